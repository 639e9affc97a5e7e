/* The handshake, failed logins and fencing. */
#include "net/clients/login_throttle.h"
#include "net/clients/registry.h"
#include "net/config/values.h"
#include "tests/pages/fixture.h"

#include <stdio.h>

/* Joins the lines of the documentation's test vector that start with `name`. */
static void read_vector(const char *name, void *bytes, size_t size)
{
	FILE *file = fopen("docs/protocol.md", "r");
	char line[512], word[16], hex[80];
	size_t have = 0;

	assert_non_null(file);
	while (fgets(line, sizeof(line), file)) {
		if (sscanf(line, "%15s %79[0-9a-f]", word, hex) != 2 || strcmp(word, name) != 0 ||
		    strlen(hex) < 32)
			continue;
		assert_true(have + strlen(hex) / 2 <= size);
		assert_true(parse_hex(hex, (uint8_t *)bytes + have, strlen(hex) / 2));
		have += strlen(hex) / 2;
	}
	fclose(file);
	assert_int_equal(have, size);
}

static const uint8_t *planted;

static void read_planted(void *buffer, size_t size)
{
	memcpy(buffer, planted, size);
	machine.hooks.random_bytes = NULL;
}

static void plant_random_bytes(const uint8_t *bytes)
{
	planted = bytes;
	machine.hooks.random_bytes = read_planted;
}

static void the_documented_vector_is_what_the_node_does(void **state)
{
	struct client_settings alice = *clients_settings(clients_number("alice"));
	struct transcript expected, got;
	struct peer peer = { 0 };
	struct wire_proof proof;

	(void)state;
	read_vector("key", alice.key.bytes, WIRE_KEY_SIZE);
	read_vector("hello", &expected.hello, sizeof(expected.hello));
	read_vector("challenge", &expected.challenge, sizeof(expected.challenge));
	read_vector("proof", &proof, sizeof(proof));
	read_vector("welcome", &expected.welcome, sizeof(expected.welcome));
	assert_int_equal(clients_remove(clients_number("alice")), STORE_OK);
	plant_random_bytes(expected.welcome.incarnation);
	assert_int_equal(clients_add(&alice), STORE_OK);

	plant_random_bytes(expected.challenge.nonce);
	peer_dial(&peer);
	peer_send(&peer, &expected.hello, sizeof(expected.hello));
	assert_true(peer_receive(&peer, &got.challenge, sizeof(got.challenge)));
	assert_memory_equal(&got.challenge, &expected.challenge, sizeof(got.challenge));
	peer_send(&peer, &proof, sizeof(proof));
	assert_true(peer_receive(&peer, &got.welcome, sizeof(got.welcome)));
	assert_memory_equal(&got.welcome, &expected.welcome, sizeof(got.welcome));
	assert_true(peer.link->memory.stream.authenticated);
}

static void assert_hello_refused(const void *hello, size_t size, enum wire_status status)
{
	struct wire_challenge challenge;
	struct peer peer = { 0 };

	peer_dial(&peer);
	peer_send(&peer, hello, size);
	assert_true(peer_receive(&peer, &challenge, sizeof(challenge)));
	assert_int_equal(challenge.status, status);
	assert_false(peer_receive(&peer, &challenge, 1));
	assert_false(peer.link->memory.stream.authenticated);
}

static void a_bad_hello_is_refused_by_name(void **state)
{
	const struct wire_hello good = logged_in("alice").transcript.hello;
	struct wire_hello hello = good;

	(void)state;
	assert_hello_refused("GET /", 5, WIRE_BAD_REQUEST);
	hello.version = 0;
	assert_hello_refused(&hello, sizeof(hello), WIRE_UNSUPPORTED_VERSION);
	hello = good;
	hello.generation = 0;
	assert_hello_refused(&hello, sizeof(hello), WIRE_BAD_REQUEST);
	hello = good;
	memset(hello.client, 'a', sizeof(hello.client));
	assert_hello_refused(&hello, sizeof(hello), WIRE_BAD_REQUEST);
}

static void unknown_features_are_not_granted(void **state)
{
	struct peer peer = peer_named("alice", test_key);

	(void)state;
	peer.features = UINT64_MAX;
	assert_int_equal(peer_log_in(&peer), WIRE_OK);
	assert_int_equal(peer.transcript.challenge.features, WIRE_FEATURE_LZ4);
}

static void an_unknown_name_looks_like_a_wrong_key(void **state)
{
	const uint8_t zeros[WIRE_KEY_SIZE] = {
		0
	}; /* what the node tries for a name that it lacks */
	struct peer wrong = peer_named("alice", zeros), unknown = peer_named("mallory", zeros);

	(void)state;
	assert_int_equal(peer_log_in(&wrong), WIRE_DENIED);
	assert_int_equal(peer_log_in(&unknown), WIRE_DENIED);
	assert_int_equal(fixture_count(PAGES_COUNT_FAILED_LOGINS), 2);
	assert_int_equal(fixture_count(PAGES_COUNT_LOGINS), 0);
}

static void a_recorded_proof_opens_nothing_and_fences_nobody(void **state)
{
	struct peer victim = logged_in("alice"), recorder = victim;

	(void)state;
	peer_greet(&recorder);
	recorder.transcript.challenge = victim.transcript.challenge;
	peer_prove(&recorder);
	assert_int_equal(peer_welcome(&recorder), WIRE_DENIED);
	assert_int_equal(peer_simple(&victim, WIRE_PING, 0), WIRE_OK);
}

