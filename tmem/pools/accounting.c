/*
 * Accounting: the gauges that statistics show, and the totals that admission and eviction read.
 *
 * Each CPU batches its changes for one pool at a time, and publishes them when it turns to another,
 * when the batch is full, and at its quiescent state. So the shared totals are exact at rest, and
 * otherwise behind by at most one batch for each CPU.
 */
#include "tmem/pools/pools.h"

/* A shared pool's totals hold their payer's number, so a change cannot race with a transfer. */
#define PAYER_BITS 16
#define PAYER_MASK (((uint64_t)1 << PAYER_BITS) - 1)

static uint32_t body_size(const struct key *key, slot_t slot)
{
	if (slot_form(slot) == FORM_FILLED)
		return 0;
	if (slot_form(slot) == FORM_RAW)
		return STORE_PAGE_SIZE;
	return 8 * slot_size(slot) +
	       (slot & SLOT_SHARED ? DEDUP_HEADER_SIZE : heap_header_size(key));
}

uint32_t account_cost(const struct key *key, slot_t slot)
{
	uint32_t cost;

	if (slot == SLOT_EMPTY || slot_form(slot) == FORM_FILLED)
		return 0;
	cost = slot_form(slot) == FORM_RAW ? HEAP_FRAME_COST
	                                   : HEAP_RECORD_COST(body_size(key, slot));
	return slot_sharers(slot) > 1 ? cost / slot_sharers(slot) : cost;
}

/* The node is committed to whichever is more: what a client holds or what it has reserved. */
static void change_balance(struct pool_tables *tables, struct store_client *client, int64_t bytes)
{
	int64_t before = atomic_fetch_add(&client->persistent[ACCOUNT_BYTES], bytes);

	atomic_fetch_add(&tables->committed, not_negative(before + bytes) - not_negative(before));
}

static void publish_item(struct pool_tables *tables, struct pool *pool, enum account_item item,
                         int64_t change)
{
	struct store_client *payer = pool_payer(pool);

	if (pool->kind == STORE_SHARED_EPHEMERAL) {
		uint64_t word =
			atomic_fetch_add(&pool->charges[item], (uint64_t)change << PAYER_BITS);

		payer = &tables->clients[word & PAYER_MASK];
	}
	if (pool->kind != STORE_PERSISTENT)
		atomic_fetch_add(&payer->ephemeral[item], change);
	else if (item == ACCOUNT_COMPRESS_PENDING ||
	         (item == ACCOUNT_PAGES && !pool->prepaid_pages))
		atomic_fetch_add(&payer->persistent[item], change);
	else if (item == ACCOUNT_BYTES && !pool->prepaid_pages)
		change_balance(tables, payer, change);
}

static void publish_batch(struct pool_cpu *cpu)
{
	if (!cpu->batch_pool)
		return;
	for (enum account_item item = 0; item < ACCOUNT_ITEMS; item++) {
		if (cpu->batch[item])
			publish_item(cpu->shared, cpu->batch_pool, item, cpu->batch[item]);
		cpu->batch[item] = 0;
	}
	cpu->batch_pool = NULL;
}

void account_publish(struct pool_cpu *cpu)
{
	publish_batch(cpu);
	heap_publish(&cpu->heap);
}

static int64_t *batch_for(struct pool_cpu *cpu, struct pool *pool)
{
	if (cpu->batch_pool != pool || batch_is_full(cpu->batch[ACCOUNT_BYTES])) {
		publish_batch(cpu);
		cpu->batch_pool = pool;
	}
	return cpu->batch;
}

static void gauge(struct pool_cpu *cpu, struct pool *pool, enum store_gauge which, int64_t change)
{
	counter_add(&cpu->counters.gauges[which], change);
	counter_add(&pool->counters[cpu->number].gauges[which], change);
}

static void charge(struct pool_cpu *cpu, struct pool *pool, enum store_gauge which, int64_t bytes)
{
	batch_for(cpu, pool)[ACCOUNT_BYTES] += bytes;
	gauge(cpu, pool, which, bytes);
	if (pool->kind != STORE_PERSISTENT)
		gauge(cpu, pool, STORE_COUNT_FREEABLE_BYTES, bytes);
}

static void count_page(struct pool_cpu *cpu, struct pool *pool, const struct key *key, slot_t slot,
                       int64_t sign)
{
	static const struct {
		enum store_gauge pages;
		enum store_gauge saved;
	} savings[] = {
		[FORM_TRIMMED] = { STORE_COUNT_TRIMMED_PAGES, STORE_COUNT_TRIM_SAVED_BYTES },
		[FORM_LZ4] = { STORE_COUNT_COMPRESSED_PAGES, STORE_COUNT_COMPRESSION_SAVED_BYTES },
		[FORM_REPEATED] = { STORE_COUNT_FILLED_PAGES, STORE_COUNT_FILL_SAVED_BYTES },
		[FORM_FILLED] = { STORE_COUNT_FILLED_PAGES, STORE_COUNT_FILL_SAVED_BYTES },
	};
	enum form form = slot_form(slot);

	batch_for(cpu, pool)[ACCOUNT_PAGES] += sign;
	charge(cpu, pool, STORE_COUNT_BODY_BYTES, sign * account_cost(key, slot));
	gauge(cpu, pool,
	      pool->kind == STORE_PERSISTENT ? STORE_COUNT_PERSISTENT_PAGES
	                                     : STORE_COUNT_EPHEMERAL_PAGES,
	      sign);
	if (form != FORM_RAW) {
		gauge(cpu, pool, savings[form].pages, sign);
		gauge(cpu, pool, savings[form].saved,
		      sign * (STORE_PAGE_SIZE - body_size(key, slot)));
	}
}

