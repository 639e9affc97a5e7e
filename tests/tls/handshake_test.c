/* Whom a handshake proves, and what it gives away, in both versions of TLS. */
#include "kernel/kernel.h"
#include "net/stack/tls/tls.h"
#include "tests/tls/openssl_peer.h"

#include <openssl/err.h>
#include <openssl/hmac.h>
#include <openssl/sha.h>

#define HASH_SIZE          32U
#define RECORD_HEADER_SIZE 5U

static const int versions[] = { TLS1_3_VERSION, TLS1_2_VERSION };
static const uint8_t wrong_key[WIRE_KEY_SIZE] = { 9 };

/* Each connection comes from an address that has never failed, and so is not slowed. */
static void offer_afresh(int version)
{
	offer = (struct offer){ .version = version, .groups = "X25519" };
	fixture.dialled_address++;
}

struct refusal {
	int alert;
	uint64_t bytes; /* that the node has sent */
};

static struct refusal refusal_of(int version, const char *name, const uint8_t key[WIRE_KEY_SIZE])
{
	struct peer peer = peer_named(name, key);
	struct refusal refusal;

	offer_afresh(version);
	openssl_dial(&peer);
	for (uint32_t flights = 0; !ERR_peek_error(); flights++)
		assert_true(flights < 3 && !openssl_exchange(&peer));
	refusal.alert = ERR_GET_REASON(ERR_get_error()) - SSL_AD_REASON_OFFSET;
	refusal.bytes = BIO_number_written(SSL_get_rbio(openssl_of(&peer)));
	assert_int_equal(peer.link->next, SERVICE_CLOSE);
	peer_hang_up(&peer);
	return refusal;
}

static void an_unknown_identity_looks_like_a_wrong_key(void **state)
{
	const int alerts[] = { SSL_AD_DECRYPT_ERROR, SSL_AD_BAD_RECORD_MAC };
	char too_long[TLS_IDENTITY_SIZE + 1] = "";
	const char *unknown_names[] = { "carol", memset(too_long, 'a', TLS_IDENTITY_SIZE) };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(versions); i++) {
		struct refusal wrong = refusal_of(versions[i], "alice", wrong_key);

		assert_int_equal(wrong.alert, alerts[i]);
		for (size_t j = 0; j < ARRAY_SIZE(unknown_names); j++) {
			struct refusal unknown =
				refusal_of(versions[i], unknown_names[j], test_key);

			assert_int_equal(unknown.alert, wrong.alert);
			assert_int_equal(unknown.bytes, wrong.bytes);
		}
	}
}

/* The two have one key, so only the identity tells them apart. */
static enum wire_status login_after_a_retry(const char *name, const char *first, const char *second)
{
	struct peer peer = peer_named(name, test_key);
	enum wire_status status;

	offer_afresh(TLS1_3_VERSION);
	offer = (struct offer){ TLS1_3_VERSION, "P-384:X25519", { first, second } };
	status = peer_log_in(&peer);
	peer_hang_up(&peer);
	return status;
}

static void after_a_retry_the_second_hello_names_the_client(void **state)
{
	(void)state;
	assert_int_equal(login_after_a_retry("bob", "alice", "bob"), WIRE_OK);
	assert_int_equal(login_after_a_retry("alice", "alice", "bob"), WIRE_DENIED);
}

static void a_client_that_offers_1_3_without_its_key_gets_1_2(void **state)
{
	(void)state;
	offer_afresh(0);
	offer.identities[0] = "";

	struct peer peer = logged_in("alice");

	assert_int_equal(SSL_version(openssl_of(&peer)), TLS1_2_VERSION);
	peer_hang_up(&peer);
}

static uint8_t *put_length(uint8_t *at, size_t length)
{
	return mempcpy(at, (uint8_t[]){ length >> 8, length }, 2);
}

static void mac(const uint8_t key[HASH_SIZE], const void *text, size_t size, uint8_t *result)
{
	assert_non_null(HMAC(EVP_sha256(), key, HASH_SIZE, text, size, result, NULL));
}

/* RFC 8446, sections 4.2.11.2 and 7.1. */
static void make_binder(const uint8_t key[WIRE_KEY_SIZE], const uint8_t *hello, size_t size,
                        uint8_t binder[HASH_SIZE])
{
	static const char finished[] = "\0\x20\x0etls13 finished\0\1";
	uint8_t label[20 + HASH_SIZE + 1] = "\0\x20\x10tls13 ext binder\x20";
	uint8_t secret[HASH_SIZE] = { 0 }, hash[HASH_SIZE];

	SHA256(hello, 0, label + 20);
	label[sizeof(label) - 1] = 1;
	mac(secret, key, WIRE_KEY_SIZE, secret);
	mac(secret, label, sizeof(label), secret);
	mac(secret, finished, sizeof(finished) - 1, secret);
	mac(secret, SHA256(hello, size, hash), HASH_SIZE, binder);
}

