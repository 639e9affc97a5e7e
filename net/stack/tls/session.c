/*
 * Each CPU's sessions and Mbed TLS heap, and the calls that Mbed TLS makes back. Every session gets
 * its record buffers once and keeps them, so no use of one can leave another without.
 */
#include "net/stack/tls/session.h"

#include <mbedtls/memory_buffer_alloc.h>
#include <mbedtls/platform_util.h>
#include <psa/crypto.h>
#include <string.h>

#include "kernel/kernel.h"
#include "net/base/base.h"
#include "net/base/counters.h"
#include "net/base/limits.h"
#include "net/clients/login_throttle.h"
#include "net/clients/quota.h"

struct tls_cpu {
	mbedtls_ssl_config config;
	struct tls_session sessions[]; /* the admin port's, then the clients', and then the heap */
};

struct session_range {
	struct tls_session *first, *end;
};

static uint32_t session_count; /* on each CPU */
static struct tls_cpu **cpus;
static struct tls_cpu *this_cpu;

static size_t heap_size(void)
{
	return session_count * TLS_HEAP_PER_SESSION + TLS_HEAP_SHARED;
}

void tls_init(void)
{
	session_count = LIMIT_ADMIN_SLOTS + tls_slots_per_cpu(memory_usable_bytes(), cpu_count());

	size_t size = sizeof(struct tls_cpu) + session_count * sizeof(struct tls_session);

	cpus = memory_claim(cpu_count() * sizeof(struct tls_cpu *), CACHE_LINE);
	for (uint32_t cpu = 0; cpu < cpu_count(); cpu++)
		cpus[cpu] = memory_claim(size + heap_size(), CACHE_LINE);
}

static int give_random(void *unused, unsigned char *buffer, size_t size)
{
	(void)unused;
	random_bytes(buffer, size);
	return 0;
}

psa_status_t mbedtls_psa_external_get_random(mbedtls_psa_external_random_context_t *context,
                                             uint8_t *output, size_t output_size,
                                             size_t *output_length)
{
	(void)context;
	random_bytes(output, output_size);
	*output_length = output_size;
	return PSA_SUCCESS;
}

/*
 * Every identity gets a key, so of several in a hello only the first is tried. A second hello,
 * after a HelloRetryRequest, replaces both the key and what find_key() has noted.
 */
static int give_key(void *unused, mbedtls_ssl_context *ssl, const unsigned char *claim, size_t size)
{
	const struct tls_link *link = mbedtls_ssl_get_user_data_p(ssl);
	char identity[TLS_IDENTITY_SIZE] = "";
	uint8_t key[WIRE_KEY_SIZE];

	(void)unused;
	if (size < sizeof(identity))
		memcpy(identity, claim, size);
	/* An unknown identity fails just as a wrong key does. */
	if (strlen(identity) != size || !link->service->find_key(link->state, identity, key))
		random_bytes(key, sizeof(key));

	int error = mbedtls_ssl_set_hs_psk(ssl, key, sizeof(key));

	mbedtls_platform_zeroize(key, sizeof(key));
	return error;
}

static int send_raw(void *context, const unsigned char *bytes, size_t wanted)
{
	struct stream *raw = ((struct tls_link *)context)->raw;
	uint32_t size = (uint32_t)min_u64(wanted, STREAM_MAX_PIECE);

	return stream_send(raw, bytes, size) ? (int)size : MBEDTLS_ERR_SSL_WANT_WRITE;
}

static int receive_raw(void *context, unsigned char *bytes, size_t wanted)
{
	struct stream *raw = ((struct tls_link *)context)->raw;
	uint32_t size = (uint32_t)min_u64(wanted, min_u32(stream_readable(raw), STREAM_MAX_PIECE));
	const void *arrived = size ? stream_peek(raw, size) : NULL;

	if (!arrived)
		return MBEDTLS_ERR_SSL_WANT_READ;
	memcpy(bytes, arrived, size);
	stream_consume(raw, size);
	return (int)size;
}

