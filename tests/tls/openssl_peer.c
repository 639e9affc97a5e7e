/* The linker sends calls of the transport here, and calls of __real_* on to fixture.c. */
#include "tests/tls/openssl_peer.h"

#include "net/base/counters.h"
#include "net/stack/tls/tls.h"

#define MAX_CONNECTIONS 128U
#define MAX_FLIGHTS     3U

void plain_hang_up(struct peer *peer) __asm__("__real_peer_hang_up");
void tls_dial(struct peer *peer) __asm__("__wrap_peer_dial");
void tls_hang_up(struct peer *peer) __asm__("__wrap_peer_hang_up");
void tls_send(struct peer *peer, const void *data, size_t size) __asm__("__wrap_peer_send");
bool tls_receive(struct peer *peer, void *data, size_t size) __asm__("__wrap_peer_receive");

struct offer offer;

static SSL_CTX *context;
static struct connection {
	const struct peer_link *link; /* NULL: free */
	SSL *ssl;
	struct peer user;
	uint32_t hellos;
} connections[MAX_CONNECTIONS];

static struct connection *connection_of(const struct peer_link *link)
{
	size_t i = 0;

	while (connections[i].link != link)
		assert_true(++i < MAX_CONNECTIONS);
	return &connections[i];
}

SSL *openssl_of(const struct peer *peer)
{
	return connection_of(peer->link)->ssl;
}

static unsigned int give_key(SSL *ssl, const char *hint, char *identity, unsigned int room,
                             unsigned char *key, unsigned int key_room)
{
	struct connection *connection = SSL_get_app_data(ssl);
	const char *claim = offer.identities[connection->hellos++ > 0];

	(void)hint, (void)key_room;
	snprintf(identity, room, "%s", claim ? claim : connection->user.name);
	memcpy(key, connection->user.key, WIRE_KEY_SIZE);
	return *identity ? WIRE_KEY_SIZE : 0;
}

static void carry_both_ways(struct peer *peer)
{
	SSL *ssl = openssl_of(peer);
	uint8_t bytes[STREAM_MAX_PIECE];

	for (int size; (size = BIO_read(SSL_get_wbio(ssl), bytes, sizeof(bytes))) > 0;)
		plain_send(peer, bytes, (size_t)size);
	fixture_serve(peer);
	for (size_t size; (size = memory_stream_take(&peer->link->memory, bytes, sizeof(bytes)));)
		BIO_write(SSL_get_rbio(ssl), bytes, (int)size);
}

void openssl_dial(struct peer *peer)
{
	struct connection *connection = connection_of(NULL);
	SSL *ssl = SSL_new(context);

	plain_dial(peer);
	*connection = (struct connection){ peer->link, ssl, *peer, 0 };
	SSL_set_app_data(ssl, connection);
	SSL_set_bio(ssl, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
	assert_true(SSL_set_min_proto_version(ssl, offer.version) &&
	            SSL_set_max_proto_version(ssl, offer.version) &&
	            SSL_set1_groups_list(ssl, offer.groups));
}

bool openssl_exchange(struct peer *peer)
{
	bool succeeded = SSL_connect(openssl_of(peer)) == 1;

	carry_both_ways(peer);
	return succeeded;
}

void tls_dial(struct peer *peer)
{
	openssl_dial(peer);
	for (uint32_t flights = 1; !openssl_exchange(peer); flights++)
		assert_true(flights < MAX_FLIGHTS);
}

void tls_hang_up(struct peer *peer)
{
	for (size_t i = 0; i < MAX_CONNECTIONS; i++) {
		if (connections[i].link == peer->link) {
			SSL_free(connections[i].ssl);
			connections[i] = (struct connection){ 0 };
		}
	}
	plain_hang_up(peer);
}

void tls_send(struct peer *peer, const void *data, size_t size)
{
	assert_int_equal(SSL_write(openssl_of(peer), data, (int)size), size);
	carry_both_ways(peer);
}

bool tls_receive(struct peer *peer, void *data, size_t size)
{
	carry_both_ways(peer);
	return SSL_read(openssl_of(peer), data, (int)size) == (int)size;
}

int openssl_start(void **state)
{
	fixture_start(state);
	net_counters_init();
	net_counters_start_cpu();
	tls_init();
	offer = (struct offer){ .version = TLS1_3_VERSION, .groups = "X25519" };
	context = SSL_CTX_new(TLS_client_method());
	SSL_CTX_set_psk_client_callback(context, give_key);
	return !SSL_CTX_set_ciphersuites(context,
	                                 "TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256");
}

int openssl_stop(void **state)
{
	SSL_CTX_free(context);
	return fixture_stop(state);
}
