/* What the files of this directory share. */
#ifndef NET_SERVICES_MIGRATION_INTERNAL_H
#define NET_SERVICES_MIGRATION_INTERNAL_H

#include "kernel/kernel.h"
#include "net/base/base.h"
#include "net/base/limits.h"
#include "net/clients/cpu_store.h"
#include "net/clients/dirty_log.h"
#include "net/clients/migration_state.h"
#include "net/services/admin/call.h"
#include "net/services/pages/sessions.h"
#include "net/wire/snapshot.h"

/*
 * Spins on a call until it stops returning STORE_AGAIN. Use it only where that result means brief
 * lock contention, in steps that must finish even if their admin connection then closes.
 */
#define INSIST(call)                  \
	while ((call) == STORE_AGAIN) \
	__builtin_ia32_pause()

/* migration.c */

/* An admin connection's right to go on with a copy, for as long as it keeps making requests. */
struct copy_lease {
	uint64_t serial;     /* 0: no lease is held */
	uint64_t expires_ns; /* after which another connection may take over */
	uint64_t patience_ns;
	struct client_login client;
};

/* These return false with the failure in the reply. */
bool lease_is_free(struct admin_call *call, const struct copy_lease *lease);
bool lease_renew(struct admin_call *call, struct copy_lease *lease);

void lease_begin(struct admin_call *call, struct copy_lease *lease, uint32_t client,
                 uint64_t patience_ns);
bool lease_client_exists(const struct copy_lease *lease);

/* Aborts the transfer that holds this lease, if any. */
void migration_abandon(uint64_t lease);

uint64_t new_transfer_id(void);

/*
 * A client's referral goes up by one with each transfer, across nodes. A random referral could
 * match a stale one by chance, and start the target's copy while the source still serves it.
 */
uint64_t next_transfer_id(uint32_t client);
void continue_transfer_ids(uint32_t client, uint64_t id);

uint64_t persistent_pages_of(struct store_client *client);

/* Destroys the pools and sessions of a client that has not been served for a grace period. */
void clear_client(const struct client_login *client);

/* source.c and target.c. The abandon functions do nothing unless `serial` is their lease. */

void source_init(void);
void source_abandon(uint64_t serial);
void target_init(void);
void target_abandon(uint64_t serial);

enum admin_step admin_transfer_send(struct admin_call *call);
enum admin_step admin_transfer_read(struct admin_call *call);
enum admin_step admin_transfer_pause(struct admin_call *call);
enum admin_step admin_transfer_stop(struct admin_call *call);
enum admin_step admin_transfer_redirect(struct admin_call *call);

enum admin_step admin_transfer_receive(struct admin_call *call);
enum admin_step admin_transfer_write(struct admin_call *call);

/* walk.c: the records of a client's pools and pages. */

struct walk {
	struct store_client *client;
	bool with_tokens;
	bool pools_stale; /* the client's pools may differ from those announced */
	bool pools_listed;
	bool changes_first;
	bool has_change;
	struct page_range change;   /* the unsent part of the current change */
	struct store_handle cursor; /* its pool is 0 between pools */
	struct walk_pool {
		uint32_t id;    /* announced, or 0 */
		bool unvisited; /* has pages that the cursor has yet to reach */
	} pools[STORE_POOLS_PER_CLIENT];
	uint32_t pools_unvisited;
};

/* Each adds at most one record's fields to `record`, and returns false when it has finished. */
bool walk_step(struct walk *walk, struct record *record);
bool announce_pools(struct walk *walk, struct record *record);

/* pools.c */

struct walk_pool *walk_pool(struct walk *walk, uint32_t id);
void walk_finish_pool(struct walk *walk, struct walk_pool *pool);

/* Applies one received record on the target. After STORE_AGAIN, repeat the call. */
typedef enum store_result intake_fn(const struct client_login *client, const struct record *record);

/* The client's exports get their old tokens only if `with_tokens`. */
enum store_result take_pool(const struct client_login *client, const struct record *record,
                            bool with_tokens);
intake_fn take_pool_gone;

/* pages.c */

/* Returns false, and adds nothing, if the page is not there. */
bool add_page(struct record *record, struct store_client *client,
              const struct store_handle *handle);
void add_gone(struct record *record, const struct page_range *range);
enum store_result take_page(const struct client_login *client, const struct record *record,
                            bool no_retry);
intake_fn take_gone;

/* sessions.c */

struct session_walk {
	uint32_t slot;
	uint32_t records; /* how many have been sent for the session in that slot */
};

bool session_walk_step(struct session_walk *walk, uint64_t client_identity, struct record *record);

/*
 * A session is restored in two steps, claim and fill, a grace period apart. The target stays
 * attached to it while its `taken` records arrive.
 */
enum store_result claim_carried_session(const struct client_login *client,
                                        const struct record *record, struct session_hold *hold);
enum store_result fill_carried_session(const struct session_hold *hold,
                                       const struct record *record);
enum store_result take_taken_page(const struct client_login *client,
                                  const struct session_hold *hold, const struct record *record);

/* What the functions above give for a record that is malformed or makes no sense. */
#define BAD_RECORD STORE_BAD_PAYLOAD

static inline bool same_object(const struct store_handle *a, const struct store_handle *b)
{
	return memcmp(a->object, b->object, sizeof(a->object)) == 0;
}

static inline void start_item(struct record *record, enum transfer_item item)
{
	record_text(record, "item", item_name(item));
}

#endif
