/* The limits of TLS links, with OpenSSL for a peer and a clock that the test moves. */
#include "net/base/limits.h"
#include "net/stack/tls/session.h"
#include "tests/tls/openssl_peer.h"

#include <mbedtls/platform.h>

#define CLIENT_SESSIONS (LIMIT_TLS_LEAST / 2) /* on one of the machine's CPUs */
#define SESSIONS        (CLIENT_SESSIONS + LIMIT_ADMIN_SLOTS)

static enum service_next next_after(struct peer *peer, uint64_t seconds)
{
	machine.now_ns += seconds * NS_PER_SECOND;
	fixture_serve(peer);
	return peer->link->next;
}

static void a_close_notify_that_is_never_read_ends_in_time(void **state)
{
	struct peer peer = logged_in("alice");
	const struct wire_request goodbye = peer_request(&peer, WIRE_GOODBYE, 0, 0, 0);

	(void)state;
	assert_int_equal(next_after(&peer, 3600), SERVICE_WAIT);
	peer.link->memory.output_limit = 0;
	peer_send(&peer, &goodbye, sizeof(goodbye));
	assert_int_equal(next_after(&peer, LIMIT_DRAIN_SECONDS), SERVICE_WAIT);
	assert_int_equal(next_after(&peer, 1), SERVICE_ABORT);
	peer_hang_up(&peer);
}

static enum service_next answer_to_first_record_of(uint32_t size)
{
	const uint32_t length = size - 5;
	const uint8_t header[5] = { TLS_FIRST_BYTE, 3, 3, (uint8_t)(length >> 8), (uint8_t)length };
	struct peer peer = { 0 };
	enum service_next next;

	plain_dial(&peer);
	plain_send(&peer, header, sizeof(header));
	next = next_after(&peer, 0);
	peer_hang_up(&peer);
	return next;
}

static void a_first_record_that_is_too_long_is_not_waited_for(void **state)
{
	(void)state;
	assert_int_equal(answer_to_first_record_of(STREAM_MAX_PIECE), SERVICE_WAIT);
	assert_int_equal(answer_to_first_record_of(STREAM_MAX_PIECE + 1), SERVICE_ABORT);
}

static bool find_test_key(void *state, const char *identity, uint8_t key[WIRE_KEY_SIZE])
{
	(void)state, (void)identity;
	memcpy(key, test_key, WIRE_KEY_SIZE);
	return true;
}

static enum service_next greet(struct stream *plain, void *state)
{
	(void)state;
	assert_true(stream_send(plain, "!", 1));
	return SERVICE_WAIT;
}

static enum service_next serve_operator(struct stream *raw, void *link)
{
	static const struct tls_service tls = { "admin", find_test_key, greet, TLS_FOR_ADMIN };

	return tls_serve(link, raw, &tls, NULL);
}

static void close_operator(void *link)
{
	tls_closed(link);
}

static void dial_as_operator(struct peer *peer)
{
	static const struct service service = { .name = "admin",
		                                .state_size = sizeof(struct tls_link),
		                                .serve = serve_operator,
		                                .closed = close_operator };

	openssl_dial(peer);
	memory_stream_close(&peer->link->memory);
	memory_stream_open(&peer->link->memory, &service);
}

/* So the sessions have kept to their shares, and any other number of them would fit too. */
static void expect_the_shared_heap_free(void)
{
	void *block = mbedtls_calloc(1, TLS_HEAP_SHARED);

	assert_non_null(block);
	mbedtls_free(block);
}

/* All stop where a handshake holds most, with the larger of the curves. Then all go on. */
static void fill_every_session(int version)
{
	static struct peer peers[SESSIONS];
	char greeting;

	offer = (struct offer){ .version = version, .groups = "P-256" };
	for (uint32_t i = 0; i < SESSIONS; i++) {
		peers[i] = peer_named("alice", test_key);
		(i < CLIENT_SESSIONS ? openssl_dial : dial_as_operator)(&peers[i]);
		assert_false(openssl_exchange(&peers[i]));
	}
	expect_the_shared_heap_free();
	for (uint32_t i = 0; i < SESSIONS; i++)
		assert_true(openssl_exchange(&peers[i]) || openssl_exchange(&peers[i]));
	expect_the_shared_heap_free();
	for (uint32_t i = 0; i < SESSIONS; i++) {
		if (i >= CLIENT_SESSIONS)
			assert_true(peer_receive(&peers[i], &greeting, 1));
		assert_int_equal(peers[i].link->next, SERVICE_WAIT);
		peer_hang_up(&peers[i]);
	}
}

static void every_session_can_shake_hands_at_once(void **state)
{
	(void)state;
	fill_every_session(TLS1_2_VERSION);
	fill_every_session(TLS1_3_VERSION);
}

static void a_link_keeps_its_place_only_once_it_has_logged_in(void **state)
{
	static const struct tls_service service = { .name = "pages", .user = TLS_FOR_CLIENTS };
	static struct tls_link others[CLIENT_SESSIONS];
	struct peer lingerer = peer_named("alice", test_key);

	(void)state;
	for (uint32_t i = 1; i < CLIENT_SESSIONS; i++) {
		others[i] = (struct tls_link){ .plain.authenticated = true, .service = &service };
		assert_true(tls_session_take(&others[i]));
	}
	peer_dial(&lingerer);
	logged_in("alice");
	assert_int_equal(next_after(&lingerer, 0), SERVICE_ABORT);
	machine.lines_logged = 0;
	for (uint32_t i = 0; i < 100; i++)
		assert_false(tls_has_room_for_client());
	assert_int_equal(machine.lines_logged, 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_close_notify_that_is_never_read_ends_in_time),
		cmocka_unit_test(a_first_record_that_is_too_long_is_not_waited_for),
		cmocka_unit_test(every_session_can_shake_hands_at_once),
		cmocka_unit_test(a_link_keeps_its_place_only_once_it_has_logged_in), /* takes all */
	};

	return cmocka_run_group_tests(tests, openssl_start, openssl_stop);
}
