/* What a link holds from its handshake to its end. Private to net/stack/tls/. */
#ifndef NET_STACK_TLS_SESSION_H
#define NET_STACK_TLS_SESSION_H

#include <mbedtls/ssl.h>

#include "net/base/limits.h"
#include "net/stack/tls/tls.h"

/*
 * Mbed TLS allocates up to 24.2 KiB for each session, 21 KiB of it for record buffers. The shared
 * part is scratch space for key exchange, which a CPU does for one session at a time.
 */
#define TLS_HEAP_PER_SESSION (28U * KIB)
#define TLS_HEAP_SHARED      (32U * KIB)

struct tls_buffer {
	uint32_t start;
	uint32_t end;
	uint8_t bytes[STREAM_MAX_PIECE];
};

struct tls_session {
	mbedtls_ssl_context ssl;
	bool reset_failed;
	struct tls_link *link; /* NULL if free. This and later fields are wiped on release */
	uint64_t began_ns;     /* when the handshake began or, once closing, the close_notify */
	bool input_ended;
	bool broken;
	uint32_t writing; /* the size of a write that Mbed TLS wants repeated, or 0 */
	struct tls_buffer input, output;
};

/* Whether the hello offers what TLS 1.3 needs here: a key, and the cipher suite. */
bool tls_hello_suits_1_3(const uint8_t *message, uint32_t size);

/* Gives the link a session, evicting an unauthenticated peer if need be. False if it cannot. */
bool tls_session_take(struct tls_link *link);

/* As mbedtls_ssl_handshake(). */
int tls_session_shake_hands(struct tls_link *link);

/* Ends the link. A link that ends during its handshake counts as a failed login. */
void tls_session_release(struct tls_link *link);

extern const struct stream_ops tls_plain_ops;

/* Returns true once all that was committed has gone to the raw stream. */
bool tls_flush(struct tls_session *session);

#endif
