/* Small things that all of the network code uses. */
#ifndef NET_BASE_BASE_H
#define NET_BASE_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

#define NEVER UINT64_MAX

/* The time at which this CPU's turn began. */
extern uint64_t net_now_ns;

#define CLOCK_WRAPS_AFTER_MS 60000U

/*
 * The time for lwIP and the store. Its low 32 bits wrap a minute after boot, so that a mistake with
 * them shows in the tests, and not after seven weeks.
 */
static inline uint64_t wrapping_ms(uint64_t now_ns)
{
	return now_ns / 1000000 + (1ULL << 32) - CLOCK_WRAPS_AFTER_MS;
}

static inline uint32_t min_u32(uint32_t a, uint32_t b)
{
	return a < b ? a : b;
}

static inline uint32_t max_u32(uint32_t a, uint32_t b)
{
	return a > b ? a : b;
}

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t clamp_u64(uint64_t value, uint64_t least, uint64_t most)
{
	return value < least ? least : min_u64(value, most);
}

#endif
