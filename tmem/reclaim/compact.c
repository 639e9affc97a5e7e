/*
 * Compaction: claims a segment with many holes and moves out every item that is still in use, after
 * which the segment is free for either kind. A body moves by a swap of its slot to a copy. Late
 * compression makes the same swap, to a smaller body.
 */
#include "tmem/reclaim/reclaim.h"

#define ITEMS_PER_STEP 8U

bool replace_body(struct pool_cpu *cpu, struct pool *pool, const struct key *key,
                  struct index_cursor cursor, slot_t body)
{
	slot_t before = dedup_resolve(cpu->heap.shared, cursor.page);
	slot_t kept = SLOT_HISTORY | (slot_form(body) == FORM_LZ4 ? 0 : SLOT_COMPRESS_PENDING);

	while (pool_swap(cpu, pool, key, cursor, body | (cursor.page & kept)) != INDEX_DONE) {
		cursor = index_find(&pool->index, key);
		if (cursor.page & SLOT_SHARED ||
		    dedup_resolve(cpu->heap.shared, cursor.page) != before) {
			body_free(&cpu->heap, key, body);
			return false;
		}
	}
	body_free(&cpu->heap, key, before);
	return true;
}

static bool is_at(const struct heap *heap, slot_t body, const void *item)
{
	return body != SLOT_EMPTY && !(body & SLOT_SHARED) && slot_form(body) != FORM_FILLED &&
	       slot_where(body) == heap_offset(heap, item);
}

static bool move_shared(struct pool_cpu *cpu, const struct key *key, const void *item)
{
	slot_t body = dedup_live_body(cpu->heap.shared, key->index);
	slot_t copy;

	if (!is_at(cpu->heap.shared, body, item))
		return true;
	copy = body_copy(&cpu->heap, key, body);
	if (copy == SLOT_EMPTY)
		return false;
	dedup_replace(&cpu->heap, key, body, copy);
	counter_add(&cpu->counters.events[STORE_COUNT_MOVES], 1);
	return true;
}

/* An item is in use if its key still leads to it. Returns false if there is no memory. */
static bool move(struct pool_cpu *cpu, void *item)
{
	const struct heap *heap = cpu->heap.shared;
	struct pool *pool;
	struct index_cursor cursor;
	struct key key;

	heap_key(item, &key);
	if (key.pool == KEY_DEDUP)
		return move_shared(cpu, &key, item);
	pool = &cpu->shared->pools[key.pool];
	if (pool->state != ENTRY_LIVE)
		return true;

	cursor = index_find(&pool->index, &key);
	if (is_at(heap, cursor.page, item)) {
		slot_t copy = body_copy(&cpu->heap, &key, cursor.page);

		if (copy == SLOT_EMPTY)
			return false;
		replace_body(cpu, pool, &key, cursor, copy);
	} else if (!index_has_node(&pool->index, &key, item)) {
		return true;
	} else {
		struct index_update update = { &cpu->heap, &pool->index, &key, 0 };

		if (!index_move_node(&update, item))
			return false;
		account_index(cpu, pool, update.growth);
	}
	count_event(cpu, pool_payer(pool), pool, STORE_COUNT_MOVES);
	return true;
}

static struct segment *choose(struct heap_cpu *cpu, enum segment_level least)
{
	uint32_t numa_node_count = cpu->shared->numa_node_count;

	for (uint32_t i = SEGMENT_LEVELS; i-- > least;) {
		enum segment_level level = (enum segment_level)i;

		for (uint32_t distance = 0; distance < numa_node_count; distance++) {
			uint32_t numa_node = (cpu->numa_node + distance) % numa_node_count;
			struct segment *segment = NULL;

			/* The end of a log wastes up to a page, so a gap of one is no gain. */
			if (level > HOLES_1)
				segment = segment_claim(cpu, numa_node, SEGMENT_LOG, level);
			if (!segment)
				segment = segment_claim(cpu, numa_node, SEGMENT_FRAMES, level);
			if (segment)
				return segment;
		}
	}
	return NULL;
}

static void close_compacted(struct qsbr_cpu *qsbr, struct qsbr_head *head)
{
	struct reclaim_cpu *cpu = CONTAINER_OF(qsbr, struct reclaim_cpu, pools.heap.qsbr);

	cpu->compacted--;
	segment_close(&cpu->pools.heap, CONTAINER_OF(head, struct segment, qsbr), 0);
}

bool compact_step(struct reclaim_cpu *cpu, enum segment_level least)
{
	if (!cpu->compacting) {
		cpu->compacting = choose(&cpu->pools.heap, least);
		cpu->last_moved = NULL;
		if (!cpu->compacting)
			return false;
	}
	for (uint32_t items = 0; items < ITEMS_PER_STEP; items++) {
		void *item = heap_next_in(cpu->compacting, cpu->last_moved);

		if (!item || segment_is_empty(cpu->compacting, 0)) {
			/* Keep the segment until its frames are free, or puts would refill them. */
			qsbr_call(&cpu->pools.heap.qsbr, &cpu->compacting->qsbr, close_compacted);
			cpu->compacting = NULL;
			cpu->compacted++;
			break;
		}
		if (!move(&cpu->pools, item))
			return items > 0;
		cpu->last_moved = item;
	}
	return true;
}
