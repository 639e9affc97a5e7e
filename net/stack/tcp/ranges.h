/* TCP's sequence numbers, which wrap, and small sets of ranges of them. */
#ifndef NET_STACK_TCP_RANGES_H
#define NET_STACK_TCP_RANGES_H

#include <stdbool.h>
#include <stdint.h>

#define RANGES_MAX 8U

static inline bool sequence_before(uint32_t a, uint32_t b)
{
	return (int32_t)(a - b) < 0;
}

static inline uint32_t sequence_min(uint32_t a, uint32_t b)
{
	return sequence_before(a, b) ? a : b;
}

static inline uint32_t sequence_max(uint32_t a, uint32_t b)
{
	return sequence_before(a, b) ? b : a;
}

/* How far `end` lies beyond `start`, or 0. */
static inline uint32_t sequence_span(uint32_t start, uint32_t end)
{
	return sequence_before(start, end) ? end - start : 0;
}

struct range {
	uint32_t start, end; /* the end is not included */
};

static inline uint32_t range_size(struct range range)
{
	return range.end - range.start;
}

/* In order, not empty, and not touching. */
struct ranges {
	uint32_t count;
	struct range at[RANGES_MAX];
};

/* Returns false, and changes nothing, if that would make one range too many. */
bool ranges_add(struct ranges *set, struct range range);

void ranges_drop_before(struct ranges *set, uint32_t sequence);

/* How much of `range` is in the set. */
uint32_t ranges_overlap(const struct ranges *set, struct range range);

/* The first part of `range` that is not in the set. It may be empty. */
struct range ranges_first_gap(const struct ranges *set, struct range range);

#endif
