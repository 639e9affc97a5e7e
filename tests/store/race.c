#include "tests/store/race.h"

#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/store/history.h"

#define POOLS   3U /* one of each kind */
#define OBJECTS 8U
#define INDEXES 96U
#define PAGES   (POOLS * OBJECTS * INDEXES)
#define WHOLE   INDEXES /* in place of an index: all of the object */

struct record {
	struct operation operation;
	uint32_t object; /* counted across the pools */
	uint32_t index;
};

struct racer {
	struct store_cpu *cpu;
	uint64_t random;
	uint32_t serial;
	uint32_t count;
	struct record *records;
};

struct race {
	struct race_plan plan;
	struct rig rig;
	struct store_client *clients[2];
	uint32_t pools[2][POOLS];      /* each client's ids; the second has only the shared one */
	_Atomic uint32_t passing_pool; /* replaced by one CPU while the others use it */
	_Atomic uint64_t clock;
	struct racer racers[RACE_CPUS];
};

/* Relaxed, so that the clock lends the store no ordering that would hide a race from TSan. */
static uint64_t now(struct race *race)
{
	return atomic_fetch_add_explicit(&race->clock, 1, memory_order_relaxed);
}

struct race *race_prepare(const struct race_plan *plan)
{
	struct race *race = calloc(1, sizeof(*race));
	struct store_policy policy = STORE_DEFAULT_POLICY;

	REQUIRE(race);
	race->plan = *plan;
	rig_open(&race->rig, plan->memory_bytes, RACE_CPUS);
	rig_set_compression(&race->rig, plan->compression);
	policy.dedup_group = 1;
	policy.limit_pages = plan->seed % 2 ? STORE_UNLIMITED : PAGES;
	for (uint32_t i = 0; i < 2; i++)
		race->clients[i] = rig_client(&race->rig, &policy);
	for (enum store_pool_kind kind = 0; kind < POOLS; kind++)
		race->pools[0][kind] = rig_pool(&race->rig, race->clients[0], kind).id;
	race->pools[1][STORE_SHARED_EPHEMERAL] =
		rig_pool(&race->rig, race->clients[1], STORE_SHARED_EPHEMERAL).id;
	store_sleep(race->rig.cpu);

	for (uint32_t number = 0; number < RACE_CPUS; number++) {
		struct racer *racer = &race->racers[number];

		racer->cpu = store_cpu(race->rig.store, number);
		racer->random = plan->seed << 32 | number;
		racer->records = calloc(plan->steps + PAGES, sizeof(struct record));
		REQUIRE(racer->records);
	}
	return race;
}

void race_wake(struct race *race, uint32_t cpu)
{
	store_wake(race->racers[cpu].cpu);
}

void race_sleep(struct race *race, uint32_t cpu)
{
	store_sleep(race->racers[cpu].cpu);
}

/* Ids that part at every depth: dense runs, lone pages, and objects that differ in any word. */
static struct store_handle handle_for(uint32_t pool, uint32_t object, uint32_t index)
{
	struct store_handle handle = { { 0, 0, 0 }, pool, index };

	handle.object[object % OBJECTS % 3] = (uint64_t)(object % OBJECTS)
	                                      << 7 * (object % OBJECTS);
	if (index % 2)
		handle.index = index << (7 + index % 18);
	return handle;
}

static enum store_result put(struct racer *racer, uint32_t number, struct store_client *client,
                             const struct store_handle *handle, struct operation *operation)
{
	uint32_t dice = random_below(&racer->random, 4 * (PAGE_KINDS + 4));
	uint32_t kind = dice / 4 < PAGE_KINDS ? dice / 4 : PAGE_TEXT + dice / 4 % 2;
	/* Some content recurs, for deduplication. */
	uint32_t serial = dice % 4 ? ++racer->serial * RACE_CPUS + number : racer->serial % 2;
	uint32_t value = page_value((enum page_kind)kind, serial);
	uint32_t flags = racer->serial % 8 ? 0 : STORE_PUT_NO_RETRY;
	enum store_result result = page_put(racer->cpu, client, *handle, value, flags);

	if (result != STORE_AGAIN)
		operation->left = result == STORE_OK ? value : HISTORY_ABSENT;
	return result;
}