static bool charged_alike(slot_t a, slot_t b)
{
	return a != SLOT_EMPTY && b != SLOT_EMPTY && slot_sharers(a) == slot_sharers(b) &&
	       !((a ^ b) & (SLOT_FORM_MASK | SLOT_SIZE_MASK | SLOT_SHARED));
}

void account_page(struct pool_cpu *cpu, struct pool *pool, const struct key *key, slot_t before,
                  slot_t after)
{
	int64_t *batch = batch_for(cpu, pool);

	batch[ACCOUNT_HOT_PAGES] += !!(after & SLOT_HOT) - !!(before & SLOT_HOT);
	batch[ACCOUNT_COMPRESS_PENDING] +=
		!!(after & SLOT_COMPRESS_PENDING) - !!(before & SLOT_COMPRESS_PENDING);
	if (charged_alike(before, after))
		return;
	if (before != SLOT_EMPTY)
		count_page(cpu, pool, key, before, -1);
	if (after != SLOT_EMPTY)
		count_page(cpu, pool, key, after, 1);
}

void account_index(struct pool_cpu *cpu, struct pool *pool, int64_t bytes)
{
	if (bytes)
		charge(cpu, pool, STORE_COUNT_INDEX_BYTES, bytes);
}

int64_t account_uncommitted_bytes(const struct pool_cpu *cpu)
{
	const struct pool *pool = cpu->batch_pool;
	int64_t room = cpu->heap.shared->capacity - atomic_load(&cpu->shared->committed);

	if (pool && pool->kind == STORE_PERSISTENT && !pool->prepaid_pages)
		room -= cpu->batch[ACCOUNT_BYTES];
	return room;
}

int64_t account_ephemeral(const struct pool_cpu *cpu, const struct store_client *client,
                          enum account_item item)
{
	const struct pool *pool = cpu->batch_pool;
	int64_t total = atomic_load(&client->ephemeral[item]);

	if (pool && pool->kind != STORE_PERSISTENT && pool_payer(pool) == client)
		total += cpu->batch[item];
	return total;
}

bool account_try_charge(struct store_client *client, uint64_t pages, int64_t *total)
{
	uint64_t limit = client->limit_pages;
	_Atomic int64_t *held = &client->persistent[ACCOUNT_PAGES];
	int64_t before = atomic_load(held);

	do {
		*total = not_negative(before) + (int64_t)pages;
		if ((uint64_t)*total > limit)
			return false;
	} while (!atomic_compare_exchange_weak(held, &before, before + (int64_t)pages));
	return true;
}

void account_commit_charge(struct pool_cpu *cpu, struct pool *pool)
{
	batch_for(cpu, pool)[ACCOUNT_PAGES]--;
}

void account_uncharge(struct store_client *client, uint64_t pages)
{
	atomic_fetch_sub(&client->persistent[ACCOUNT_PAGES], (int64_t)pages);
}

static void change_reserve(struct pool_tables *tables, struct store_client *client, int64_t bytes)
{
	atomic_fetch_add(&tables->committed, bytes);
	if (client)
		change_balance(tables, client, -bytes);
}

bool account_reserve(struct pool_cpu *cpu, struct store_client *client, int64_t bytes)
{
	/* Reserve first and check afterwards, so that a racing put sees this or is seen here. */
	change_reserve(cpu->shared, client, bytes);
	if (bytes <= 0 || account_uncommitted_bytes(cpu) >= 0)
		return true;
	change_reserve(cpu->shared, client, -bytes);
	return false;
}

void account_transfer(struct pool_tables *tables, struct pool *pool, struct store_client *payer)
{
	uint64_t number = (uint64_t)(payer - tables->clients);

	for (enum account_item item = 0; item < ACCOUNT_ITEMS; item++) {
		_Atomic uint64_t *charged = &pool->charges[item];
		uint64_t word = atomic_load(charged);
		int64_t amount;

		while (!atomic_compare_exchange_weak(charged, &word, (word & ~PAYER_MASK) | number))
			;
		amount = (int64_t)(word & ~PAYER_MASK) / ((int64_t)1 << PAYER_BITS);
		atomic_fetch_sub(&tables->clients[word & PAYER_MASK].ephemeral[item], amount);
		atomic_fetch_add(&payer->ephemeral[item], amount);
	}
	atomic_store(&pool->payer, payer);
}
