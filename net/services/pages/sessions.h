/*
 * The table of sessions, shared by all CPUs. A session has at most one holder, and a connection
 * takes it from another by changing one word. The loser may be in the middle of serve() on another
 * CPU, so the winner waits out a store grace period before it touches the history or the store.
 * After that the loser cannot act: every serve() starts with session_held().
 */
#ifndef NET_SERVICES_PAGES_SESSIONS_H
#define NET_SERVICES_PAGES_SESSIONS_H

#include "net/clients/registry.h"
#include "net/services/pages/history.h"

#include <stdatomic.h>

#define SESSIONS_NONE UINT32_MAX

struct session;

/* A connection's hold on a session. The zero value holds none. */
struct session_hold {
	struct session *session;
	const _Atomic uint64_t *holder;
	uint64_t ticket; /* what `holder` is while the hold lasts */
	uint64_t birth;
	bool from_start; /* the node has known the session since its first generation */
	struct history *history;
};

enum session_claim {
	SESSION_CLAIMED,
	SESSION_CLAIMED_BY_FENCING,
	SESSION_CLAIMED_BY_RECYCLING,
	SESSION_OUTDATED, /* it has had this generation or a later one */
	SESSION_NO_ROOM,
	SESSION_TRY_AGAIN, /* another CPU is in the table */
};

void sessions_init(void);

/* Room for twice the promised connections, of which one client may have three quarters. */
uint32_t sessions_most(void);
uint32_t sessions_most_per_client(void);

/* Finds whether a connection holds the session. Returns false if another CPU is in the table. */
bool session_is_attached(const struct client_login *login, uint64_t id, bool *attached);

enum session_claim session_claim(const struct client_login *login, uint64_t id, uint64_t generation,
                                 struct session_hold *hold);

/* Call it a grace period after the claim. Returns whether replays will be recognised. */
bool session_enter(const struct session_hold *hold);

static inline bool session_held(const struct session_hold *hold)
{
	/* Ordered after session_claim()'s exchange by the claimant's grace period. */
	return atomic_load_explicit(hold->holder, memory_order_relaxed) == hold->ticket;
}

/* Leaves the session for a later connection, unless one has it already. */
void session_detach(const struct session_hold *hold);

/* Forgets it. Only for a hold that was entered, and still held in this turn of the loop. */
void session_end(const struct session_hold *hold);

struct session_facts {
	uint64_t id;
	uint64_t generation;
	bool from_start;
	const struct history *history; /* good for this turn of the loop; NULL if never entered */
};

/*
 * For a client that is paused: moves `slot` up to its next session, or to SESSIONS_NONE. Returns
 * false if another CPU is in the table.
 */
bool sessions_next(uint64_t client_identity, uint32_t *slot, struct session_facts *facts);

/* For a client none of whose connections can act any more. Returns false likewise. */
bool sessions_forget(uint64_t client_identity);

#endif
