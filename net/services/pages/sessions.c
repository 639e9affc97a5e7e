/*
 * Claims are rare, so one CPU at a time scans the whole table. The others do not wait for it: they
 * serve their connections and try again. Requests and disconnections never need the table.
 */
#include "net/services/pages/sessions.h"

#include "kernel/kernel.h"
#include "net/base/limits.h"

/* After this long without a connection, a session's slot may be recycled for any client. */
#define ABANDONED_NS TAKEN_SAFE_NS

/* The low bits of a holder. Above them is the number of the claim. */
enum session_state {
	SESSION_FREE,
	SESSION_ATTACHED,
	SESSION_DETACHED,
};

#define STATE_MASK 3ULL
#define NEXT_CLAIM 4ULL

struct session {
	_Atomic uint64_t holder;
	_Atomic uint64_t detached_ns;
	/* The remaining fields are protected by the table's lock. */
	uint64_t id;
	uint64_t client_identity;
	uint64_t generation;
	uint64_t session_serial; /* the ticket of the session's first claim */
	uint32_t client_number;
	bool from_start;
};

struct table {
	uint32_t size;
	struct history *histories;
	atomic_bool locked;
	uint32_t ever_used; /* high-water mark of the slots in use: scans end here */
	uint64_t claims;
	struct session sessions[];
};

_Static_assert(2 * LIMIT_CONNECTIONS_MOST <= UINT16_MAX, "a survey can count them all");

/* What one pass over the table finds. */
struct survey {
	struct session *match;
	struct session *vacant;
	uint16_t held[CLIENTS_MAX];
};

static struct table *table;

void sessions_init(void)
{
	uint32_t size = 2 * promised_connections(memory_usable_bytes());

	table = memory_claim(sizeof(*table) + size * sizeof(*table->sessions), CACHE_LINE);
	table->size = size;
	table->histories = memory_claim(size * sizeof(*table->histories), CACHE_LINE);
}

uint32_t sessions_most(void)
{
	return table->size;
}

uint32_t sessions_most_per_client(void)
{
	return table->size / 4 * 3;
}

static uint64_t state_of(const struct session *session)
{
	/* Pairs with release_hold(), for detached_ns. */
	return atomic_load_explicit(&session->holder, memory_order_acquire) & STATE_MASK;
}

static void take_survey(struct survey *survey, uint64_t client_identity, uint64_t id)
{
	uint32_t end = min_u32(table->ever_used + 1, table->size);

	for (uint32_t i = 0; i < end && !survey->match; i++) {
		struct session *session = &table->sessions[i];

		if (state_of(session) == SESSION_FREE)
			survey->vacant = survey->vacant ? survey->vacant : session;
		else if (session->id == id && session->client_identity == client_identity)
			survey->match = session;
		else
			survey->held[session->client_number]++;
	}
}

/*
 * Picks the longest-detached session of the client that has the most sessions. A client with no
 * more than the claimant loses only abandoned sessions, and none to a claimant at its limit.
 */
static struct session *choose_victim(const struct survey *survey, uint32_t claimant)
{
	struct session *victim = NULL;
	uint32_t most = 0;
	uint64_t oldest = 0, now_ns = clock_ns();
	bool may_grow = survey->held[claimant] < sessions_most_per_client();

	for (uint32_t i = 0; i < table->ever_used; i++) {
		struct session *session = &table->sessions[i];
		uint32_t held = survey->held[session->client_number];
		uint64_t since;

		if (state_of(session) != SESSION_DETACHED)
			continue;
		since = atomic_load_explicit(&session->detached_ns, memory_order_relaxed);
		if (session->client_number != claimant && held <= survey->held[claimant] &&
		    !(may_grow && since + ABANDONED_NS < now_ns))
			continue;
		if (!victim || held > most || (held == most && since < oldest)) {
			victim = session;
			most = held;
			oldest = since;
		}
	}
	return victim;
}

/* Returns whether another connection held the session. */
static bool attach(struct session *session, uint64_t ticket, uint64_t generation,
                   struct session_hold *hold)
{
	session->generation = generation;
	*hold = (struct session_hold){
		.session = session,
		.holder = &session->holder,
		.ticket = ticket,
		.session_serial = session->session_serial,
		.from_start = session->from_start,
		.history = &table->histories[session - table->sessions],
	};
	/* The fence: pairs with session_held(). */
	return (atomic_exchange(&session->holder, ticket) & STATE_MASK) == SESSION_ATTACHED;
}

