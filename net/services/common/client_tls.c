/* Ties a TLS link to the client whose key made it. */
#include "net/services/common/client_tls.h"

#include <string.h>

#include "net/stack/tls/hmac.h"

_Static_assert(WIRE_KEY_SIZE == WIRE_MAC_SIZE, "keys are compared as MACs are");

bool client_tls_find_key(void *link, const char *identity, uint8_t key[WIRE_KEY_SIZE])
{
	struct client_login *peer = &((struct client_tls *)link)->peer;

	if (strlen(identity) >= WIRE_NAME_SIZE || !clients_find(identity, peer))
		return false;
	memcpy(key, peer->key, WIRE_KEY_SIZE);
	return true;
}

/* The key may have been replaced since the TLS handshake, or the number given to another client. */
bool client_tls_belongs_to(const struct client_tls *link, const struct client_login *login)
{
	return link->begun && link->peer.number == login->number &&
	       link->peer.identity == login->identity && hmac_equal(link->peer.key, login->key);
}