static void failures_slow_their_source_alone_and_cannot_flood_the_log(void **state)
{
	struct stream source = { .peer_address = fixture.dialled_address };
	struct peer honest = peer_named("alice", test_key),
		    guesser = peer_named("mallory", test_key);

	(void)state;
	assert_int_equal(peer_log_in(&guesser), WIRE_DENIED);
	assert_int_equal(login_not_before(&source), 0);
	for (uint32_t i = 1; i < 1000; i++)
		login_note_failure(&source, "pages", "mallory");
	assert_int_equal(login_failure_count(), 1000);
	assert_in_range(machine.lines_logged, 1, 10);

	peer_greet(&honest);
	peer_prove(&honest);
	assert_int_equal(fixture_serve(&honest), 0);
	fixture.dialled_address++;
	logged_in("alice");
	machine.now_ns += 2 * NS_PER_SECOND;
	assert_int_equal(peer_welcome(&honest), WIRE_OK);

	machine.now_ns += 300 * NS_PER_SECOND;
	assert_int_equal(login_not_before(&source), 0);
}

static void a_change_of_rights_cuts_the_connection(void **state)
{
	struct client_settings settings = *clients_settings(clients_number("alice"));
	struct peer peer = logged_in("alice");

	(void)state;
	settings.tls_required = true;
	assert_int_equal(clients_change(clients_number("alice"), &settings), STORE_OK);
	fixture_serve(&peer);
	assert_int_equal(peer.link->next, SERVICE_ABORT);
	assert_int_equal(peer_log_in(&peer), WIRE_TLS_REQUIRED);
}

static void the_welcome_waits_until_the_old_connection_cannot_act(void **state)
{
	struct peer old = logged_in("alice"), new;
	uint32_t pool = peer_new_pool(&old, WIRE_POOL_PERSISTENT);
	struct wire_request late;

	(void)state;
	assert_int_equal(peer_put(&old, pool, 0, 7), WIRE_OK);
	late = peer_request(&old, WIRE_FLUSH_PAGE, pool, 0, 1);
	new = old;
	fixture.dialled_cpu = 1;
	fixture.stuck[0] = true;
	peer_greet(&new);
	peer_prove(&new);
	assert_int_equal(fixture_serve(&new), 0);
	fixture.stuck[0] = false;
	assert_int_equal(peer_welcome(&new), WIRE_OK);

	peer_send(&old, &late, sizeof(late));
	assert_int_equal(fixture_serve(&old), 0);
	assert_int_equal(old.link->next, SERVICE_ABORT);
	peer_hang_up(&old); /* which must not detach the new one */
	assert_int_equal(peer_get(&new, pool, 0, 0), 7);
	assert_int_equal(fixture_count(PAGES_COUNT_FENCES), 1);
}

static void a_session_belongs_to_one_client(void **state)
{
	struct peer alice = logged_in("alice"), bob = peer_named("bob", test_key);

	(void)state;
	bob.session = alice.session;
	bob.generation = 5;
	assert_false(peer_reconnect(&bob));
	assert_int_equal(peer_simple(&alice, WIRE_PING, 0), WIRE_OK);
}

static void a_key_that_two_clients_have_is_remarked_on_once(void **state)
{
	struct client_settings bob = *clients_settings(clients_number("bob"));
	const struct optional_key shared = bob.key;

	(void)state;
	bob.key.bytes[0]++;
	assert_int_equal(clients_change(clients_number("bob"), &bob), STORE_OK);
	assert_int_equal(machine.lines_logged, 0);
	fixture_add_client("carol");
	fixture_add_client("dave");
	assert_int_equal(machine.lines_logged, 1);

	assert_int_equal(clients_remove(clients_number("carol")), STORE_OK);
	assert_int_equal(clients_remove(clients_number("dave")), STORE_OK);
	bob.key = shared;
	for (uint32_t i = 0; i < 2; i++)
		assert_int_equal(clients_change(clients_number("bob"), &bob), STORE_OK);
	assert_int_equal(machine.lines_logged, 2);
}

static void a_lost_welcome_does_not_hide_that_a_session_was_forgotten(void **state)
{
	struct peer peer = logged_in("alice");

	(void)state;
	assert_true(peer_reconnect(&peer));
	peer_leave(&peer);
	assert_false(peer_reconnect(&peer));
	assert_false(peer_reconnect(&peer));
	assert_int_equal(peer_simple(&peer, WIRE_PING, 0), WIRE_OK);
	assert_true(peer_reconnect(&peer));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(the_documented_vector_is_what_the_node_does),
		FIXTURE_TEST(a_bad_hello_is_refused_by_name),
		FIXTURE_TEST(unknown_features_are_not_granted),
		FIXTURE_TEST(an_unknown_name_looks_like_a_wrong_key),
		FIXTURE_TEST(a_recorded_proof_opens_nothing_and_fences_nobody),
		FIXTURE_TEST(failures_slow_their_source_alone_and_cannot_flood_the_log),
		FIXTURE_TEST(a_change_of_rights_cuts_the_connection),
		FIXTURE_TEST(the_welcome_waits_until_the_old_connection_cannot_act),
		FIXTURE_TEST(a_session_belongs_to_one_client),
		FIXTURE_TEST(a_key_that_two_clients_have_is_remarked_on_once),
		FIXTURE_TEST(a_lost_welcome_does_not_hide_that_a_session_was_forgotten),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
