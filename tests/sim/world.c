/* The dice, and the lines of a trace. */
#include "tests/sim/world.h"

#include <inttypes.h>
#include <stdlib.h>

#include "kernel/format.h"
#include "tests/sim/fiber.h"
#include "tests/store/rig.h"

#define LINE_SIZE 4096U

struct world world;
uint64_t event_counts[EVENT_COUNT];

uint32_t below(uint32_t bound)
{
	return random_below(&world.dice, bound);
}

void fill_randomly(void *buffer, size_t size)
{
	for (size_t i = 0; i < size; i++)
		((uint8_t *)buffer)[i] = (uint8_t)below(256);
}

uint64_t spread(uint64_t least, uint64_t most)
{
	uint32_t doublings = 63 - (uint32_t)__builtin_clzll(most / least);
	uint64_t base = least << below(doublings + 1);

	return min_u64(base + random_next(&world.dice) % base, most);
}

void trace_line(const char *format, ...)
{
	char line[LINE_SIZE];

	FORMAT_ARGUMENTS(line, format);
	printf("# %3" PRIu64 ".%06" PRIu64 " %-10s %s\n", (uint64_t)(world.now_ns / SECOND),
	       (uint64_t)(world.now_ns % SECOND / MICROSECOND), this_fiber ? this_fiber->name : "",
	       line);
}

void violation(const char *format, ...)
{
	char line[LINE_SIZE];

	FORMAT_ARGUMENTS(line, format);
	trace_line("%s", line);
	abort();
}