static enum store_result get(struct racer *racer, struct store_client *client,
                             const struct store_handle *handle, uint32_t flags,
                             struct operation *operation)
{
	char page[STORE_PAGE_SIZE];
	enum store_result result = store_get(racer->cpu, client, handle, page, NULL, flags);

	operation->saw = result == STORE_OK ? page_check(page) : HISTORY_ABSENT;
	if (flags == STORE_GET_TAKE)
		operation->left = HISTORY_ABSENT;
	return result;
}

static struct record *begin(struct race *race, uint32_t number, uint32_t object, uint32_t index)
{
	struct racer *racer = &race->racers[number];
	struct record *record = &racer->records[racer->count++];

	REQUIRE(racer->count <= race->plan.steps + PAGES);
	*record = (struct record){ { now(race), 0, HISTORY_ANY, HISTORY_ANY, number },
		                   object,
		                   index };
	return record;
}

static enum store_result use_recorded_page(struct race *race, uint32_t number)
{
	struct racer *racer = &race->racers[number];
	bool crowded = random_below(&racer->random, 100) < race->plan.crowded_percent;
	uint32_t kind = random_below(&racer->random, POOLS);
	uint32_t object = random_below(&racer->random, crowded ? 2 : OBJECTS);
	uint32_t index = random_below(&racer->random, crowded ? 4 : INDEXES);
	uint32_t who = kind == STORE_SHARED_EPHEMERAL ? number % 2 : 0;
	uint32_t dice = random_below(&racer->random, crowded ? 200 : 2000);
	struct store_client *client = race->clients[who];
	struct store_handle handle = handle_for(race->pools[who][kind], object, index);
	struct record *record = begin(race, number, kind * OBJECTS + object, index);
	struct operation *operation = &record->operation;
	enum store_result result;

	if (dice < 3) {
		result = store_flush_object(racer->cpu, client, &handle);
		record->index = WHOLE;
		operation->left = HISTORY_ABSENT;
	} else if (dice < 30) {
		result = store_flush_page(racer->cpu, client, &handle);
		operation->saw = result == STORE_OK ? HISTORY_PRESENT : HISTORY_ABSENT;
		operation->left = HISTORY_ABSENT;
	} else if (dice < 70 || dice % 3 == 0) {
		result = get(racer, client, &handle, dice < 70 ? STORE_GET_TAKE : STORE_GET_KEEP,
		             operation);
	} else {
		result = put(racer, number, client, &handle, operation);
	}
	operation->end = now(race);
	REQUIRE(result != STORE_NO_POOL);
	return result;
}

/* What is in a pool that may vanish at any time is only checked for being whole. */
static enum store_result use_passing_pool(struct race *race, uint32_t number)
{
	struct racer *racer = &race->racers[number];
	uint32_t dice = random_below(&racer->random, 64);
	struct store_handle handle = handle_for(race->passing_pool, dice % 2, dice / 4);
	struct store_pool_spec spec = { .kind = dice % POOLS, .uuid = { 1 }, .label = "passing" };
	struct operation unused;
	enum store_result result;
	uint32_t id;

	if (dice >= 32)
		return put(racer, number, race->clients[1], &handle, &unused);
	if (dice >= 6)
		return get(racer, race->clients[1], &handle, 0, &unused);
	result = store_pool_create(racer->cpu, race->clients[dice / POOLS], &spec, true, &id);
	if (result == STORE_OK && dice / POOLS == 1)
		race->passing_pool = id;
	return result;
}

enum store_result race_step(struct race *race, uint32_t cpu)
{
	struct racer *racer = &race->racers[cpu];
	uint32_t dice = random_below(&racer->random, 64);
	enum store_result result =
		dice < 6 ? use_passing_pool(race, cpu) : use_recorded_page(race, cpu);

