/* Start-up, the loop and the tunables. Tables come out of the largest range; the rest is heap. */
#include "tmem/layers.h"

/* One entry of each table for so many bytes of memory. */
#define BYTES_PER_DEDUP_ENTRY 4096U
#define BYTES_PER_GHOST       2048U

#define MAX_ENTRIES  ((uint64_t)1 << 31)
#define MAX_SPAN     ((uint64_t)8 << SLOT_WHERE_BITS)
#define MIN_SEGMENTS 4U

static uint64_t clamp(uint64_t value, uint64_t least, uint64_t most)
{
	return value < least ? least : value > most ? most : value;
}

static void *carve(uintptr_t *next, size_t count, size_t size)
{
	uintptr_t start = round_up(*next, 64);

	*next = start + count * size;
	return (void *)start;
}

static uint32_t table_size(uint64_t bytes, uint32_t bytes_per_entry)
{
	return (uint32_t)round_up(clamp(bytes / bytes_per_entry, 1, MAX_ENTRIES), DEDUP_CHUNK);
}

/*
 * Places the tables after the store itself, and returns their end. Those from `lazy` on are
 * cleared as they come into use or not at all, so start-up does not grow with memory.
 */
static uintptr_t lay_out(struct store *store, uintptr_t next, uintptr_t *lazy)
{
	struct pool_tables *tables = &store->tables;
	struct heap *heap = &store->heap;
	size_t counters_size = tables->cpu_count * sizeof(struct cpu_counters);

	heap->ranges = carve(&next, heap->range_count, sizeof(struct segment_range));
	store->cpus = carve(&next, tables->cpu_count, sizeof(struct store_cpu));
	tables->clients = carve(&next, tables->max_clients, sizeof(struct store_client));
	tables->members = carve(&next, tables->max_pools, sizeof(struct member));
	tables->pools = carve(&next, tables->max_pools, sizeof(struct pool));
	heap->dedup.chunk_states = carve(&next, heap->dedup.size / DEDUP_CHUNK, 1);
	*lazy = next;
	tables->client_counters = carve(&next, tables->max_clients, counters_size);
	tables->pool_counters = carve(&next, tables->max_pools, counters_size);
	heap->dedup.entries = carve(&next, heap->dedup.size, sizeof(uint64_t));
	store->reclaim.ghosts.entries = carve(&next, store->reclaim.ghosts.size, sizeof(uint32_t));
	return next;
}

static void add_ranges(struct heap *heap, const struct store_setup *setup,
                       const struct store_range *largest, uintptr_t tables_end)
{
	for (uint32_t i = 0; i < setup->range_count; i++) {
		const struct store_range *given = &setup->ranges[i];
		uintptr_t start = given == largest ? tables_end : (uintptr_t)given->base;
		uint64_t first = (round_up(start, SEGMENT_SIZE) - heap->base) / SEGMENT_SIZE;
		uint64_t end =
			clamp((uintptr_t)given->base + given->bytes - heap->base, 0, MAX_SPAN) /
			SEGMENT_SIZE;
		struct segment_range *range = &heap->ranges[i];

		if (first >= end)
			continue;
		range->first = (uint32_t)first;
		range->count = (uint32_t)(end - first);
		range->numa_node = given->numa_node % STORE_MAX_NUMA_NODES;
		heap->segment_count += range->count;
		if (range->numa_node >= heap->numa_node_count)
			heap->numa_node_count = range->numa_node + 1;
	}
}

/* Keeps back enough segments that compaction can always free one more. */
static bool set_capacity(struct heap *heap, uint32_t cpu_count)
{
	uint32_t open_and_unpublished = 3 * cpu_count;
	uint32_t kept;

	heap->reserve_segments = cpu_count + 2;
	heap->low_watermark = 2 * heap->reserve_segments;
	kept = heap->low_watermark + open_and_unpublished;
	if (heap->segment_count < kept + MIN_SEGMENTS)
		return false;
	heap->capacity = (int64_t)((heap->segment_count - kept) * SEGMENT_SIZE);
	heap->free_segments = heap->segment_count;
	return true;
}

static struct store *place_store(const struct store_setup *setup)
{
	const struct store_range *largest = &setup->ranges[0];
	struct store plan = {
		.heap = { .base = UINTPTR_MAX, .range_count = setup->range_count },
		.qsbr.epoch = 1,
		.tables.cpu_count = setup->cpu_count,
		.tables.max_clients = setup->max_clients,
		.tables.max_pools = setup->max_pools,
	};
	struct store *store;
	uintptr_t lazy, end;
	uint64_t scale;

	for (uint32_t i = 0; i < setup->range_count; i++) {
		const struct store_range *range = &setup->ranges[i];

		plan.total_bytes += range->bytes;
		if (range->bytes > largest->bytes)
			largest = range;
		if ((uintptr_t)segment_of(range->base) < plan.heap.base)
			plan.heap.base = (uintptr_t)segment_of(range->base);
	}
	plan.tables.seed = plan.heap.dedup.seed = plan.reclaim.ghosts.seed = setup->seed;
	/* Memory that comes in very many pieces gets smaller tables. */
	scale = clamp(plan.total_bytes, 0, 64 * largest->bytes);
	plan.heap.dedup.size = table_size(scale, BYTES_PER_DEDUP_ENTRY);
	plan.reclaim.ghosts.size = table_size(scale, BYTES_PER_GHOST);

