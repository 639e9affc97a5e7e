#include "tests/model/scenario.h"

#include <stdio.h>

#include "tests/model/verbs.h"
#include "tmem/layers.h"

#define MAX_STEPS      12U
#define MAX_OPERATIONS 32U
#define BUCKET_ENTRIES 8U

enum client_role {
	PAYER,
	MEMBER,
	PADDER,
	ROLES,
};

struct script {
	uint32_t count;
	struct step steps[MAX_STEPS];
};

struct record {
	uint64_t clock;
	uint32_t steps_ended[SETUP_CPU + 1];
	uint32_t counts[PAGE_COUNT];
	struct operation histories[PAGE_COUNT][MAX_OPERATIONS];
};

static const struct scenario *scenario;
static struct model model;
static struct rig rig;
static uint64_t start_ms;
static struct store_client *clients[ROLES];
static struct rig_pool pools[ROLES];
static struct script scripts[SETUP_CPU + 1];
static struct record record, record_of_setup;

static void parse(uint32_t cpu, const char *text)
{
	struct script *script = &scripts[cpu];
	char *rest = strdupa(text);

	for (char *words; *text && (words = strsep(&rest, ","));) {
		const char *name = strtok(words, " "), *page = strtok(NULL, " ");
		const char *place = strstr(PAGE_NAMES, page ? page : "a");

		REQUIRE(script->count < MAX_STEPS && verb_named(name) && place);
		script->steps[script->count] = (struct step){
			.verb = verb_named(name),
			.page = (uint32_t)(PAGE_COUNT - strlen(place)),
			.serial = 1 + cpu * MAX_STEPS + script->count,
		};
		script->count++;
	}
}

static bool take_step(uint32_t number, const struct step *step)
{
	struct operation operations[PAGE_COUNT];
	const struct act act = {
		step,
		store_cpu(rig.store, number),
		pools[scenario->flags & SHARED && number != 0 ? MEMBER : PAYER],
		pools[PADDER],
		operations,
	};
	bool worked;

	if (!step->verb->seen_by_clients)
		return step->verb->act(&act);
	/* Of the clock, only which steps had ended before this one began can matter. */
	for (uint32_t cpu = 0; cpu < model.cpu_count; cpu++)
		model_note(record.steps_ended[cpu]);
	for (uint32_t page = 0; page < PAGE_COUNT; page++)
		operations[page] =
			(struct operation){ record.clock, 0, HISTORY_ANY, HISTORY_ANY, number };
	record.clock++;
	worked = step->verb->act(&act);
	for (uint32_t page = 0; page < PAGE_COUNT; page++) {
		if (operations[page].saw == HISTORY_ANY && operations[page].left == HISTORY_ANY)
			continue;
		operations[page].end = record.clock;
		model_note((uint64_t)operations[page].saw << 32 | operations[page].left);
		REQUIRE(record.counts[page] < MAX_OPERATIONS);
		record.histories[page][record.counts[page]++] = operations[page];
	}
	record.clock++;
	record.steps_ended[number]++;
	return worked;
}

static void run(uint32_t cpu)
{
	struct script *script = &scripts[cpu];

	for (uint32_t i = 0; i < script->count; i++) {
		if (i > 0 && script->steps[i - 1].verb->seen_by_clients)
			model_switch();
		if (take_step(cpu, &script->steps[i]))
			script->steps[i].ever_worked = true;
	}
}

static void reset(void)
{
	rig.now_ms = start_ms;
	record = record_of_setup;
}

static void check(void)
{
	uint32_t present = 0;

	rig_settle(&rig);
	for (uint32_t page = 0; page < PAGE_COUNT; page++) {
		present +=
			take_step(SETUP_CPU, &(struct step){ verb_named("get"), page, 0, false });
		REQUIRE(history_is_possible(record.histories[page], record.counts[page],
		                            scenario->flags & MAY_VANISH));
	}
	REQUIRE(present <= 1 || !(scenario->flags & ONE_PAGE_LIMIT));
	rig_empty(&rig, clients, ROLES);
}

static void open_store(void)
{
	uint32_t flags = scenario->flags;
	enum store_pool_kind kind = flags & SHARED                       ? STORE_SHARED_EPHEMERAL
	                            : flags & (EPHEMERAL | DEDUPLICATED) ? STORE_PRIVATE_EPHEMERAL
	                                                                 : STORE_PERSISTENT;
	struct store_policy policy = STORE_DEFAULT_POLICY;

	rig_open(&rig, 12 * MIB, SETUP_CPU + 1);
	store_sleep(rig.cpu);
	rig.cpu = store_cpu(rig.store, SETUP_CPU);
	store_wake(rig.cpu);
	rig_set_compression(&rig, STORE_COMPRESS_OFF);
	rig.store->heap.dedup.size = BUCKET_ENTRIES;

	clients[PADDER] = rig_client(&rig, &policy);
	pools[PADDER] = rig_pool(&rig, clients[PADDER], STORE_PERSISTENT);
	policy.deduplicate = flags & DEDUPLICATED;
	policy.limit_pages = flags & ONE_PAGE_LIMIT ? 1 : STORE_UNLIMITED;
	clients[PAYER] = rig_client(&rig, &policy);
	clients[MEMBER] = rig_client(&rig, &policy);
	pools[PAYER] = rig_pool(&rig, clients[PAYER], kind);
	if (flags & SHARED)
		pools[MEMBER] = rig_pool(&rig, clients[MEMBER], kind);
	/* The clock then stands still, so polls find no idle work. */
	rig_settle(&rig);
	start_ms = rig.now_ms;
}

static void open_segments(uint32_t number)
{
	struct store_cpu *cpu = store_cpu(rig.store, number);
	struct store_handle handle = rig_handle(pools[PADDER], 1 + number, 0);

	store_wake(cpu);
	REQUIRE(page_put(cpu, clients[PADDER], handle, page_value(PAGE_RANDOM, 0), 0) == STORE_OK);
	store_sleep(cpu);
}

static void require_that_each_step_worked(uint32_t cpu)
{
	for (uint32_t i = 0; i < scripts[cpu].count; i++) {
		if (!scripts[cpu].steps[i].ever_worked)
			printf("CPU %u's step %u never works\n", cpu, i + 1);
		REQUIRE(scripts[cpu].steps[i].ever_worked);
	}
}

struct findings scenario_explore(const void *given, uint32_t preemptions)
{
	struct findings findings;

	scenario = given;
	model = (struct model){ 0, scenario->flags & WITHOUT_FENCES, reset, run, check };
	for (; model.cpu_count < MODEL_MAX_CPUS && scenario->scripts[model.cpu_count];
	     model.cpu_count++)
		parse(model.cpu_count, scenario->scripts[model.cpu_count]);
	parse(SETUP_CPU, scenario->setup);

	open_store();
	for (uint32_t cpu = 0; cpu < model.cpu_count && !(scenario->flags & NO_SEGMENTS); cpu++)
		open_segments(cpu);
	run(SETUP_CPU);
	store_sleep(rig.cpu);
	record_of_setup = record;
	for (uint32_t cpu = 0; cpu < model.cpu_count; cpu++)
		if (scripts[cpu].steps[0].verb != verb_named("wake"))
			store_wake(store_cpu(rig.store, cpu));

	model_memory(rig.memory, rig.bytes);
	findings = model_explore(&model, preemptions);
	for (uint32_t cpu = 0; cpu < model.cpu_count; cpu++)
		require_that_each_step_worked(cpu);
	return findings;
}
