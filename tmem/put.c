/* Storing a page: make room, choose its form, see that it may be admitted, and swap it in. */
#include "tmem/layers.h"

struct put {
	struct store_cpu *cpu;
	struct store_client *client;
	struct pool *pool;
	struct key key;
	uint32_t flags;
	struct content content;
	slot_t page;  /* the new page's slot, once it has a body */
	bool joined;  /* deduplication found an existing body */
	bool charged; /* the client has been charged one more page */
};

static bool is_persistent(const struct put *put)
{
	return put->pool->kind == STORE_PERSISTENT;
}

/* Whether a put of the client's `total`th page has room set aside. */
static bool within_reserve(const struct put *put, int64_t total)
{
	return put->pool->prepaid_pages ||
	       (put->client->reserve_pages &&
	        (uint64_t)total <= put->client->reserve_pages + put->client->prepaid_pages);
}

/* Pages that are being freed still count, so a put may turn out to be within the reserve. */
static bool may_be_refused(const struct put *put)
{
	const struct store_client *client = put->client;
	bool is_new;

	if (!is_persistent(put))
		return true;
	if (client->reserve_pages && client->teardowns)
		return false;
	is_new = index_find(&put->pool->index, &put->key).page == SLOT_EMPTY;
	return !within_reserve(put, not_negative(client->persistent[ACCOUNT_PAGES]) + is_new);
}

static enum store_result begin(const struct put *put)
{
	const struct key *key = &put->key;
	uint64_t prepaid = put->pool->prepaid_pages;

	if (!(put->flags & STORE_PUT_IGNORE_FREEZE) && !prepaid &&
	    (put->client->frozen || put->cpu->store->frozen))
		return STORE_FROZEN;
	if (prepaid &&
	    (key->index >= prepaid || key->object[0] || key->object[1] || key->object[2]))
		return STORE_OVER_LIMIT;
	return reclaim_for_put(&put->cpu->reclaim, put->pool);
}

/* Odd numbers are groups and even ones clients. */
static uint64_t dedup_domain(const struct store_client *client)
{
	uint32_t group = client->dedup_group;

	return group ? 2 * (uint64_t)group + 1 : 2 * client->serial;
}

static bool make_body(struct put *put)
{
	struct store_cpu *cpu = put->cpu;
	struct content *content = &put->content;
	struct dedup_bucket bucket;
	bool share =
		!is_persistent(put) && put->client->deduplicate && content->size > 8 &&
		dedup_locate(&cpu->store->heap, dedup_domain(put->client), content->page, &bucket);

	if (share)
		put->page = dedup_join(HEAP_CPU(cpu), &bucket, content->page);
	put->joined = put->page != SLOT_EMPTY;
	if (reclaim_compresses_now(&cpu->reclaim, put->client)) {
		/* An existing body is compressed, if at all, on behalf of its first owner. */
		if (put->joined)
			content->compress_pending = false;
		content_compress(HEAP_CPU(cpu), content);
	}
	if (share && put->page == SLOT_EMPTY)
		put->page = dedup_create(HEAP_CPU(cpu), &bucket, content);
	if (put->page == SLOT_EMPTY)
		put->page = body_create(HEAP_CPU(cpu), &put->key, content, HEAP_NORMAL);
	if (put->page == SLOT_EMPTY)
		return false;
	if (content->compress_pending && slot_form(put->page) != FORM_LZ4)
		put->page |= SLOT_COMPRESS_PENDING;
	return true;
}

static enum store_result admit_persistent(struct put *put, struct index_cursor cursor)
{
	struct store_client *client = put->client;
	int64_t growth = (int64_t)account_cost(&put->key, put->page) -
	                 account_cost(&put->key, cursor.page) +
	                 (cursor.leaf ? 0 : 2 * INDEX_NODE_COST);
	/* Read before the totals, which a teardown lowers before it ends. */
	bool client_freeing = client->teardowns;
	bool anyone_freeing = put->cpu->store->tables.teardowns;

	if (put->pool->prepaid_pages)
		return STORE_OK;
	if (client_counts_exactly(client)) {
		int64_t total = not_negative(client->persistent[ACCOUNT_PAGES]);

		if (cursor.page == SLOT_EMPTY && !put->charged) {
			put->charged = account_try_charge(client, 1, &total);
			if (!put->charged && !client_freeing)
				return STORE_OVER_LIMIT;
			if (!put->charged) {
				pool_free_step(POOL_CPU(put->cpu));
				return STORE_AGAIN;
			}
		}
		/* Compressed pages beyond the reserve may still fit in its bytes. */
		if (within_reserve(put, total) || client->persistent[ACCOUNT_BYTES] + growth <= 0)
			return STORE_OK;
	}
	if (growth <= 0 || account_uncommitted_bytes(POOL_CPU(put->cpu)) >= growth)
		return STORE_OK;
	if (!reclaim_commitment(&put->cpu->reclaim) && !anyone_freeing)
		return STORE_FULL;
	return account_uncommitted_bytes(POOL_CPU(put->cpu)) >= growth ? STORE_OK : STORE_AGAIN;
}

/* STORE_MISS if the cursor was out of date. */
static enum store_result swap_in(struct put *put, struct index_cursor cursor)
{
	struct store_cpu *cpu = put->cpu;
	slot_t history = SLOT_YOUNG;
	enum index_result swapped;