	store = (struct store *)round_up((uintptr_t)largest->base, 64);
	end = lay_out(&plan, (uintptr_t)store + sizeof(*store), &lazy);
	if (end > (uintptr_t)largest->base + largest->bytes)
		return NULL;
	memset(store, 0, lazy - (uintptr_t)store);
	memcpy(store, &plan, sizeof(plan));
	add_ranges(&store->heap, setup, largest, end);
	return store;
}

struct store *store_create(const struct store_setup *setup)
{
	struct store *store;

	assert(setup->cpu_count > 0 && setup->cpu_count <= STORE_MAX_CPUS);
	assert(setup->max_clients > 0 && setup->max_clients <= UINT16_MAX);
	assert(setup->max_pools > 0 && setup->max_pools <= KEY_DEDUP);
	store = setup->range_count ? place_store(setup) : NULL;
	if (!store || !set_capacity(&store->heap, setup->cpu_count))
		return NULL;
	for (uint32_t number = setup->cpu_count; number--;) {
		struct store_cpu *cpu = &store->cpus[number];

		cpu->store = store;
		cpu->reclaim.shared = &store->reclaim;
		POOL_CPU(cpu)->shared = &store->tables;
		POOL_CPU(cpu)->number = number;
		HEAP_CPU(cpu)->shared = &store->heap;
		if (setup->cpu_numa_nodes)
			HEAP_CPU(cpu)->numa_node =
				setup->cpu_numa_nodes[number] % store->heap.numa_node_count;
		QSBR_CPU(cpu)->shared = &store->qsbr;
		QSBR_CPU(cpu)->next = store->qsbr.first_cpu;
		store->qsbr.first_cpu = QSBR_CPU(cpu);
	}
	store_tune(store, &STORE_DEFAULT_TUNABLES);
	return store;
}

struct store_cpu *store_cpu(struct store *store, uint32_t number)
{
	assert(number < store->tables.cpu_count);
	return &store->cpus[number];
}

enum store_activity store_poll(struct store_cpu *cpu, uint64_t now_ms)
{
	/* A pool may be freed once this CPU is quiescent, so no change to one may be batched. */
	account_publish(POOL_CPU(cpu));
	qsbr_quiescent(QSBR_CPU(cpu));
	if (reclaim_background(&cpu->reclaim, now_ms) || qsbr_has_work(QSBR_CPU(cpu)))
		return STORE_WORKING;
	return qsbr_is_waiting(QSBR_CPU(cpu)) || cpu->reclaim.compacting ? STORE_WAITING
	                                                                 : STORE_IDLE;
}

void store_sleep(struct store_cpu *cpu)
{
	account_publish(POOL_CPU(cpu));
	qsbr_offline(QSBR_CPU(cpu));
}

void store_wake(struct store_cpu *cpu)
{
	qsbr_online(QSBR_CPU(cpu));
}

uint64_t store_grace_start(struct store_cpu *cpu)
{
	return qsbr_start(QSBR_CPU(cpu));
}

bool store_grace_over(struct store_cpu *cpu, uint64_t ticket)
{
	return qsbr_epoch(QSBR_CPU(cpu)) >= ticket;
}

void store_evict(struct store_cpu *cpu, uint64_t bytes)
{
	uint64_t most = (uint64_t)cpu->store->heap.capacity * SLOT_MAX_SHARERS;

	cpu->store->reclaim.evict_request = (int64_t)clamp(bytes, 0, most);
	cpu->reclaim.idle_work = true;
}

void store_tune(struct store *store, const struct store_tunables *tunables)
{
	struct reclaim *own = &store->reclaim;
	uint32_t percent = (uint32_t)clamp(tunables->compress_above_percent, 1, 99);
	uint32_t least = (uint32_t)clamp(tunables->free_min_permille, 1, 250);

	own->compression = tunables->compression == STORE_COMPRESS_DEFAULT ? STORE_COMPRESS_AUTO
	                                                                   : tunables->compression;
	own->compress_above_percent = percent;
	own->compress_below = store->heap.capacity / 100 * (100 - percent);
	own->free_min_permille = least;
	own->free_max_permille = (uint32_t)clamp(tunables->free_max_permille, least, 250);
	own->ageing_seconds = (uint32_t)clamp(tunables->ageing_seconds, 1, 86400);
	store->frozen = tunables->frozen;
	own->free_target = store->heap.capacity / 1000 * least;
}

void store_get_tunables(const struct store *store, struct store_tunables *tunables)
{
	const struct reclaim *own = &store->reclaim;

	*tunables = (struct store_tunables){
		.compression = own->compression,
		.compress_above_percent = own->compress_above_percent,
		.free_min_permille = own->free_min_permille,
		.free_max_permille = own->free_max_permille,
		.ageing_seconds = own->ageing_seconds,
		.frozen = store->frozen,
	};
}
