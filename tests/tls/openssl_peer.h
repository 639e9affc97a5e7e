/* A peer's transport on the pretend machine of tests/pages/, with OpenSSL at the peer's end. */
#ifndef TESTS_TLS_OPENSSL_PEER_H
#define TESTS_TLS_OPENSSL_PEER_H

#include "tests/pages/fixture.h"

#include <openssl/ssl.h>

/* What connections offer from now on. */
extern struct offer {
	int version;
	const char *groups;        /* only the first comes with a key share */
	const char *identities[2]; /* in the first hello and in a second; NULL: the peer's name */
} offer;

/* cmocka's fixtures for a group. One machine serves it all, since a CPU sets Mbed TLS up once. */
int openssl_start(void **state);
int openssl_stop(void **state);

/* The transport beneath TLS. */
void plain_dial(struct peer *peer) __asm__("__real_peer_dial");
void plain_send(struct peer *peer, const void *data, size_t size) __asm__("__real_peer_send");

/* peer_dial() in steps. A flight goes and its answer comes; true if the handshake has succeeded. */
void openssl_dial(struct peer *peer);
bool openssl_exchange(struct peer *peer);

SSL *openssl_of(const struct peer *peer);

#endif
