/* The page protocol's counters. A CPU writes only its own, and any CPU may read them. */
#ifndef NET_SERVICES_PAGES_COUNTERS_H
#define NET_SERVICES_PAGES_COUNTERS_H

#include "kernel/kernel.h"
#include "net/base/counters.h"

#define PAGES_ENUMERATE_EVENT(id, name, help) PAGES_COUNT_##id,
enum pages_event {
	PAGES_EVENTS(PAGES_ENUMERATE_EVENT) PAGES_EVENT_COUNT
};

#define PAGES_ENUMERATE_TIMED(id, name, help) PAGES_TIMED_##id,
enum pages_timed {
	PAGES_TIMED(PAGES_ENUMERATE_TIMED) PAGES_TIMED_COUNT
};

/* One request in so many of each kind is timed, the first too. */
#define PAGES_SAMPLE_PERIOD 61U
/* Bucket n is from 2^n to under 2^(n+1) ns; the last has no end. */
#define PAGES_LATENCY_BUCKETS 32U

struct pages_latency {
	uint64_t buckets[PAGES_LATENCY_BUCKETS];
	uint64_t total_ns;
};

struct pages_stats {
	uint64_t events[PAGES_EVENT_COUNT];
	struct pages_latency latency[PAGES_TIMED_COUNT];
};

void pages_cpu_stats(uint32_t cpu, struct pages_stats *stats);

/* The rest is for the page protocol itself. */

struct latency_counters {
	_Atomic uint64_t buckets[PAGES_LATENCY_BUCKETS];
	_Atomic uint64_t total_ns;
};

struct pages_counters {
	_Alignas(CACHE_LINE) _Atomic uint64_t events[PAGES_EVENT_COUNT];
	uint8_t until_sample[PAGES_TIMED_COUNT];
	struct latency_counters latency[PAGES_TIMED_COUNT];
};

void pages_counters_init(void);
struct pages_counters *pages_counters_of(uint32_t cpu);
void pages_count_latency(struct pages_counters *counters, enum pages_timed timed, uint64_t ns);

static inline void pages_count(struct pages_counters *counters, enum pages_event event)
{
	net_counter_add(&counters->events[event], 1);
}

static inline bool pages_sample_due(struct pages_counters *counters, enum pages_timed timed)
{
	if (counters->until_sample[timed]-- > 0)
		return false;
	counters->until_sample[timed] = PAGES_SAMPLE_PERIOD - 1;
	return true;
}

#endif