static enum session_claim claim(const struct client_login *login, uint64_t id, uint64_t generation,
                                struct session_hold *hold)
{
	uint64_t ticket = ++table->claims * NEXT_CLAIM | SESSION_ATTACHED;
	struct survey survey = { 0 };
	struct session *session;
	bool recycle;

	take_survey(&survey, login->identity, id);
	if (survey.match && generation <= survey.match->generation)
		return SESSION_OUTDATED;
	if (survey.match)
		return attach(survey.match, ticket, generation, hold) ? SESSION_CLAIMED_BY_FENCING
		                                                      : SESSION_CLAIMED;

	recycle = !survey.vacant || survey.held[login->number] >= sessions_most_per_client();
	session = recycle ? choose_victim(&survey, login->number) : survey.vacant;
	if (!session)
		return SESSION_NO_ROOM;
	if (session == &table->sessions[table->ever_used])
		table->ever_used++;
	session->id = id;
	session->client_identity = login->identity;
	session->client_number = login->number;
	session->session_serial = ticket;
	session->from_start = generation == 1;
	attach(session, ticket, generation, hold);
	return recycle ? SESSION_CLAIMED_BY_RECYCLING : SESSION_CLAIMED;
}

static bool table_trylock(void)
{
	/* Pairs with table_unlock(). */
	return !atomic_exchange_explicit(&table->locked, true, memory_order_acquire);
}

static void table_unlock(void)
{
	/* Pairs with table_trylock(). */
	atomic_store_explicit(&table->locked, false, memory_order_release);
}

enum session_claim session_claim(const struct client_login *login, uint64_t id, uint64_t generation,
                                 struct session_hold *hold)
{
	enum session_claim result;

	if (!table_trylock())
		return SESSION_TRY_AGAIN;
	result = claim(login, id, generation, hold);
	table_unlock();
	return result;
}

bool session_is_attached(const struct client_login *login, uint64_t id, bool *attached)
{
	struct survey survey = { 0 };

	if (!table_trylock())
		return false;
	take_survey(&survey, login->identity, id);
	*attached = survey.match && state_of(survey.match) == SESSION_ATTACHED;
	table_unlock();
	return true;
}

bool sessions_next(uint64_t client_identity, uint32_t *slot, struct session_facts *facts)
{
	if (!table_trylock())
		return false;
	for (; *slot < table->ever_used; ++*slot) {
		const struct session *session = &table->sessions[*slot];
		const struct history *history = &table->histories[*slot];

		if (state_of(session) != SESSION_FREE &&
		    session->client_identity == client_identity) {
			*facts = (struct session_facts){
				session->id,
				session->generation,
				session->from_start,
				history->session_serial == session->session_serial ? history : NULL,
			};
			break;
		}
	}
	if (*slot >= table->ever_used)
		*slot = SESSIONS_NONE;
	table_unlock();
	return true;
}

bool sessions_forget(uint64_t client_identity)
{
	if (!table_trylock())
		return false;
	for (uint32_t i = 0; i < table->ever_used; i++) {
		struct session *session = &table->sessions[i];

		if (state_of(session) != SESSION_FREE &&
		    session->client_identity == client_identity) {
			taken_release_before(&table->histories[i].taken, UINT64_MAX);
			atomic_fetch_and(&session->holder, ~STATE_MASK);
		}
	}
	table_unlock();
	return true;
}

bool session_enter(const struct session_hold *hold)
{
	if (hold->history->session_serial != hold->session_serial)
		history_reset(hold->history, hold->session_serial);
	if (hold->ticket == hold->session_serial)
		return false;
	/*
	 * A session that first shows up in a later generation may be one that was forgotten, and
	 * the welcome that said so may have been lost. Only a request proves that it arrived.
	 */
	return hold->from_start || hold->history->next_tag != 0;
}

static void release_hold(const struct session_hold *hold, enum session_state state)
{
	uint64_t ticket = hold->ticket;

	/* Pairs with state_of(). */
	atomic_compare_exchange_strong(&hold->session->holder, &ticket,
	                               (ticket & ~STATE_MASK) | state);
}

void session_detach(const struct session_hold *hold)
{
	if (!hold->session || !session_held(hold))
		return;
	atomic_store_explicit(&hold->session->detached_ns, clock_ns(), memory_order_relaxed);
	release_hold(hold, SESSION_DETACHED);
}

void session_end(const struct session_hold *hold)
{
	taken_release_before(&hold->history->taken, UINT64_MAX);
	release_hold(hold, SESSION_FREE);
}
