/* Where the page protocol's counters live, and how other CPUs read them. */
#include "net/services/pages/counters.h"

static struct pages_counters *all_counters;

void pages_counters_init(void)
{
	all_counters = memory_claim(cpu_count() * sizeof(*all_counters), CACHE_LINE);
}

struct pages_counters *pages_counters_of(uint32_t cpu)
{
	return &all_counters[cpu];
}

void pages_count_latency(struct pages_counters *counters, enum pages_timed timed, uint64_t ns)
{
	uint32_t bucket = 63 - (uint32_t)__builtin_clzll(ns | 1);

	if (bucket >= PAGES_LATENCY_BUCKETS)
		bucket = PAGES_LATENCY_BUCKETS - 1;
	net_counter_add(&counters->latency[timed].buckets[bucket], 1);
	net_counter_add(&counters->latency[timed].total_ns, ns);
}

void pages_cpu_stats(uint32_t cpu, struct pages_stats *stats)
{
	const struct pages_counters *counters = &all_counters[cpu];

	net_counters_read(stats->events, counters->events, PAGES_EVENT_COUNT);
	for (size_t i = 0; i < PAGES_TIMED_COUNT; i++) {
		net_counters_read(stats->latency[i].buckets, counters->latency[i].buckets,
		                  PAGES_LATENCY_BUCKETS);
		net_counters_read(&stats->latency[i].total_ns, &counters->latency[i].total_ns, 1);
	}
}
