/*
 * The registry of clients that may log in: names, keys and rights, shared by all CPUs. The page and
 * NBD protocols read them without a lock; the configuration and the admin protocol change them.
 */
#ifndef NET_CLIENTS_REGISTRY_H
#define NET_CLIENTS_REGISTRY_H

#include "net/config/settings.h"
#include "net/wire/pages.h"
#include "tmem/store.h"

/*
 * A connection's copy of its client's credentials. It is not a counted reference: it is valid only
 * while `epoch` matches the registry's, which clients_login_holds() checks.
 */
struct client_login {
	struct store_client *store; /* use only in a turn in which the login was valid */
	uint32_t number;            /* below CLIENTS_MAX */
	uint64_t epoch;
	uint64_t identity; /* differs between any two clients that ever had this number */
	bool tls_required;
	uint8_t key[WIRE_KEY_SIZE];
	uint8_t incarnation[WIRE_INCARNATION_SIZE];
};

/* Returns false if no client of that name may log in. */
bool clients_find(const char *name, struct client_login *login);

/* Whether the login is still valid. Cheap enough for each call of a protocol's serve(). */
bool clients_login_holds(const struct client_login *login);

bool clients_may_share(const struct client_login *login, const uint8_t uuid[WIRE_UUID_SIZE]);

/* The number of clients, revoked or not. */
uint32_t clients_count(void);

/* At start-up, before memory_claim_rest(). */
void clients_init(void);

/*
 * The rest is for one CPU at a time: the first at start-up, and then whichever holds the admin
 * lock. Each call needs this_store_cpu awake, and one that fails changes nothing.
 */

#define CLIENTS_NONE CLIENTS_MAX

/* The number of the client of that name, revoked or not, or CLIENTS_NONE. */
uint32_t clients_number(const char *name);

/* The lowest number in use that is not below `number`, or CLIENTS_NONE. */
uint32_t clients_next(uint32_t number);

const struct client_settings *clients_settings(uint32_t number);
struct store_client *clients_store(uint32_t number);

/* As clients_find(), but for a revoked client too. `store` is NULL if the number is not in use. */
void clients_login(uint32_t number, struct client_login *login);

/* Ends the client's logins and sessions, and sets its incarnation (NULL: a random value). */
void clients_renew(uint32_t number, const uint8_t *incarnation);

/* STORE_IN_USE: the name is taken. STORE_FULL: no room for the reserve. Also STORE_TOO_MANY. */
enum store_result clients_add(const struct client_settings *settings);

/*
 * Revoking a client, or newly requiring TLS of it, makes its logins lapse; a new key does not.
 * Other CPUs may act on the old settings until a grace period has passed.
 */
enum store_result clients_change(uint32_t number, const struct client_settings *settings);

/* Invalidates the client's logins even when it returns STORE_AGAIN. */
enum store_result clients_remove(uint32_t number);

/* Takes the client out of the shared pools that it may no longer use. */
enum store_result clients_leave_denied_pools(uint32_t number);

#endif
