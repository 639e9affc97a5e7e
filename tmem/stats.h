/*
 * What the store counts. Readers sum counters that the CPUs keep for themselves, so the figures
 * agree with each other exactly only when the store is at rest. pools/counters.h lists them.
 */
#ifndef TMEM_STATS_H
#define TMEM_STATS_H

#include "tmem/pools/counters.h"
#include "tmem/store.h"

struct store_stats {
	uint64_t events[STORE_EVENT_COUNT];
	uint64_t gauges[STORE_GAUGE_COUNT]; /* zero for a CPU, which holds nothing of its own */
};

struct store_memory {
	uint64_t total_bytes;       /* all that the store was handed */
	uint64_t table_bytes;       /* fixed tables, and the unaligned ends of ranges */
	uint64_t used_bytes;        /* segments in use: data, index and allocator waste */
	uint64_t free_bytes;        /* free segments */
	uint64_t free_target_bytes; /* what reclaim now aims to keep free */
	uint64_t committed_bytes;   /* to persistent pages and reservations */
	uint64_t commit_limit_bytes;
	uint64_t dedup_saved_bytes;
	uint64_t highest_address; /* the end of the highest memory that has ever been used */
	uint64_t local_segments;  /* times that a CPU took memory from its own NUMA node */
	uint64_t remote_segments; /* times that a CPU took memory from another NUMA node */
	uint32_t pools;
	uint32_t clients;
};

void store_memory_stats(const struct store *store, struct store_memory *memory);
void store_node_stats(const struct store *store, struct store_stats *stats);
void store_cpu_stats(const struct store *store, uint32_t number, struct store_stats *stats);

/* A shared pool's gauges count for the member that pays for it. */
void store_client_stats(struct store_cpu *cpu, const struct store_client *client,
                        struct store_stats *stats);
enum store_result store_pool_stats(struct store_cpu *cpu, const struct store_client *client,
                                   uint32_t id, struct store_stats *stats);

#endif
