/* The index and QSBR under the model checker. verbs.h says where the pages lie. */
#include "tests/model/scenario.h"

#define ALL UNBOUNDED

/* clang-format off */
/* A name, the bounds on preemptions for `make test` and `make model-check`, and the scripts. */
#define HOLDS(name, quick, deep, flags, setup, ...) \
	{ { name, quick, deep, NULL }, flags, setup, { __VA_ARGS__ } }
#define FAILS(name, complaint, flags, setup, ...) \
	{ { name, 3, 3, complaint }, flags, setup, { __VA_ARGS__ } }

#define POISON_IS_READ "memcmp(page, words"

static const struct scenario scenarios[] = {
	/* One slot */
	HOLDS("put, put and get", ALL, ALL, 0, "put a",
	      "put a", "put a", "get a, get a"),
	HOLDS("take, take and put", 2, 3, 0, "put a",
	      "take a", "take a", "put a"),
	HOLDS("a refused put against put and get", ALL, ALL, 0, "put a, put b",
	      "put-bad a, get a", "put a", "get a"),
	HOLDS("two puts at the limit", 2, ALL, ONE_PAGE_LIMIT, "",
	      "put a, flush a", "put b, put a"),

	/* Nodes come and go */
	HOLDS("the first leaf, twice", ALL, ALL, 0, "",
	      "put a, get b", "put b, get a"),
	HOLDS("an insertion against two splits", 2, ALL, 0, "put a",
	      "put b, get a", "put c", "put e"),
	HOLDS("an insertion against the end of its leaf", ALL, ALL, 0, "put a, put c",
	      "flush a, get b", "put b, get c"),
	HOLDS("a collapse against an insertion", ALL, ALL, 0, "put a, put c",
	      "flush a, get d", "put d, get c"),
	HOLDS("a collapse against a split above it", ALL, ALL, 0, "put a, put c",
	      "flush a, get e", "put e, get c"),
	HOLDS("two collapses, one above the other", 2, ALL, 0, "put a, put c, put e",
	      "flush a", "flush e, get c"),
	HOLDS("both children of a branch go while a third comes", 1, 2, 0, "put a, put c, put e",
	      "flush a", "flush c", "put d"),
	HOLDS("a seek against a collapse and a split", ALL, ALL, 0, "put a, put d, put x",
	      "flush a, put c", "seek a, seek b"),

	/* Subtrees and pools */
	HOLDS("flushing an object against puts", 2, ALL, 0, "put a, put x",
	      "flush-object a, get b", "put b, put c"),
	HOLDS("flushing an object against its collapse", ALL, ALL, 0, "put a, put c, put x",
	      "flush-object a, reclaim", "take a, sleep"),
	HOLDS("flushing objects against each other", 1, 2, 0, "put a, put x",
	      "flush-object a", "flush-object x", "put y"),
	HOLDS("a subtree is freed behind a put and a get", 2, ALL, 0, "put a, put x",
	      "flush-object a, poll, reclaim", "put c, get a, poll"),
	HOLDS("a pool's entry is used again behind a put", ALL, ALL, 0, "put a",
	      "destroy, poll, poll, create", "put c, get a, sleep"),
	HOLDS("a shared pool's payer leaves", 2, ALL, SHARED, "put a",
	      "put b, leave, poll", "put c, take a, poll"),

	/* Compaction and late compression */
	HOLDS("a frame moves against put and take", ALL, ALL, 0, "put a, put b, close-frames",
	      "move", "put a", "take b"),
	HOLDS("a leaf moves against put and take", 2, ALL, 0, "put a, close-log",
	      "move", "put b, take a"),
	HOLDS("a leaf moves as it empties", 2, ALL, 0, "put-short a, close-log",
	      "move", "take a, put b"),
	HOLDS("a branch moves against a collapse", 1, 3, 0, "put a, put c, close-log",
	      "move", "flush a, get c"),
	HOLDS("a branch moves against an insertion", 2, ALL, 0, "put a, put c, close-log",
	      "move", "put d, get a"),
	HOLDS("nodes move while their object is flushed", ALL, ALL, 0, "put a, put c, close-log",
	      "move, sleep", "flush-object a, reclaim"),
	HOLDS("compression against get, put and take", 2, 3, 0, "put-text a",
	      "compress", "get a, put-text a", "take a"),

	/* Eviction and shared bodies */
	HOLDS("eviction against get and put", 2, ALL, EPHEMERAL | MAY_VANISH, "put a, evict",
	      "evict, reclaim", "get a, put a, sleep"),
	HOLDS("eviction against take", 1, 3, EPHEMERAL | MAY_VANISH, "put a, evict",
	      "evict", "take a", "put b"),
	HOLDS("joining a body as its last owner leaves", 2, ALL, DEDUPLICATED, "put-same a, put e",
	      "take a, reclaim", "put-same b, get b, sleep"),
	HOLDS("one body is made twice", ALL, ALL, DEDUPLICATED, "put e",
	      "put-same a, get b", "put-same b, take a"),
	HOLDS("a shared body is compressed as owners come and go", 2, ALL, DEDUPLICATED,
	      "put-same a", "compress", "put-same b, take a, take b"),
	HOLDS("a shared body moves as its owners leave", ALL, ALL, DEDUPLICATED,
	      "put-same a, put-same b, close-frames", "move", "take a", "take b"),
	HOLDS("a body's entry is used again behind a get", ALL, ALL, DEDUPLICATED, "put a, put b",
	      "flush a, poll, poll, put-reusing b", "poll, get a, sleep"),

	/* Grace periods and segments */
	HOLDS("a frame is freed behind a slow reader", ALL, ALL, 0, "put a",
	      "put a, poll, reclaim", "get a, poll, get a, poll"),
	HOLDS("a CPU sleeps and wakes", ALL, ALL, 0, "put a",
	      "put a, reclaim, put a, reclaim", "wake, get a, sleep, wake, get a"),
	HOLDS("a third CPU moves the epoch", 2, 3, 0, "put a",
	      "put a, poll, reclaim", "wake, get a, sleep", "put x, flush x, poll, poll"),
	HOLDS("a log is freed behind a slow reader", ALL, ALL, 0, "put-short a, close-log",
	      "flush a, reclaim", "wake, get a, sleep"),
	HOLDS("a free segment is listed as others are taken", 1, 3, NO_SEGMENTS,
	      "put-short a, close-log", "flush a, reclaim, put b", "put x, sleep"),
	HOLDS("holes are claimed as more appear", ALL, ALL, NO_SEGMENTS, "put a, put b, close-frames",
	      "flush a, reclaim, put a", "put b, sleep"),

	/* Protocols that are broken on purpose */
	FAILS("freeing without a grace period", POISON_IS_READ, 0, "put a",
	      "put a, reclaim-at-once", "get a"),
	FAILS("reading while asleep", POISON_IS_READ, 0, "put a",
	      "put a, reclaim", "sleep, get a"),
	FAILS("waking without a fence", POISON_IS_READ, WITHOUT_FENCES, "put a",
	      "put a, reclaim", "wake, get a"),
	FAILS("a page that vanishes", "history_is_possible", EPHEMERAL, "put a, evict",
	      "evict", "get a"),
};
/* clang-format on */

TRIALS_MAIN(scenarios, scenario_explore)
