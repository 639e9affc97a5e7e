/* The sets are so small that each operation simply goes through them. */
#include "net/stack/tcp/ranges.h"

#include <string.h>

/* Makes the ranges from `from` onwards start at index `to`. */
static void shift(struct ranges *set, uint32_t to, uint32_t from)
{
	memmove(&set->at[to], &set->at[from], (set->count - from) * sizeof(set->at[0]));
	set->count += to - from;
}

bool ranges_add(struct ranges *set, struct range range)
{
	uint32_t first = 0, after;

	while (first < set->count && sequence_before(set->at[first].end, range.start))
		first++;
	for (after = first; after < set->count; after++) {
		if (sequence_before(range.end, set->at[after].start))
			break;
		range.start = sequence_min(range.start, set->at[after].start);
		range.end = sequence_max(range.end, set->at[after].end);
	}
	if (after == first && set->count == RANGES_MAX)
		return false;
	shift(set, first + 1, after);
	set->at[first] = range;
	return true;
}

void ranges_drop_before(struct ranges *set, uint32_t sequence)
{
	while (set->count > 0 && !sequence_before(sequence, set->at[0].end))
		shift(set, 0, 1);
	if (set->count > 0)
		set->at[0].start = sequence_max(set->at[0].start, sequence);
}

uint32_t ranges_overlap(const struct ranges *set, struct range range)
{
	uint32_t size = 0;

	for (uint32_t i = 0; i < set->count; i++)
		size += sequence_span(sequence_max(set->at[i].start, range.start),
		                      sequence_min(set->at[i].end, range.end));
	return size;
}

struct range ranges_first_gap(const struct ranges *set, struct range range)
{
	for (uint32_t i = 0; i < set->count; i++) {
		if (sequence_before(range.start, set->at[i].start)) {
			range.end = sequence_min(range.end, set->at[i].start);
			break;
		}
		range.start = sequence_max(range.start, set->at[i].end);
	}
	range.end = sequence_max(range.start, range.end);
	return range;
}
