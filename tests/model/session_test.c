/*
 * The session table, the histories and the reserve of taken pages under the model checker. Each CPU
 * has one connection, whose turns make the calls that handshake.c and runs.c make for a login and a
 * TAKE. Session N takes page N of a real store, and must get it however often it asks.
 */
#include "net/services/pages/sessions.h"
#include "tests/fake/machine.h"
#include "tests/model/trials.h"
#include "tests/store/rig.h"

#define TAG          1U
#define SESSION_IDS  2U
#define FILLER_RINGS 8U

enum phase {
	CLAIMING,
	FENCING,
	TAKING,
	LEAVING,
	CLOSED,
};

struct link {
	uint32_t session; /* 1 to SESSION_IDS */
	uint32_t generation;
	uint32_t turns;
	enum phase starts_at; /* in the race: the phases before it are done beforehand */
	bool says_goodbye;

	enum phase phase;
	struct session_hold hold;
	uint64_t grace_ticket;
	bool welcomed;
};

struct meeting {
	struct trial trial;
	bool reserve_is_full; /* and the first page in it is old enough to give way */
	bool skips_the_fence;
	struct link links[MODEL_MAX_CPUS];
};

static const struct client_login login = { .identity = 1 };
static const struct meeting *meeting;
static struct model model;
static struct rig rig;
static struct rig_pool pool;
static struct link *links;
static uint32_t ever_served; /* a bit for each CPU */

static _Alignas(4096) char memory[8 * MIB];
static struct memory_range before_reserve;
static struct taken *fillers;

static bool may_be_forgotten(const struct link *link)
{
	return link->session == 1 && (meeting->reserve_is_full || meeting->links[0].says_goodbye);
}

/* Returns whether the page came. */
static bool take(struct store_cpu *cpu, const struct link *link)
{
	const struct wire_request request = { WIRE_GET, WIRE_TAKE, 1, .tag = TAG };
	struct store_handle handle = rig_handle(pool, 0, link->session);
	struct history *history = link->hold.history;
	char page[STORE_PAGE_SIZE];
	struct outcome *outcome;
	bool came;

	REQUIRE(history_admit(history, &request, &outcome) <= REQUEST_REPLAY);
	if (outcome->steps_done) {
		came = taken_find(&history->taken, TAG, 0, page);
	} else if (!taken_prepare(&history->taken, login.number)) {
		REQUIRE(meeting->reserve_is_full);
		return false;
	} else {
		came = store_get(cpu, pool.client, &handle, page, NULL, STORE_GET_TAKE) == STORE_OK;
		if (came)
			taken_keep(&history->taken, TAG, 0, page);
		else
			taken_cancel(&history->taken);
		outcome->steps_done++;
	}
	REQUIRE(came ? page_check(page) == page_value(PAGE_RANDOM, link->session)
	             : may_be_forgotten(link));
	return came;
}

/* Contract rule 8, at the end of each turn that touched the history or the store. */
static void require_no_successor(const struct link *link)
{
	model_switch();
	for (const struct link *other = links; other < links + model.cpu_count; other++) {
		bool replaced = other->welcomed && other->hold.history == link->hold.history &&
		                other->hold.ticket > link->hold.ticket;

		REQUIRE(!replaced);
	}
}

static enum phase claim(struct store_cpu *cpu, struct link *link)
{
	enum session_claim result =
		session_claim(&login, link->session, link->generation, &link->hold);

	if (result == SESSION_TRY_AGAIN)
		return CLAIMING;
	if (result == SESSION_OUTDATED)
		return CLOSED;
	REQUIRE(result != SESSION_NO_ROOM);
	link->grace_ticket = meeting->skips_the_fence ? 0 : store_grace_start(cpu);
	return FENCING;
}

static enum phase turn(uint32_t number, struct link *link)
{
	struct store_cpu *cpu = store_cpu(rig.store, number);

	store_poll(cpu, rig.now_ms);
	if (link->phase == CLAIMING)
		return claim(cpu, link);
	if (link->phase == CLOSED || !session_held(&link->hold))
		return CLOSED;
	if (link->phase == LEAVING) {
		(link->says_goodbye ? session_end : session_detach)(&link->hold);
		return CLOSED;
	}
	if (link->phase == FENCING) {
		if (!store_grace_over(cpu, link->grace_ticket))
			return FENCING;
		session_enter(&link->hold);
		link->welcomed = true;
		require_no_successor(link);
		if (link->starts_at == TAKING)
			return TAKING;
	}
	if (take(cpu, link))
		ever_served |= 1U << number;
	require_no_successor(link);
	return LEAVING;
}

static void run(uint32_t number)
{
	struct link *link = &links[number];

	for (uint32_t i = 0; i < link->turns && link->phase != CLOSED; i++)
		link->phase = turn(number, link);
	store_sleep(store_cpu(rig.store, number));
}

