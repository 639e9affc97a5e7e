/*
 * Each client's migration state: served, being copied, stopped or moved away. Protocols read it
 * once in each call of serve(), so a change binds every CPU after a grace period of the store.
 * Clients go by their numbers in registry.h. The admin protocol calls the state "standing".
 */
#ifndef NET_CLIENTS_MIGRATION_STATE_H
#define NET_CLIENTS_MIGRATION_STATE_H

#include <stdbool.h>
#include <stdint.h>

enum migration_state {
	MIGRATION_SERVED,
	MIGRATION_TRACKED, /* served while it is copied, with its changes in the dirty log */
	MIGRATION_PAUSED,  /* its connections wait for the end of the copy */
	/* From here on the client has no connections. */
	MIGRATION_STOPPED,  /* until a snapshot is restored */
	MIGRATION_ARRIVING, /* its pages are coming in */
	MIGRATION_AWAITED,  /* fully copied in, but the source may still be serving it */
	MIGRATION_MOVED,
};

/* Where to redirect a client that has moved. All zeros means no redirect. */
struct forwarding {
	uint32_t address; /* IPv4, in network byte order */
	uint16_t port;
	uint16_t referral;
};

/* At start-up, before memory_claim_rest(). */
void migration_states_init(void);

/* Call before a client number is given to a new client. */
void migration_state_reset(uint32_t client);

enum migration_state migration_state_of(uint32_t client);
const char *migration_state_name(enum migration_state state);

/* Returns false, and changes nothing, if the state is no longer `from`. */
bool migration_state_change(uint32_t client, enum migration_state from, enum migration_state to);

/*
 * A copy may hold its client up only until its deadline. A connection that has to wait for it calls
 * migration_check_deadline(), which after that time serves the client again, and so fails the copy.
 */
void migration_set_deadline(uint32_t client, uint64_t deadline_ns);
void migration_check_deadline(uint32_t client);

/* The transfer that last stopped, moved or brought the client; 0 for none. */
uint64_t migration_transfer_id(uint32_t client);
void migration_set_transfer_id(uint32_t client, uint64_t transfer);

/*
 * A referral is the low 16 bits of a transfer's id, and is never 0. The source gives it to the
 * client with WIRE_MOVED. The client repeats it in its hello, which tells the target that the
 * source has handed over.
 */
static inline uint16_t referral_of(uint64_t transfer)
{
	return (uint16_t)transfer;
}

/* Set the forwarding address before the change of state that puts it to use. */
struct forwarding migration_forwarding(uint32_t client);
void migration_set_forwarding(uint32_t client, struct forwarding forwarding);

/* Call for an authenticated login. The right referral puts an awaited client in service. */
enum migration_state migration_state_at_login(uint32_t client, uint16_t referral);

#endif