static void start_cpu(void)
{
	static const uint16_t groups[] = { MBEDTLS_SSL_IANA_TLS_GROUP_X25519,
		                           MBEDTLS_SSL_IANA_TLS_GROUP_SECP256R1,
		                           MBEDTLS_SSL_IANA_TLS_GROUP_NONE };

	this_cpu = cpus[cpu_current()];

	mbedtls_ssl_config *config = &this_cpu->config;

	mbedtls_memory_buffer_alloc_init((uint8_t *)&this_cpu->sessions[session_count],
	                                 heap_size());
	mbedtls_ssl_config_init(config);
	if (psa_crypto_init() != PSA_SUCCESS ||
	    mbedtls_ssl_config_defaults(config, MBEDTLS_SSL_IS_SERVER, MBEDTLS_SSL_TRANSPORT_STREAM,
	                                MBEDTLS_SSL_PRESET_DEFAULT))
		panic("Mbed TLS refuses its own defaults");
	mbedtls_ssl_conf_groups(config, groups);
	mbedtls_ssl_conf_rng(config, give_random, NULL);
	mbedtls_ssl_conf_psk_cb(config, give_key, NULL);
	for (uint32_t i = 0; i < session_count; i++) {
		mbedtls_ssl_init(&this_cpu->sessions[i].ssl);
		if (mbedtls_ssl_setup(&this_cpu->sessions[i].ssl, config))
			panic("the TLS heap is too small for its sessions");
	}
}

static struct session_range sessions_for(enum tls_user user)
{
	if (!this_cpu)
		start_cpu();

	struct tls_session *all = this_cpu->sessions;

	return user == TLS_FOR_ADMIN
	               ? (struct session_range){ all, all + LIMIT_ADMIN_SLOTS }
	               : (struct session_range){ all + LIMIT_ADMIN_SLOTS, all + session_count };
}

static uint32_t unauthenticated_from(struct session_range range, uint32_t address)
{
	uint32_t count = 0;

	for (const struct tls_session *session = range.first; session < range.end; session++)
		count += !session->link->plain.authenticated &&
		         session->link->plain.peer_address == address;
	return count;
}

/* A free session, or else the oldest unauthenticated session of the address that has most. */
static struct tls_session *choose_session(struct session_range range)
{
	struct tls_session *session, *chosen = NULL;
	uint32_t most = 0;

	for (session = range.first; session < range.end; session++)
		if (!session->link)
			return session;
	for (session = range.first; session < range.end; session++) {
		if (session->link->plain.authenticated)
			continue;

		uint32_t count = unauthenticated_from(range, session->link->plain.peer_address);

		if (!chosen || count > most ||
		    (count == most && session->began_ns < chosen->began_ns)) {
			chosen = session;
			most = count;
		}
	}
	return chosen;
}

bool tls_has_room_for_client(void)
{
	if (choose_session(sessions_for(TLS_FOR_CLIENTS)))
		return true;
	quota_note_refusal(QUOTA_NO_TLS, NULL);
	return false;
}

/* A CPU's sessions share one configuration, which a reset and a handshake both consult. */
static int with_versions_of(const struct tls_link *link, int (*call)(mbedtls_ssl_context *ssl),
                            mbedtls_ssl_context *ssl)
{
	int result;

	if (link->only_1_2)
		mbedtls_ssl_conf_max_tls_version(&this_cpu->config, MBEDTLS_SSL_VERSION_TLS1_2);
	result = call(ssl);
	mbedtls_ssl_conf_max_tls_version(&this_cpu->config, MBEDTLS_SSL_VERSION_TLS1_3);
	return result;
}

int tls_session_shake_hands(struct tls_link *link)
{
	return with_versions_of(link, mbedtls_ssl_handshake, &link->session->ssl);
}

bool tls_session_take(struct tls_link *link)
{
	struct tls_session *session = choose_session(sessions_for(link->service->user));

	if (!session)
		return false;
	if (session->link)
		tls_session_release(session->link);
	if (session->reset_failed || link->only_1_2)
		session->reset_failed =
			with_versions_of(link, mbedtls_ssl_session_reset, &session->ssl) != 0;
	if (session->reset_failed)
		return false;
	mbedtls_ssl_set_user_data_p(&session->ssl, link);
	mbedtls_ssl_set_bio(&session->ssl, link, send_raw, receive_raw, NULL);
	session->link = link;
	session->began_ns = clock_ns();
	link->session = session;
	net_gauge_add(NET_COUNT_TLS_CONNECTIONS, link->service->user == TLS_FOR_CLIENTS);
	return true;
}

void tls_session_release(struct tls_link *link)
{
	struct tls_session *session = link->session;

	if (link->phase == TLS_HANDSHAKE)
		login_note_failure(&link->plain, link->service->name, NULL);
	if (session) {
		/* This wipes keys and records even if it fails; the next taker then repeats it. */
		session->reset_failed = mbedtls_ssl_session_reset(&session->ssl) != 0;
		mbedtls_platform_zeroize(&session->link,
		                         sizeof(*session) - offsetof(struct tls_session, link));
		net_gauge_add(NET_COUNT_TLS_CONNECTIONS, -(link->service->user == TLS_FOR_CLIENTS));
	}
	link->session = NULL;
	link->phase = TLS_ENDED;
}
