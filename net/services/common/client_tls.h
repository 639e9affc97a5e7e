/*
 * TLS on the page and NBD ports. The identity is a client's name, and the key is that client's.
 * A protocol keeps a zeroed client_tls in its state, and calls tls_closed() on its `tls`.
 */
#ifndef NET_SERVICES_COMMON_CLIENT_TLS_H
#define NET_SERVICES_COMMON_CLIENT_TLS_H

#include "net/clients/registry.h"
#include "net/stack/tls/tls.h"

struct client_tls {
	bool begun; /* set by the protocol: from here on the stream is TLS */
	struct tls_link tls;
	struct client_login peer;
};

/* The find_key of a `struct tls_service` whose state is a client_tls. */
bool client_tls_find_key(void *link, const char *identity, uint8_t key[WIRE_KEY_SIZE]);

/*
 * Whether the link is TLS under this client's own key. The owner of any other key could read and
 * change the traffic, so a protocol must refuse the client on such a link.
 */
bool client_tls_belongs_to(const struct client_tls *link, const struct client_login *login);

#endif
