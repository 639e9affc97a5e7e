/* Small helpers for every layer of the store: per-CPU counters, and poisoning of freed memory. */
#ifndef TMEM_BASE_UTIL_H
#define TMEM_BASE_UTIL_H

#include <assert.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

static inline uint64_t round_up(uint64_t value, uint64_t multiple)
{
	return (value + multiple - 1) / multiple * multiple;
}

/* A sum over CPUs can dip below zero, if one CPU's decrease is seen before another's increase. */
static inline int64_t not_negative(int64_t value)
{
	return value > 0 ? value : 0;
}

/* For a counter with one writer. Gauges wrap below zero on one CPU, and sum correctly. */
static inline void counter_add(_Atomic uint64_t *counter, int64_t change)
{
	atomic_store_explicit(
		counter, atomic_load_explicit(counter, memory_order_relaxed) + (uint64_t)change,
		memory_order_relaxed);
}

/* Whether a CPU's private change to a shared total of bytes is large enough to be published. */
static inline bool batch_is_full(int64_t bytes)
{
	return bytes > (128 << 10) || bytes < -(128 << 10);
}

#ifdef TMEM_DEBUG
#define POISON(memory, size) memset(memory, 0x6f, size)
#else
#define POISON(memory, size) ((void)0)
#endif

#endif