static void run_alone(struct link *link, enum phase until)
{
	store_wake(rig.cpu);
	while (link->phase < until)
		link->phase = turn(0, link);
	store_sleep(rig.cpu);
}

/* Returns how many pages there was room for. */
static uint32_t fill_reserve(void)
{
	static const char page[WIRE_PAGE_SIZE];
	uint32_t kept = 0;

	for (struct taken *ring = fillers; taken_prepare(ring, login.number);
	     ring = &fillers[++kept / WIRE_TAKE_WINDOW])
		taken_keep(ring, TAG, 0, page);
	return kept;
}

static void empty_reserve(void)
{
	for (uint32_t ring = 0; ring < FILLER_RINGS; ring++)
		taken_release_before(&fillers[ring], UINT64_MAX);
}

static uint32_t room_at_start;

/* A last connection of each session still gets its page, and no place in the reserve is lost. */
static void check(void)
{
	empty_reserve();
	for (uint32_t session = 1; session <= SESSION_IDS; session++)
		run_alone(&(struct link){ .session = session, .generation = 9 }, CLOSED);
	REQUIRE(sessions_forget(login.identity));
	REQUIRE(fill_reserve() == room_at_start);
}

static void reset(void)
{
	/* For the cursor of taken.c. What this does to the reserve is about to be undone. */
	machine.unclaimed = before_reserve;
	taken_init();
}

static void start_node(void)
{
	rig_open(&rig, 12 * MIB, MODEL_MAX_CPUS);
	pool = rig_pool(&rig, rig_client(&rig, &STORE_DEFAULT_POLICY), STORE_PERSISTENT);
	for (uint32_t index = 0; index <= SESSION_IDS; index++)
		REQUIRE(rig_put(pool, 0, index, page_value(PAGE_RANDOM, index)) == STORE_OK);
	rig_settle(&rig);
	machine_init(MODEL_MAX_CPUS, memory, sizeof(memory));
	machine.usable_bytes = 32 * MIB;
	links = memory_claim(MODEL_MAX_CPUS * sizeof(*links), CACHE_LINE);
	fillers = memory_claim(FILLER_RINGS * sizeof(*fillers), CACHE_LINE);
	sessions_init();
	before_reserve = machine.unclaimed;
	taken_init();
	room_at_start = fill_reserve();
	empty_reserve();
	reset();
}

static struct findings explore(const void *trial, uint32_t preemptions)
{
	struct findings findings;
	uint32_t cpus = 0;

	meeting = trial;
	start_node();
	for (; cpus < MODEL_MAX_CPUS && meeting->links[cpus].turns; cpus++) {
		links[cpus] = meeting->links[cpus];
		run_alone(&links[cpus], meeting->links[cpus].starts_at);
	}
	if (meeting->reserve_is_full) {
		machine.now_ns += TAKEN_SAFE_NS;
		fill_reserve();
		machine.now_ns += TAKEN_SAFE_NS / 2;
		links[0].phase = TAKING;
	}
	for (uint32_t number = 0; number < cpus; number++)
		store_wake(store_cpu(rig.store, number));

	model = (struct model){ cpus, false, reset, run, check };
	model_memory(rig.memory, rig.bytes);
	model_memory(memory, sizeof(memory));
	findings = model_explore(&model, preemptions);
	REQUIRE(ever_served == (1U << cpus) - 1);
	return findings;
}

#define LINK(id, number, turn_count, ...)                                             \
	{                                                                             \
		.session = id, .generation = number, .turns = turn_count, __VA_ARGS__ \
	}

/* clang-format off */
static const struct meeting meetings[] = {
	{ { "a connection is replaced as it takes a page", UNBOUNDED, UNBOUNDED, NULL },
	  .links = { LINK(1, 1, 2, .starts_at = TAKING), LINK(1, 2, 4) } },
	{ { "two connections replace a third", 2, 4, NULL },
	  .links = { LINK(1, 1, 1, .starts_at = TAKING), LINK(1, 2, 2), LINK(1, 3, 3) } },
	{ { "two sessions begin at once", 2, UNBOUNDED, NULL },
	  .links = { LINK(1, 1, 3), LINK(2, 1, 3) } },
	{ { "a session ends as it is claimed, or its place is", 1, 3, NULL },
	  .links = { LINK(1, 1, 2, .starts_at = TAKING, .says_goodbye = true), LINK(1, 2, 2),
	             LINK(2, 1, 2) } },
	{ { "a kept page gives way as it is asked for again", UNBOUNDED, UNBOUNDED, NULL },
	  .reserve_is_full = true,
	  .links = { LINK(1, 1, 2, .starts_at = LEAVING, .says_goodbye = true),
	             LINK(2, 1, 1, .starts_at = TAKING) } },
	{ { "a welcome without a grace period", 2, 2, "may_be_forgotten" }, .skips_the_fence = true,
	  .links = { LINK(1, 1, 1, .starts_at = TAKING), LINK(1, 2, 2) } },
};
/* clang-format on */

TRIALS_MAIN(meetings, explore)
