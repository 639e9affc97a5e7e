/*
 * TLS with a pre-shared key, as a stream that wraps a stream. A protocol keeps a zeroed tls_link
 * in its state and, from the byte at which TLS begins, has its serve() call tls_serve().
 *
 * Each CPU has a fixed number of sessions for the admin port, and another for clients. A peer gets
 * one only when its whole first message has come, and until its stream is authenticated it can lose
 * it to a newcomer. When there is none, an operator waits and a client is refused.
 */
#ifndef NET_STACK_TLS_TLS_H
#define NET_STACK_TLS_TLS_H

#include "net/base/stream.h"
#include "net/wire/pages.h"

#define TLS_IDENTITY_SIZE 129U /* with the NUL */

#define TLS_FIRST_BYTE 0x16U /* of any peer's first message */

enum tls_user {
	TLS_FOR_ADMIN,
	TLS_FOR_CLIENTS,
};

struct tls_service {
	const char *name;
	/* The key for the identity that a peer claims. The peer has proved nothing yet. */
	bool (*find_key)(void *state, const char *identity, uint8_t key[WIRE_KEY_SIZE]);
	/* As in `struct service`, once the peer has proved that it has that key. */
	enum service_next (*serve)(struct stream *plain, void *state);
	enum tls_user user;
};

enum tls_phase {
	TLS_NEW,
	TLS_QUEUED,
	TLS_HANDSHAKE,
	TLS_OPEN,
	TLS_CLOSING,
	TLS_ENDED,
};

/* Private to net/stack/tls/. */
struct tls_link {
	struct stream plain;
	struct stream *raw;
	const struct tls_service *service;
	void *state;
	struct tls_session *session;
	uint64_t not_before; /* 0 for a source that has not failed lately */
	enum tls_phase phase;
	bool only_1_2;
};

/* At start-up, before memory_claim_rest(). */
void tls_init(void);

enum service_next tls_serve(struct tls_link *link, struct stream *raw,
                            const struct tls_service *service, void *state);

/* For a protocol that can refuse a client in its own words. Counts and logs the refusal. */
bool tls_has_room_for_client(void);

/* From the protocol's closed(), whether or not TLS ever began. */
void tls_closed(struct tls_link *link);

#endif
