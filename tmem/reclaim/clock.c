/*
 * The clock algorithm: a hand goes round the pages that a client pays for, in the order of the
 * index. Slots hold the pages' ages, so there are no LRU lists, and a leaf shows 16 pages in two
 * cache lines. One CPU advances a hand at a time; another that finds it busy does not wait.
 */
#include "tmem/reclaim/reclaim.h"

#define LEAVES_PER_SCAN 32U

static struct pool *pool_under(const struct clock_hand *hand, const struct clock_scan *scan)
{
	const struct member *member = member_at(scan->client, hand->position);

	if (!member || pool_payer(member->pool) != scan->client ||
	    (scan->ephemeral_only && member->pool->kind == STORE_PERSISTENT))
		return NULL;
	return member->pool;
}

/* Returns false when the pool has no more. */
static bool pass_leaf(struct clock_hand *hand, struct clock_scan *scan, struct pool *pool)
{
	struct key *key = &hand->key;
	struct index_cursor cursor = index_seek(&pool->index, key);

	if (!cursor.leaf)
		return false;
	key->pool = pool->number;
	for (;;) {
		cursor.page = index_read(cursor.leaf, key->index % KEY_RADIX);
		if (cursor.page != SLOT_EMPTY)
			scan->visit(scan, pool, key, cursor);
		if (scan->budget <= 0 || key->index % KEY_RADIX == KEY_RADIX - 1)
			return key_skip(key, KEY_DIGITS);
		key->index++;
	}
}

enum clock_result clock_advance(struct clock_hand *hand, struct clock_scan *scan)
{
	bool lap_ended = false;

	/* Acquire pairs with the release below, and hands the position over. */
	if (atomic_exchange_explicit(&hand->busy, true, memory_order_acquire))
		return CLOCK_BUSY;
	for (uint32_t leaves = 0; leaves < LEAVES_PER_SCAN && scan->budget > 0 && !lap_ended;
	     leaves++) {
		struct pool *pool = pool_under(hand, scan);

		if (pool && pass_leaf(hand, scan, pool))
			continue;
		memset(&hand->key, 0, sizeof(hand->key));
		if (++hand->position >= scan->client->positions_used) {
			hand->position = 0;
			hand->laps++;
			lap_ended = true;
		}
	}
	atomic_store_explicit(&hand->busy, false, memory_order_release);
	return lap_ended ? CLOCK_ENDED_LAP : CLOCK_MOVED;
}
