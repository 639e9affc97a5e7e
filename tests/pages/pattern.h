/* Test pages that say which they are. Odd seeds give noise, and even ones compress well. */
#ifndef TESTS_PAGES_PATTERN_H
#define TESTS_PAGES_PATTERN_H

#include "net/wire/pages.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

#define NOT_A_PATTERN UINT64_MAX
#define STATUS(status) \
	(NOT_A_PATTERN - 1 - (status)) /* in place of a seed, when there is no page */

struct page {
	uint64_t words[WIRE_PAGE_SIZE / sizeof(uint64_t)];
};

static inline uint64_t next_random(uint64_t *state)
{
	*state = *state * 6364136223846793005ULL + 1442695040888963407ULL;
	return *state ^ *state >> 32;
}

static inline void pattern_fill(struct page *page, uint64_t seed)
{
	uint64_t state = seed;

	page->words[0] = seed;
	for (size_t i = 1; i < sizeof(page->words) / sizeof(page->words[0]); i++)
		page->words[i] = seed % 2 || i < 32 ? next_random(&state) : page->words[i - 31];
}

/* The seed that made all of the page, or NOT_A_PATTERN. */
static inline uint64_t pattern_seed(const struct page *page)
{
	struct page expected;

	pattern_fill(&expected, page->words[0]);
	return memcmp(page, &expected, sizeof(expected)) == 0 ? page->words[0] : NOT_A_PATTERN;
}

#endif
