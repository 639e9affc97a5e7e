/*
 * Connection quotas: how clients share the node's connections, and each CPU's TLS connections. Each
 * client is guaranteed a few, and the rest go to whoever comes first. TCP has more slots than the
 * quotas allow, so that a client that is refused can still be told why. Any CPU may call these.
 */
#ifndef NET_CLIENTS_QUOTA_H
#define NET_CLIENTS_QUOTA_H

#include <stdbool.h>
#include <stdint.h>

/* The counters that one connection is charged to. All zeros means none. */
struct quota_hold {
	_Atomic uint32_t *count;
	_Atomic uint32_t *tls_count;
};

struct quota_request {
	uint32_t client_number;
	bool over_tls;
	bool replacing; /* another connection of the client's is about to release its share */
};

enum quota_result {
	QUOTA_GRANTED,
	QUOTA_NO_CONNECTION,
	QUOTA_NO_TLS,
};

void quotas_init(void);

enum quota_result quota_acquire(struct quota_hold *quota, const struct quota_request *request);
void quota_release(struct quota_hold *quota);

/* Logs a refusal, at a bounded rate, and counts it if it is for TLS. The name may be NULL. */
void quota_note_refusal(enum quota_result answer, const char *client_name);

#endif
