/*
 * A client of the page protocol that does just what it is told, for tests that need to misbehave.
 * Anything unexpected fails the test. The program that links it provides the transport.
 */
#ifndef TESTS_PAGES_PEER_H
#define TESTS_PAGES_PEER_H

#include "net/wire/proof.h"
#include "tests/pages/pattern.h"

struct peer {
	const char *name;
	uint8_t key[WIRE_KEY_SIZE];
	uint64_t session;
	uint64_t generation; /* of the latest connection */
	uint64_t tag;        /* of the latest request */
	uint64_t features;
	struct transcript transcript;
	struct peer_link *link;
};

/* The transport. A copy of a peer can keep its connection while the original dials again. */
void peer_dial(struct peer *peer);
void peer_hang_up(struct peer *peer);
void peer_send(struct peer *peer, const void *data, size_t size);
bool peer_receive(struct peer *peer, void *data, size_t size); /* false once the node has closed */

/* A new session, not yet connected. */
struct peer peer_named(const char *name, const uint8_t key[WIRE_KEY_SIZE]);

/* The handshake in steps, and whole. */
void peer_greet(struct peer *peer);
void peer_prove(struct peer *peer);
enum wire_status peer_welcome(struct peer *peer);
enum wire_status peer_log_in(struct peer *peer);

/* Hangs up, logs in again, and returns whether the session was resumed. */
bool peer_reconnect(struct peer *peer);
void peer_leave(struct peer *peer);

/* A request for object 1, with the next tag. */
struct wire_request peer_request(struct peer *peer, enum wire_op op, uint32_t pool, uint32_t index,
                                 uint16_t count);
struct wire_reply peer_reply(struct peer *peer, const struct wire_request *request);

/* Sends it with its payload, and reads the one reply. */
struct wire_reply peer_call(struct peer *peer, const struct wire_request *request,
                            const void *payload);

/* The next reply to a get: the page's seed, or else STATUS(its status). */
uint64_t peer_page(struct peer *peer, const struct wire_request *request);

uint32_t peer_new_pool(struct peer *peer, uint32_t flags);
enum wire_status peer_simple(struct peer *peer, enum wire_op op, uint32_t pool);
enum wire_status peer_put(struct peer *peer, uint32_t pool, uint32_t index, uint64_t seed);
uint64_t peer_get(struct peer *peer, uint32_t pool, uint32_t index, uint8_t flags);

#endif
