/*
 * What a command sees. To add one, write a function here and give it a row in commands.c.
 *
 * A command runs in steps, each short, each under the admin lock, and each able to send one record.
 * Other commands run between its steps, so it keeps numbers in its cursor and never pointers.
 */
#ifndef NET_SERVICES_ADMIN_CALL_H
#define NET_SERVICES_ADMIN_CALL_H

#include <stdatomic.h>

#include "net/clients/registry.h"
#include "net/config/values.h"
#include "net/wire/record.h"

#define ADMIN_LOG_SIZE (32U << 10)

enum admin_role {
	ROLE_READER,
	ROLE_ADMIN,
	ROLE_COUNT,
};

/* Zero at a command's first step. */
struct admin_cursor {
	uint32_t phase;
	uint32_t client;
	uint32_t item;
};

struct admin_call {
	const struct record *request;
	struct record *reply; /* starts each step empty, and is sent only if filled */
	struct admin_cursor *cursor;
	uint32_t peer_address;
	enum admin_role role;
	uint64_t *lease;        /* the serial of the connection's migration lease, or 0 */
	void (*on_close)(void); /* run once the peer has had the last reply, or has gone */
};

enum admin_step {
	STEP_DONE,        /* from admin_done() and admin_fail() alone */
	STEP_AGAIN,       /* on the next turn of the loop */
	STEP_AFTER_GRACE, /* once every CPU sees what this step wrote; the phase is then one more */
};

struct admin_command {
	const char *name; /* NULL ends a table */
	enum admin_role least_role;
	enum admin_step (*step)(struct admin_call *call);
};

/* The commands that migration/ adds, and what it does when a connection ends with a lease. */
struct admin_extension {
	const struct admin_command *commands;
	void (*abandon)(uint64_t lease);
};

/* Shared by all CPUs. */
struct admin_node {
	atomic_flag lock;
	_Atomic uint32_t key_changes[ROLE_COUNT];
	struct node_settings settings;
	struct admin_extension extension;
	uint64_t forwarding_until_ns; /* for clients that have just moved */
	uint32_t log_changes;
	uint32_t log_size;
	char log[ADMIN_LOG_SIZE]; /* a copy that holds still while it is sent */
};

extern struct admin_node *admin_node;

/* Finds the request's command and runs a step of it, if the role allows. */
enum admin_step admin_dispatch(struct admin_call *call);

enum admin_step admin_done(struct admin_call *call);
enum admin_step admin_fail(struct admin_call *call, enum admin_status status, const char *format,
                           ...) __attribute__((format(printf, 3, 4)));

/* Logs a change, with the address of the peer that made it. */
void admin_note(const struct admin_call *call, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* These return false, with the failure in the reply, for the command to return STEP_DONE. */
bool admin_find_client(struct admin_call *call, uint32_t *number);
bool admin_confirmed(struct admin_call *call, uint64_t persistent_pages);
bool admin_may_change_pools(struct admin_call *call, const char *client);

/* Adds the field "standing", and for a client that has moved "moved_to". */
void admin_add_migration_state(struct record *record, uint32_t client);

/* inspect.c */
extern const char *const pool_kind_names[STORE_PERSISTENT + 1]; /* snapshots hold these */
enum admin_step admin_stats(struct admin_call *call);
enum admin_step admin_pool_list(struct admin_call *call);

/* configure.c. Taking settings returns false with the failure in the reply. */
void admin_add_settings(struct record *record, const struct setting *table, const void *settings,
                        bool with_keys);
bool admin_take_client_settings(struct admin_call *call, struct client_settings *client);
enum admin_step admin_config_show(struct admin_call *call);
enum admin_step admin_config_dump(struct admin_call *call);
enum admin_step admin_node_set(struct admin_call *call);
enum admin_step admin_client_add(struct admin_call *call);
enum admin_step admin_client_set(struct admin_call *call);
enum admin_step admin_client_remove(struct admin_call *call);
enum admin_step admin_shared_allow(struct admin_call *call);
enum admin_step admin_shared_deny(struct admin_call *call);

/* exports.c */
enum admin_step admin_export_create(struct admin_call *call);
enum admin_step admin_export_list(struct admin_call *call);
enum admin_step admin_export_remove(struct admin_call *call);

/* control.c */
enum admin_step admin_evict(struct admin_call *call);
enum admin_step admin_pool_destroy(struct admin_call *call);
enum admin_step admin_log(struct admin_call *call);
enum admin_step admin_reboot(struct admin_call *call);
enum admin_step admin_power_off(struct admin_call *call);

#endif
