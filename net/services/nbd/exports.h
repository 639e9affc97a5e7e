/*
 * The table of NBD exports, shared by all CPUs. An export is a persistent pool of one client, and
 * ends with that pool. Operators know it by its name. Peers must ask for "NAME-TOKEN", where the
 * token is random, so a name from before a reboot opens nothing.
 */
#ifndef NET_SERVICES_NBD_EXPORTS_H
#define NET_SERVICES_NBD_EXPORTS_H

#include "net/clients/registry.h"

#define EXPORTS_MAX           256U
#define EXPORT_NAME_SIZE      63U /* with the NUL */
#define EXPORT_TOKEN_SIZE     16U
#define EXPORT_TOKEN_DIGITS   (2 * EXPORT_TOKEN_SIZE)
#define EXPORT_PEER_NAME_SIZE (EXPORT_NAME_SIZE + 1 + EXPORT_TOKEN_DIGITS)
#define EXPORT_MAX_BYTES      ((uint64_t)STORE_PAGE_SIZE << 32)

struct export_spec {
	char name[EXPORT_NAME_SIZE];
	char client[WIRE_NAME_SIZE];
	uint64_t bytes;    /* from 1 to EXPORT_MAX_BYTES */
	uint32_t source;   /* the only IPv4 address that may connect, in network order; 0 for any */
	bool thin;         /* no room is set aside, so writes may fail */
	bool tls_required; /* even if its client does not require TLS */
};

struct nbd_export {
	struct export_spec spec;
	char peer_name[EXPORT_PEER_NAME_SIZE]; /* a secret; fit for a URI as it is */
	uint32_t pool;
};

/* A connection's handle for an export. It is valid only while exports_still_held() says so. */
struct export_hold {
	struct client_login login;
	uint64_t serial; /* differs between any two exports */
	uint64_t bytes;
	uint32_t slot;
	uint32_t pool;
	bool tls_required; /* by the export or by its client */
};

/* At start-up, before memory_claim_rest(). */
void exports_init(void);

/* For any CPU. Fails alike for a wrong name, a wrong token and a wrong source. */
bool exports_open(const char *peer_name, uint32_t source, struct export_hold *hold);

/* Cheap enough for each call of serve(). */
bool exports_still_held(const struct export_hold *hold);

/* The rest is for the CPU that holds the admin lock. A call that fails changes nothing. */

/* Letters, digits, '.', '_' and '-', starting with a letter or a digit. */
bool exports_name_valid(const char *name);

/*
 * The spec must be valid and its client must exist. STORE_IN_USE: the name is taken. STORE_FULL,
 * STORE_OVER_LIMIT: no room on the node, or in the client's limit. STORE_TOO_MANY: exports or
 * pools. STORE_AGAIN: repeat on a later turn.
 */
enum store_result exports_create(const struct export_spec *spec, const struct nbd_export **created);

/* As exports_create(), for a restored or migrated export: keeps the pool id, and any token. */
enum store_result exports_recreate(const struct export_spec *spec, uint32_t pool,
                                   const uint8_t *token);

/* NULL if there is none. What these return is valid until the lock is dropped. */
const struct nbd_export *exports_find(const char *name);
const struct nbd_export *exports_at(uint32_t slot); /* below EXPORTS_MAX */

/* Destroys the pages and ends the connections. STORE_NO_POOL: no such export. Or STORE_AGAIN. */
enum store_result exports_remove(const char *name);

#endif
