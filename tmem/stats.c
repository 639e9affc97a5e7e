/* Statistics: the sums of the counters that each CPU keeps for the node, a client or a pool. */
#include "tmem/stats.h"

#include "tmem/layers.h"

static uint64_t peek(const _Atomic uint64_t *counter)
{
	return atomic_load_explicit(counter, memory_order_relaxed);
}

static void add_events(struct store_stats *stats, const struct cpu_counters *counters)
{
	for (uint32_t event = 0; event < STORE_EVENT_COUNT; event++)
		stats->events[event] += peek(&counters->events[event]);
}

static void add_gauges(struct store_stats *stats, const struct cpu_counters *counters)
{
	for (uint32_t gauge = 0; gauge < STORE_GAUGE_COUNT; gauge++)
		stats->gauges[gauge] += peek(&counters->gauges[gauge]);
}

static void settle_gauges(struct store_stats *stats)
{
	for (uint32_t gauge = 0; gauge < STORE_GAUGE_COUNT; gauge++)
		stats->gauges[gauge] = (uint64_t)not_negative((int64_t)stats->gauges[gauge]);
}

void store_memory_stats(const struct store *store, struct store_memory *memory)
{
	uint64_t segment_bytes = store->heap.segment_count * SEGMENT_SIZE;
	uint64_t free_bytes = store->heap.free_segments * SEGMENT_SIZE;

	*memory = (struct store_memory){
		.total_bytes = store->total_bytes,
		.table_bytes = store->total_bytes - segment_bytes,
		.used_bytes = segment_bytes - free_bytes,
		.free_bytes = free_bytes,
		.free_target_bytes = (uint64_t)store->reclaim.free_target,
		.committed_bytes = (uint64_t)not_negative(store->tables.committed),
		.commit_limit_bytes = (uint64_t)store->heap.capacity,
		.pools = store->tables.pool_count,
		.clients = store->tables.client_count,
	};
	for (uint32_t number = 0; number < store->tables.cpu_count; number++) {
		const struct heap_cpu *cpu = HEAP_CPU(&store->cpus[number]);

		memory->dedup_saved_bytes += peek(&cpu->dedup_saved_bytes);
		memory->local_segments += peek(&cpu->segments_taken[0]);
		memory->remote_segments += peek(&cpu->segments_taken[1]);
	}
	memory->dedup_saved_bytes = (uint64_t)not_negative((int64_t)memory->dedup_saved_bytes);
	for (uint32_t i = 0; i < store->heap.range_count; i++) {
		const struct segment_range *range = &store->heap.ranges[i];
		uint64_t end = store->heap.base + (range->first + range->touched) * SEGMENT_SIZE;

		if (range->touched && end > memory->highest_address)
			memory->highest_address = end;
	}
}

void store_node_stats(const struct store *store, struct store_stats *stats)
{
	memset(stats, 0, sizeof(*stats));
	for (uint32_t number = 0; number < store->tables.cpu_count; number++) {
		add_events(stats, &POOL_CPU(&store->cpus[number])->counters);
		add_gauges(stats, &POOL_CPU(&store->cpus[number])->counters);
	}
	settle_gauges(stats);
}

void store_cpu_stats(const struct store *store, uint32_t number, struct store_stats *stats)
{
	assert(number < store->tables.cpu_count);
	memset(stats, 0, sizeof(*stats));
	add_events(stats, &POOL_CPU(&store->cpus[number])->counters);
}

/* A client may have joined a pool more than once. */
static bool seen_before(const struct store_client *client, uint32_t position,
                        const struct pool *pool)
{
	while (pool->kind == STORE_SHARED_EPHEMERAL && position--) {
		const struct member *member = member_at(client, position);

		if (member && member->pool == pool)
			return true;
	}
	return false;
}

void store_client_stats(struct store_cpu *cpu, const struct store_client *client,
                        struct store_stats *stats)
{
	memset(stats, 0, sizeof(*stats));
	for (uint32_t number = 0; number < cpu->store->tables.cpu_count; number++)
		add_events(stats, &client->counters[number]);
	for (uint32_t position = 0; position < client->positions_used; position++) {
		const struct member *member = member_at(client, position);

		if (!member || pool_payer(member->pool) != client ||
		    seen_before(client, position, member->pool))
			continue;
		for (uint32_t number = 0; number < cpu->store->tables.cpu_count; number++)
			add_gauges(stats, &member->pool->counters[number]);
	}
	settle_gauges(stats);
}

enum store_result store_pool_stats(struct store_cpu *cpu, const struct store_client *client,
                                   uint32_t id, struct store_stats *stats)
{
	const struct member *member = member_find(client, id);

	if (!member)
		return STORE_NO_POOL;
	memset(stats, 0, sizeof(*stats));
	for (uint32_t number = 0; number < cpu->store->tables.cpu_count; number++) {
		add_events(stats, &member->pool->counters[number]);
		add_gauges(stats, &member->pool->counters[number]);
	}
	settle_gauges(stats);
	return STORE_OK;
}
