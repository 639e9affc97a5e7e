/*
 * The client's side of TLS with a pre-shared key, over a connected socket, for libtmem and
 * tmem-admin alike. Only the handshake waits. Nothing here prints or exits.
 */
#ifndef TOOLS_COMMON_TLS_H
#define TOOLS_COMMON_TLS_H

#include <sys/types.h>
#include <sys/uio.h>

#include "tools/common/endpoint.h"

struct tls_client;

enum tls_outcome {
	TLS_ESTABLISHED,
	TLS_WRONG_KEY,    /* or an unknown identity */
	TLS_NO_ROOM,      /* the node is at its limit of TLS connections */
	TLS_BROKE_OFF,    /* errno is ETIMEDOUT or another cause */
	TLS_NOT_SPOKEN,   /* the peer speaks something else, or does not have the key */
	TLS_NO_RESOURCES, /* on this machine */
};

/* Sets *client, to NULL unless it is established. The socket stays the caller's. */
enum tls_outcome tls_client_open(int fd, const char *identity, const uint8_t key[WIRE_KEY_SIZE],
                                 uint64_t deadline_ms, struct tls_client **client);

/* Sends close_notify if the socket has room. Call it before closing the socket. Takes NULL too. */
void tls_client_close(struct tls_client *client);

/*
 * As sendmsg() with MSG_DONTWAIT, but some of the bytes after those that it counts may be on their
 * way: the next call must start with them again.
 */
ssize_t tls_client_send(struct tls_client *client, const struct iovec *pieces, size_t count);

/* As recv() with MSG_DONTWAIT. EBADMSG: the stream has been tampered with. */
ssize_t tls_client_receive(struct tls_client *client, void *bytes, size_t size);

/* Whether input is held here, where poll() cannot see it. */
bool tls_client_holds_input(const struct tls_client *client);

/*
 * Whole messages, each within a deadline; `client` is NULL for a socket without TLS. On failure
 * errno is ETIMEDOUT, EPIPE if the peer has closed, or another cause.
 */
bool send_message(int fd, struct tls_client *client, const void *bytes, size_t size,
                  uint64_t deadline_ms);
bool receive_message(int fd, struct tls_client *client, void *bytes, size_t size,
                     uint64_t deadline_ms);

#endif
