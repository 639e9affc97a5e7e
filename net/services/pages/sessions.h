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

/* A connection's ownership of a session. All zeros means no session. */
struct session_hold {
	struct session *session;
	const _Atomic uint64_t *holder;
	uint64_t ticket; /* the value of *holder while this connection owns the session */
	uint64_t session_serial;
	bool from_start; /* the node has known the session since its first generation */
	struct history *history;
};

enum session_claim {
	SESSION_CLAIMED,
	SESSION_CLAIMED_BY_FENCING,
	SESSION_CLAIMED_BY_RECYCLING,
	SESSION_OUTDATED, /* the session has seen this generation or a later one */
	SESSION_NO_ROOM,
	SESSION_TRY_AGAIN, /* another CPU holds the table's lock */
};

void sessions_init(void);

/* Room for twice the promised connections, of which one client may have three quarters. */
uint32_t sessions_most(void);
uint32_t sessions_most_per_client(void);

/* Finds whether a connection holds the session. Returns false if the table is locked. */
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

/* Detaches, keeping the session for a reconnection. Does nothing if it was taken over. */
void session_detach(const struct session_hold *hold);

/* Frees the session. Call only after session_enter(), in a turn where session_held() is true. */
void session_end(const struct session_hold *hold);

struct session_facts {
	uint64_t id;
	uint64_t generation;
	bool from_start;
	const struct history *history; /* good for this turn of the loop; NULL if never entered */
};

/*
 * Advances `slot` to the paused client's next session, or to SESSIONS_NONE. Returns false if the
 * table is locked.
 */
bool sessions_next(uint64_t client_identity, uint32_t *slot, struct session_facts *facts);

/* Frees all sessions of a client whose connections are fenced. False if the table is locked. */
bool sessions_forget(uint64_t client_identity);

#endif
