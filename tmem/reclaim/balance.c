/*
 * Which kind of reclaim runs when. As memory fills, cold pages are compressed; then puts compress
 * their own pages; then ephemeral pages are evicted, ahead of demand, to keep a target free.
 * Whenever free segments run low, compaction makes more out of the holes that all this leaves.
 */
#include "tmem/reclaim/reclaim.h"

#define TICK_MS                  100U
#define BUSY_POLLS_PER_IDLE_STEP 8U
#define STEPS_PER_COMMITMENT     8U

/* Below one page in this many, pages pending compression wait for the next lap of ageing. */
#define PAGES_PER_PENDING_PAGE 64

static enum store_compression compression_for(const struct reclaim_cpu *cpu,
                                              const struct store_client *client)
{
	enum store_compression own = client->compression;

	return own == STORE_COMPRESS_DEFAULT ? cpu->shared->compression : own;
}

static int64_t room(const struct reclaim_cpu *cpu)
{
	int64_t free_bytes = heap_free_bytes(&cpu->pools.heap);
	int64_t uncommitted = account_uncommitted_bytes(&cpu->pools);

	return free_bytes < uncommitted ? free_bytes : uncommitted;
}

bool reclaim_compresses_now(const struct reclaim_cpu *cpu, const struct store_client *client)
{
	enum store_compression mode = compression_for(cpu, client);

	/* Compress in the put once half the room at which late compression starts is gone. */
	if (mode == STORE_COMPRESS_AUTO)
		return room(cpu) < cpu->shared->compress_below / 2;
	return mode == STORE_COMPRESS_ALWAYS;
}

static bool may_compress(const struct reclaim_cpu *cpu, const struct store_client *client)
{
	return client->state == ENTRY_LIVE && compression_for(cpu, client) != STORE_COMPRESS_OFF;
}

static int64_t total(const struct store_client *client, enum account_item item)
{
	return client->persistent[item] + client->ephemeral[item];
}

/* Offers the clients, in turn, to a step that returns false if it has nothing to do for one. */
static bool for_some_client(struct reclaim_cpu *cpu,
                            bool (*step)(struct reclaim_cpu *cpu, struct store_client *client))
{
	uint32_t count = cpu->pools.shared->clients_used;

	for (uint32_t tries = 0; tries < count; tries++) {
		if (++cpu->last_client >= count)
			cpu->last_client = 0;
		if (step(cpu, &cpu->pools.shared->clients[cpu->last_client]))
			return true;
	}
	return false;
}

static bool compress_any(struct reclaim_cpu *cpu, struct store_client *client)
{
	if (!may_compress(cpu, client) || total(client, ACCOUNT_COMPRESS_PENDING) <= 0)
		return false;
	ageing_step(cpu, client, false, COMPRESS_ANY);
	return true;
}

static bool compress_persistent(struct reclaim_cpu *cpu, struct store_client *client)
{
	return client->persistent[ACCOUNT_COMPRESS_PENDING] > 0 && compress_any(cpu, client);
}

/* Returns false if there is nothing left to free. */
static bool free_some(struct reclaim_cpu *cpu)
{
	bool urgent = heap_free_bytes(&cpu->pools.heap) < cpu->shared->free_target / 4;
	/* Evict only when freeing and compressing have nothing to do, or are too slow. */
	bool progress = pool_free_step(&cpu->pools) || for_some_client(cpu, compress_any);

	if (!progress || urgent)
		progress |= evict_fairly(cpu, urgent) >= 0;
	return progress;
}

bool reclaim_commitment(struct reclaim_cpu *cpu)
{
	bool progress = false;

	for (uint32_t step = 0; step < STEPS_PER_COMMITMENT; step++) {
		if (!pool_free_step(&cpu->pools) && !for_some_client(cpu, compress_persistent))
			break;
		progress = true;
	}
	return progress;
}

static bool compact_if_short(struct reclaim_cpu *cpu)
{
	const struct heap *heap = cpu->pools.heap.shared;

	return (cpu->compacting || heap->free_segments + cpu->compacted < heap->low_watermark) &&
	       compact_step(cpu, HOLES_1);
}

/* Bytes that the client may still add. */
static int64_t room_under_cap(const struct reclaim_cpu *cpu, const struct store_client *client)
{
	uint64_t cap = client->cap_bytes;

	return cap > (uint64_t)INT64_MAX / 2
	               ? INT64_MAX
	               : (int64_t)cap - account_ephemeral(&cpu->pools, client, ACCOUNT_BYTES);
}

static enum store_result keep_under_cap(struct reclaim_cpu *cpu, struct store_client *payer)
{
	int64_t left = room_under_cap(cpu, payer);
	bool progress;

	/* Starting early spreads a long stretch of hot pages over many puts. */
	if (left == INT64_MAX || left >= INDEX_WORST_PAGE_COST + (int64_t)payer->cap_bytes / 256)
		return STORE_OK;
	progress = evict_from(cpu, payer, left < INDEX_WORST_PAGE_COST) >= 0;
	if (room_under_cap(cpu, payer) >= INDEX_WORST_PAGE_COST)
		return STORE_OK;
	return progress ? STORE_AGAIN : STORE_OVER_LIMIT;
}

