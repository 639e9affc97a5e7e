/* The network's counters. A CPU writes only its own, and any CPU may read them. */
#ifndef NET_BASE_COUNTERS_H
#define NET_BASE_COUNTERS_H

#include <stdatomic.h>
#include <stdint.h>

#include "net/wire/counters.h"

#define NET_ENUMERATE(id, name, help) NET_COUNT_##id,
enum net_event {
	NET_EVENTS(NET_ENUMERATE) NET_EVENT_COUNT
};
enum net_gauge {
	NET_GAUGES(NET_ENUMERATE) NET_GAUGE_COUNT
};

struct net_stats {
	uint64_t events[NET_EVENT_COUNT];
	uint64_t gauges[NET_GAUGE_COUNT];
};

void net_cpu_stats(uint32_t cpu, struct net_stats *stats);

/* The rest is for the network code itself. */

struct net_counters {
	_Alignas(64) _Atomic uint64_t events[NET_EVENT_COUNT];
	_Atomic uint64_t gauges[NET_GAUGE_COUNT];
};

extern struct net_counters *this_net_counters;

void net_counters_init(void);
void net_counters_start_cpu(void);
void net_counters_read(uint64_t *values, const _Atomic uint64_t *counters, uint32_t count);

/* A counter has one writer, so it needs no locked instruction. */
static inline void net_counter_add(_Atomic uint64_t *counter, uint64_t amount)
{
	atomic_store_explicit(counter, atomic_load_explicit(counter, memory_order_relaxed) + amount,
	                      memory_order_relaxed);
}

static inline void net_count(enum net_event event, uint64_t amount)
{
	net_counter_add(&this_net_counters->events[event], amount);
}

static inline void net_gauge_add(enum net_gauge gauge, int64_t change)
{
	net_counter_add(&this_net_counters->gauges[gauge], (uint64_t)change);
}

#endif
