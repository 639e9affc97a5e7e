/* Where the network's counters live, and how other CPUs read them. */
#include "net/base/counters.h"

#include "kernel/kernel.h"

static struct net_counters *all_counters;
struct net_counters *this_net_counters;

void net_counters_init(void)
{
	all_counters = memory_claim(cpu_count() * sizeof(*all_counters), CACHE_LINE);
}

void net_counters_start_cpu(void)
{
	this_net_counters = &all_counters[cpu_current()];
}

void net_counters_read(uint64_t *values, const _Atomic uint64_t *counters, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
		values[i] = atomic_load_explicit(&counters[i], memory_order_relaxed);
}

void net_cpu_stats(uint32_t cpu, struct net_stats *stats)
{
	net_counters_read(stats->events, all_counters[cpu].events, NET_EVENT_COUNT);
	net_counters_read(stats->gauges, all_counters[cpu].gauges, NET_GAUGE_COUNT);
}