	if (is_persistent(put)) {
		enum store_result result = admit_persistent(put, cursor);

		if (result != STORE_OK)
			return result;
	} else {
		history |= evict_admit(&cpu->reclaim, put->pool, &put->key, cursor.page);
	}
	swapped = pool_swap(POOL_CPU(cpu), put->pool, &put->key, cursor, put->page | history);
	if (swapped != INDEX_DONE)
		return swapped == INDEX_RETRY ? STORE_MISS : STORE_AGAIN;

	put->page = SLOT_EMPTY;
	dedup_release(HEAP_CPU(cpu), &put->key, cursor.page);
	if (put->charged)
		account_commit_charge(POOL_CPU(cpu), put->pool);
	put->charged = false;
	if (is_persistent(put) && client_counts_exactly(put->client))
		account_publish(POOL_CPU(cpu));
	return STORE_OK;
}

static void drop_body(struct put *put)
{
	dedup_release(HEAP_CPU(put->cpu), &put->key, put->page);
	put->page = SLOT_EMPTY;
}

static enum store_result finish(struct put *put, enum store_result result)
{
	static const enum store_event outcomes[] = {
		[STORE_OK] = STORE_COUNT_PUTS_STORED,
		[STORE_AGAIN] = STORE_COUNT_PUTS_DELAYED,
		[STORE_FULL] = STORE_COUNT_PUTS_FULL,
		[STORE_OVER_LIMIT] = STORE_COUNT_PUTS_OVER_LIMIT,
		[STORE_FROZEN] = STORE_COUNT_PUTS_FROZEN,
		[STORE_BAD_PAYLOAD] = STORE_COUNT_PUTS_BAD_PAYLOAD,
	};

	drop_body(put);
	if (put->charged)
		account_uncharge(put->client, 1);
	if (result == STORE_AGAIN && put->flags & STORE_PUT_NO_RETRY && may_be_refused(put))
		result = STORE_FULL;
	count_event(POOL_CPU(put->cpu), put->client, put->pool, outcomes[result]);
	if (result == STORE_OK && put->joined)
		count_event(POOL_CPU(put->cpu), put->client, put->pool,
		            STORE_COUNT_PUTS_DEDUPLICATED);
	return result;
}

static enum store_result put_page(struct put *put, const void *data, uint32_t size)
{
	void *expanded = HEAP_CPU(put->cpu)->scratch.page;
	enum store_result result = begin(put);

	if (result != STORE_OK)
		return result;
	index_prefetch(&put->pool->index, &put->key);
	if (size == STORE_PAGE_SIZE) {
		content_examine(&put->content, data);
	} else {
		/* Checked now, so that whoever gets the page later gets a page. */
		if (!content_expand(data, size, expanded))
			return STORE_BAD_PAYLOAD;
		content_examine(&put->content, expanded);
		content_offer_block(&put->content, data, size);
	}
	if (!make_body(put))
		return STORE_AGAIN;
	do
		result = swap_in(put, index_find(&put->pool->index, &put->key));
	while (result == STORE_MISS);
	return result;
}

enum store_result store_put(struct store_cpu *cpu, struct store_client *client,
                            const struct store_handle *handle, const void *data, uint32_t size,
                            uint32_t flags)
{
	struct put put = { .cpu = cpu, .client = client, .flags = flags };
	enum store_result result;

	put.pool = page_pool(cpu, client, handle, &put.key);
	if (!put.pool)
		return STORE_NO_POOL;
	result = finish(&put, put_page(&put, data, size));
	if (result != STORE_OK && result != STORE_AGAIN)
		page_remove(cpu, put.pool, &put.key);
	return result;
}

/* STORE_MISS if the page changed meanwhile. */
static enum store_result write_part(struct put *put, uint32_t offset, const void *data,
                                    uint32_t size)
{
	const struct heap *heap = &put->cpu->store->heap;
	struct index_cursor cursor = index_find(&put->pool->index, &put->key);
	char *page = HEAP_CPU(put->cpu)->scratch.page;

	if (size == STORE_PAGE_SIZE) {
		content_examine(&put->content, data);
	} else {
		body_read(heap, cursor.page ? dedup_resolve(heap, cursor.page) : ZERO_BODY, page);
		memcpy(page + offset, data, size);
		content_examine(&put->content, page);
	}
	drop_body(put);
	return make_body(put) ? swap_in(put, cursor) : STORE_AGAIN;
}

enum store_result store_write(struct store_cpu *cpu, struct store_client *client,
                              const struct store_handle *handle, uint32_t offset, const void *data,
                              uint32_t size, uint32_t flags)
{
	struct put put = { .cpu = cpu, .client = client, .flags = flags };
	enum store_result result;

	assert(offset <= STORE_PAGE_SIZE && size <= STORE_PAGE_SIZE - offset);
	put.pool = page_pool(cpu, client, handle, &put.key);
	if (!put.pool || !is_persistent(&put))
		return STORE_NO_POOL;
	result = begin(&put);
	if (result == STORE_OK) {
		do
			result = write_part(&put, offset, data, size);
		while (result == STORE_MISS);
	}
	return finish(&put, result);
}
