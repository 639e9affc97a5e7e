/*
 * A few CPUs use one pool of the real store, each by a script of the steps in verbs.c. However they
 * interleave, no assertion may fail, no page may be torn or poisoned, each page's history must be
 * possible, and in the end all memory and every charge must come back.
 */
#ifndef TESTS_MODEL_SCENARIO_H
#define TESTS_MODEL_SCENARIO_H

#include "tests/model/trials.h"
#include "tmem/store.h"

enum scenario_flag {
	EPHEMERAL = 1 << 0,
	SHARED = 1 << 1,       /* CPU 0 acts for the client that pays, the rest for another */
	DEDUPLICATED = 1 << 2, /* ephemeral too, in a table of one bucket */
	MAY_VANISH = 1 << 3,   /* otherwise not even an ephemeral page may */
	ONE_PAGE_LIMIT = 1 << 4,
	NO_SEGMENTS = 1 << 5,    /* the CPUs start with none open */
	WITHOUT_FENCES = 1 << 6, /* see struct model */
};

struct scenario {
	struct trial trial;
	uint32_t flags;
	const char *setup;
	const char *scripts[MODEL_MAX_CPUS]; /* a CPU that begins with "wake" starts asleep */
};

struct findings scenario_explore(const void *scenario, uint32_t preemptions);

#endif