	if (result == STORE_AGAIN || dice % 2)
		store_poll(racer->cpu, 10 * now(race));
	return result;
}

void race_prove_progress(struct race *race, uint32_t cpu, uint32_t round)
{
	struct store_cpu *own = race->racers[cpu].cpu;
	struct store_client *client = race->clients[0];
	struct store_handle handle = handle_for(race->pools[0][STORE_PERSISTENT], 0, 0);
	uint32_t value = page_value((enum page_kind)(round % PAGE_KINDS), round);
	char page[STORE_PAGE_SIZE];

	/* Unused, but in the very leaf that the crowd is fighting over. */
	handle.index = 1 + 2 * cpu;
	REQUIRE(page_put(own, client, handle, value, 0) == STORE_OK);
	REQUIRE(store_get(own, client, &handle, page, NULL, 0) == STORE_OK);
	REQUIRE(page_check(page) == value);
	REQUIRE(store_flush_page(own, client, &handle) == STORE_OK);
	REQUIRE(store_get(own, client, &handle, page, NULL, 0) == STORE_MISS);
}

static void read_everything(struct race *race)
{
	for (uint32_t page = 0; page < PAGES; page++) {
		struct record *record = begin(race, 0, page / INDEXES, page % INDEXES);
		struct store_handle handle = handle_for(race->pools[0][record->object / OBJECTS],
		                                        record->object, record->index);

		get(&race->racers[0], race->clients[0], &handle, STORE_GET_KEEP,
		    &record->operation);
		record->operation.end = now(race);
	}
}

static void check_object(const struct race *race, uint32_t object)
{
	size_t most = RACE_CPUS * (race->plan.steps + PAGES);
	const struct record **records = malloc(most * sizeof(const struct record *));
	struct operation *operations = malloc(most * sizeof(*operations));
	size_t record_count = 0;

	REQUIRE(records && operations);
	for (const struct racer *racer = race->racers; racer < race->racers + RACE_CPUS; racer++)
		for (uint32_t i = 0; i < racer->count; i++)
			if (racer->records[i].object == object)
				records[record_count++] = &racer->records[i];
	for (uint32_t index = 0; index < INDEXES; index++) {
		size_t count = 0;

		for (size_t i = 0; i < record_count; i++)
			if (records[i]->index == index || records[i]->index == WHOLE)
				operations[count++] = records[i]->operation;
		if (!history_is_possible(operations, count, object / OBJECTS != STORE_PERSISTENT)) {
			printf("# seed %" PRIu64 ", object %u, index %u\n", race->plan.seed, object,
			       index);
			rig_fail(__FILE__, __LINE__, "the history is possible");
		}
	}
	free(operations);
	free(records);
}

void race_finish(struct race *race, struct store_stats *total)
{
	struct store_stats stats;

	race->rig.now_ms = 10 * now(race);
	rig_settle(&race->rig);
	read_everything(race);
	for (uint32_t object = 0; object < POOLS * OBJECTS; object++)
		check_object(race, object);
	stats = rig_node_stats(&race->rig);
	for (uint32_t event = 0; event < STORE_EVENT_COUNT; event++)
		total->events[event] += stats.events[event];
	rig_close(&race->rig, race->clients, 2);
	for (uint32_t number = 0; number < RACE_CPUS; number++)
		free(race->racers[number].records);
	free(race);
}

bool race_covered_all(const struct store_stats *total)
{
	static const enum store_event wanted[] = {
		STORE_COUNT_PUTS_DELAYED,      STORE_COUNT_PUTS_DEDUPLICATED,
		STORE_COUNT_PUTS_FULL,         STORE_COUNT_OBJECT_FLUSH_HITS,
		STORE_COUNT_POOLS_DESTROYED,   STORE_COUNT_EVICTIONS,
		STORE_COUNT_LATE_COMPRESSIONS, STORE_COUNT_MOVES,
	};

	for (size_t i = 0; i < sizeof(wanted) / sizeof(wanted[0]); i++)
		if (!total->events[wanted[i]])
			return false;
	return true;
}