enum store_result reclaim_for_put(struct reclaim_cpu *cpu, struct pool *pool)
{
	const struct heap *heap = cpu->pools.heap.shared;
	bool persistent = pool->kind == STORE_PERSISTENT;
	enum store_result result = persistent ? STORE_OK : keep_under_cap(cpu, pool_payer(pool));
	bool progress;

	if (heap->free_segments + 1 < heap->low_watermark)
		compact_if_short(cpu);
	if (result != STORE_OK || heap_free_bytes(&cpu->pools.heap) >= cpu->shared->free_target / 2)
		return result;

	if (!cpu->shared->fell_behind)
		cpu->shared->fell_behind = true;
	progress = cpu->pools.shared->teardowns;
	progress |= free_some(cpu);
	/* A persistent page is admitted by what is committed, not by what is free. */
	if (persistent || heap_free_bytes(&cpu->pools.heap) >= INDEX_WORST_PAGE_COST)
		return STORE_OK;
	return progress ? STORE_AGAIN : STORE_FULL;
}

static bool evict_on_request(struct reclaim_cpu *cpu)
{
	_Atomic int64_t *request = &cpu->shared->evict_request;
	int64_t evicted;

	if (*request <= 0)
		return false;
	evicted = evict_fairly(cpu, false);
	if (evicted < 0)
		*request = 0;
	else
		*request -= evicted;
	return true;
}

static bool age_if_due(struct reclaim_cpu *cpu, struct store_client *client)
{
	uint64_t now_ms = cpu->now_ms;
	bool ageing = client->next_ageing_ms <= now_ms;
	bool compressing = may_compress(cpu, client) &&
	                   (room(cpu) < cpu->shared->compress_below ||
	                    compression_for(cpu, client) == STORE_COMPRESS_ALWAYS);
	bool worth_a_lap = total(client, ACCOUNT_COMPRESS_PENDING) >
	                   total(client, ACCOUNT_PAGES) / PAGES_PER_PENDING_PAGE;
	enum clock_result result;

	if (!ageing && !(compressing && worth_a_lap && client->next_compressing_ms <= now_ms))
		return false;
	result = ageing_step(cpu, client, ageing, compressing ? COMPRESS_COLD : COMPRESS_NONE);
	if (result == CLOCK_ENDED_LAP) {
		/* A pause between laps gives pages in use the time to be touched. */
		client->next_compressing_ms = now_ms + TICK_MS;
		if (ageing)
			client->next_ageing_ms =
				now_ms + (uint64_t)1000 * cpu->shared->ageing_seconds;
	}
	return result != CLOCK_BUSY;
}

static bool client_idle_work(struct reclaim_cpu *cpu, struct store_client *client)
{
	if (client->state != ENTRY_LIVE)
		return false;
	return (room_under_cap(cpu, client) < 0 && evict_from(cpu, client, false) >= 0) ||
	       age_if_due(cpu, client);
}

/* Work that can wait gives way to requests, but is never starved. */
static bool do_idle_work(struct reclaim_cpu *cpu)
{
	if (cpu->idle_work && (!cpu->served || ++cpu->busy_polls % BUSY_POLLS_PER_IDLE_STEP == 0))
		cpu->idle_work = evict_on_request(cpu) || for_some_client(cpu, client_idle_work) ||
		                 compact_step(cpu, HOLES_32);
	return cpu->idle_work;
}

/* The target doubles when puts have had to help, and otherwise sinks over some seconds. */
static void adapt_free_target(struct reclaim *reclaim, int64_t capacity)
{
	int64_t least = capacity / 1000 * reclaim->free_min_permille;
	int64_t most = capacity / 1000 * reclaim->free_max_permille;
	int64_t target = reclaim->free_target;

	target += atomic_exchange(&reclaim->fell_behind, false) ? target : -target / 32;
	reclaim->free_target = target < least ? least : target > most ? most : target;
}

static void tick(struct reclaim_cpu *cpu, uint64_t now_ms)
{
	uint64_t due = cpu->shared->next_tick_ms;

	cpu->next_tick_ms = now_ms + TICK_MS;
	cpu->idle_work = true;
	heap_tick(&cpu->pools.heap);
	if (due <= now_ms &&
	    atomic_compare_exchange_strong(&cpu->shared->next_tick_ms, &due, now_ms + TICK_MS))
		adapt_free_target(cpu->shared, cpu->pools.heap.shared->capacity);
}

bool reclaim_background(struct reclaim_cpu *cpu, uint64_t now_ms)
{
	bool working;

	cpu->now_ms = now_ms;
	if (now_ms >= cpu->next_tick_ms)
		tick(cpu, now_ms);
	working = compact_if_short(cpu);
	if (heap_free_bytes(&cpu->pools.heap) < cpu->shared->free_target)
		working |= free_some(cpu);
	else
		working |= pool_free_step(&cpu->pools);
	working |= do_idle_work(cpu);
	cpu->served = false;
	return working;
}
