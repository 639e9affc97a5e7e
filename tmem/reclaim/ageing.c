/*
 * Ageing and late compression. The ageing hand, a clock hand, goes round all of a client's pages
 * now and then, and often when memory fills. A page that has not been touched since the last lap is
 * cold: it ages, and is compressed if that is wanted. Compression is tried once for each page.
 */
#include "tmem/reclaim/reclaim.h"

#define COMPRESSIONS_PER_STEP 2

struct ageing_scan {
	struct clock_scan scan;
	bool ageing;
	enum late_compression compression;
};

/* Returns false if the caller must leave the slot alone: no memory, or the slot has changed. */
static bool compress(struct clock_scan *scan, struct pool *pool, const struct key *key,
                     struct index_cursor cursor)
{
	struct heap_cpu *cpu = &scan->cpu->heap;
	slot_t before = dedup_resolve(cpu->shared, cursor.page);
	struct content content;
	struct key body_key = *key;
	slot_t after;

	/* Another owner may have had it compressed. */
	if (slot_form(before) == FORM_LZ4)
		return true;
	content_examine(&content, body_view(cpu->shared, before, cpu->scratch.page));
	content_compress(cpu, &content);
	scan->budget--;
	if (content.form != FORM_LZ4)
		return true;

	if (cursor.page & SLOT_SHARED)
		heap_key(heap_address(cpu->shared, slot_where(before)), &body_key);
	after = body_create(cpu, &body_key, &content, HEAP_NORMAL);
	if (after == SLOT_EMPTY)
		return false;
	if (!(cursor.page & SLOT_SHARED ? dedup_replace(cpu, &body_key, before, after)
	                                : replace_body(scan->cpu, pool, key, cursor, after)))
		return false;
	count_event(scan->cpu, scan->client, pool, STORE_COUNT_LATE_COMPRESSIONS);
	/* A page with a body of its own has its new slot already. */
	return cursor.page & SLOT_SHARED;
}

static void visit(struct clock_scan *scan, struct pool *pool, const struct key *key,
                  struct index_cursor cursor)
{
	const struct ageing_scan *pass = CONTAINER_OF(scan, struct ageing_scan, scan);
	bool cold = !(cursor.page & SLOT_YOUNG);
	slot_t page = cursor.page & ~SLOT_YOUNG;

	if (page & SLOT_COMPRESS_PENDING &&
	    pass->compression >= (cold ? COMPRESS_COLD : COMPRESS_ANY)) {
		if (!compress(scan, pool, key, cursor))
			return;
		page &= ~SLOT_COMPRESS_PENDING;
	}
	if (pass->ageing && cold && pool->kind != STORE_PERSISTENT)
		page = evict_age(page);
	if (page & SLOT_SHARED)
		page = dedup_refresh(scan->cpu->heap.shared, page);
	if (page != cursor.page)
		pool_swap(scan->cpu, pool, key, cursor, page);
}

enum clock_result ageing_step(struct reclaim_cpu *cpu, struct store_client *client, bool ageing,
                              enum late_compression compression)
{
	struct ageing_scan pass = {
		{ &cpu->pools, client, false, visit, COMPRESSIONS_PER_STEP },
		ageing,
		compression,
	};

	return clock_advance(&client->ageing_hand, &pass.scan);
}