/* A hello as alice and as bob, of `size` bytes in all. Returns the type of the first answer. */
static uint8_t answer_to_two_identities(const uint8_t *alice_key, const uint8_t *bob_key,
                                        size_t size)
{
	/* Version, random, no session, the cipher suite, no compression. */
	static const uint8_t start[] = { 3, 3, [35] = 0, 2, 0x13, 3, 1, 0 };
	/* TLS 1.3, X25519, psk_dhe_ke, and a key share. */
	static const uint8_t extensions[21 + 10 + 32] = "\0\x2b\0\3\2\3\4"
							"\0\x0a\0\4\0\2\0\x1d"
							"\0\x2d\0\2\1\1"
							"\0\x33\0\x26\0\x24\0\x1d\0\x20\x09";
	static const uint8_t identities[] = "\0\x14\0\5alice\0\0\0\0\0\3bob\0\0\0";
	const size_t binders_size = 2 + 2 * (1 + HASH_SIZE);
	uint8_t record[STREAM_MAX_PIECE] = { TLS_FIRST_BYTE, 3, 3, [RECORD_HEADER_SIZE] = 1 };
	uint8_t *hello = record + RECORD_HEADER_SIZE, *end = record + size, type = 0;
	uint8_t *binders = end - binders_size, *keys = binders - sizeof(identities) - 4, *at;
	struct peer peer = { 0 };

	put_length(hello - 2, end - hello);
	at = mempcpy(put_length(hello + 2, end - hello - 4), start, sizeof(start));
	at = mempcpy(put_length(at, end - at - 2), extensions, sizeof(extensions));
	put_length(put_length(at, TLSEXT_TYPE_padding), keys - at - 4);
	at = put_length(put_length(keys, TLSEXT_TYPE_psk), end - keys - 4);
	at = put_length(mempcpy(at, identities, sizeof(identities)), binders_size - 2);
	at[0] = at[1 + HASH_SIZE] = HASH_SIZE;
	make_binder(alice_key, hello, binders - hello, at + 1);
	make_binder(bob_key, hello, binders - hello, at + 2 + HASH_SIZE);

	fixture.dialled_address++;
	plain_dial(&peer);
	plain_send(&peer, record, size);
	fixture_serve(&peer);
	memory_stream_take(&peer.link->memory, &type, 1);
	peer_hang_up(&peer);
	return type;
}

static void of_several_identities_only_the_first_counts(void **state)
{
	(void)state;
	assert_int_equal(answer_to_two_identities(test_key, wrong_key, 512), SSL3_RT_HANDSHAKE);
	assert_int_equal(answer_to_two_identities(wrong_key, test_key, 512), SSL3_RT_ALERT);
}

/* One with a post-quantum key share has about 1,600 bytes. */
static void a_hello_may_fill_the_first_record(void **state)
{
	(void)state;
	assert_int_equal(answer_to_two_identities(test_key, test_key, STREAM_MAX_PIECE),
	                 SSL3_RT_HANDSHAKE);
}

/* The peer would rather have AES-GCM, with which GnuTLS peers would come to send a KeyUpdate. */
static void the_cipher_is_chacha20_and_there_is_no_ticket(void **state)
{
	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(versions); i++) {
		offer_afresh(versions[i]);

		struct peer peer = logged_in("alice");
		const SSL *ssl = openssl_of(&peer);

		assert_int_equal(SSL_CIPHER_get_cipher_nid(SSL_get_current_cipher(ssl)),
		                 NID_chacha20_poly1305);
		assert_false(SSL_SESSION_has_ticket(SSL_get_session(ssl)));
		peer_hang_up(&peer);
	}
}

static void a_key_update_ends_the_connection_and_loses_nothing(void **state)
{
	(void)state;
	offer_afresh(TLS1_3_VERSION);

	struct peer peer = logged_in("alice");
	uint32_t pool = peer_new_pool(&peer, WIRE_POOL_PERSISTENT);

	assert_int_equal(peer_put(&peer, pool, 0, 7), WIRE_OK);
	assert_true(SSL_key_update(openssl_of(&peer), SSL_KEY_UPDATE_NOT_REQUESTED));
	openssl_exchange(&peer);
	assert_int_equal(peer.link->next, SERVICE_ABORT);
	assert_true(peer_reconnect(&peer));
	assert_int_equal(peer_get(&peer, pool, 0, 0), 7);
	peer_hang_up(&peer);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_unknown_identity_looks_like_a_wrong_key),
		cmocka_unit_test(after_a_retry_the_second_hello_names_the_client),
		cmocka_unit_test(a_client_that_offers_1_3_without_its_key_gets_1_2),
		cmocka_unit_test(of_several_identities_only_the_first_counts),
		cmocka_unit_test(a_hello_may_fill_the_first_record),
		cmocka_unit_test(the_cipher_is_chacha20_and_there_is_no_ticket),
		cmocka_unit_test(a_key_update_ends_the_connection_and_loses_nothing),
	};

	return cmocka_run_group_tests(tests, openssl_start, openssl_stop);
}
