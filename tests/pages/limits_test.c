/* The limits on connections, sessions, pools and requests, each reached and passed. */
#include "kernel/kernel.h"
#include "net/base/limits.h"
#include "net/clients/quota.h"
#include "net/services/pages/sessions.h"
#include "tests/pages/fixture.h"

#include <stdio.h>

#define MOST_CONNECTIONS \
	(LIMIT_CONNECTIONS_LEAST + LIMIT_CONNECTIONS_LEAST / LIMIT_GUARANTEED_SHARE)

/* The name lasts until the next call. */
static const char *add_numbered_client(uint32_t number)
{
	static char name[WIRE_NAME_SIZE];

	snprintf(name, sizeof(name), "client %u", number);
	fixture_add_client(name);
	return name;
}

/* Returns how many connections the client got. */
static uint32_t connect_until_refused(const char *name)
{
	for (uint32_t count = 0;; count++) {
		struct peer peer = peer_named(name, test_key);
		enum wire_status status = peer_log_in(&peer);

		if (status == WIRE_OK)
			continue;
		assert_int_equal(status, WIRE_BUSY);
		assert_int_equal(peer.transcript.welcome.flags, WIRE_WELCOME_NO_CONNECTION);
		return count;
	}
}

static void greedy_clients_leave_connections_for_every_other(void **state)
{
	const uint32_t assured = (MOST_CONNECTIONS - LIMIT_CONNECTIONS_LEAST) / 4;

	(void)state;
	fixture_add_client("carol");
	fixture_add_client("dave");
	assert_int_equal(connect_until_refused("alice"), LIMIT_CONNECTIONS_LEAST + assured);
	assert_int_equal(connect_until_refused("bob"), assured);
	assert_int_equal(connect_until_refused("carol"), assured);
	assert_int_equal(connect_until_refused("dave"), assured);
	assert_int_equal(fixture_count(PAGES_COUNT_BUSY_LOGINS), 4);
	assert_int_equal(machine.lines_logged, 1);

	fixture_add_client("latecomer");
	logged_in("latecomer");
}

static void at_the_limit_a_connection_can_be_replaced_but_not_added(void **state)
{
	struct peer silent = logged_in("alice"), successor = silent, gone = logged_in("alice");

	(void)state;
	peer_hang_up(&gone);
	connect_until_refused("alice");
	assert_int_equal(peer_log_in(&gone), WIRE_BUSY);
	assert_int_equal(peer_log_in(&successor), WIRE_OK);
	peer_hang_up(&silent);
	assert_int_equal(connect_until_refused("alice"), 0);
	peer_leave(&successor);
	assert_int_equal(connect_until_refused("alice"), 1);
}

/* Returns how many it got. They are never given back. */
static uint32_t take_tls_quota(uint32_t client_number)
{
	const struct quota_request request = { client_number, .over_tls = true };
	uint32_t count = 0;

	while (quota_acquire(&(struct quota_hold){ 0 }, &request) == QUOTA_GRANTED)
		count++;
	return count;
}

static void a_tls_connection_is_kept_for_each_other_client_up_to_half(void **state)
{
	const uint32_t places = LIMIT_TLS_LEAST / cpu_count();
	struct peer on_second_cpu;

	(void)state;
	assert_int_equal(take_tls_quota(0), places - 1);
	assert_int_equal(take_tls_quota(1), 1);

	fixture.dialled_cpu = 1;
	on_second_cpu = logged_in("alice");
	peer_leave(&on_second_cpu);
	for (uint32_t number = 2; number < 30; number++)
		add_numbered_client(number);
	assert_int_equal(take_tls_quota(0), places / 2);
	for (uint32_t number = 1; number < 30; number++)
		assert_int_equal(take_tls_quota(number), number <= places / 2);
}

static void a_larger_node_serves_a_rack(void **state)
{
	(void)state;
	machine.usable_bytes += 10ULL << 30;
	sessions_init();
	for (uint32_t number = 0; number < 20; number++) {
		const char *name = add_numbered_client(number);

		for (uint32_t cpu = 0; cpu < 128; cpu++)
			logged_in(name);
	}
}

static struct peer detached(const char *name)
{
	struct peer peer = logged_in(name);

	machine.now_ns++;
	peer_hang_up(&peer);
	return peer;
}

static void a_client_pushes_out_only_its_own_sessions_oldest_first(void **state)
{
	struct peer bob = detached("bob"), oldest = detached("alice"), next = detached("alice");

	(void)state;
	for (uint32_t i = 2; i <= sessions_most_per_client(); i++)
		detached("alice");
	assert_int_equal(fixture_count(PAGES_COUNT_RECYCLED_SESSIONS), 1);
	assert_true(peer_reconnect(&next));
	assert_false(peer_reconnect(&oldest));

	/* Once the table is full, the client that has most gives way. */
	fixture_add_client("carol");
	for (uint32_t i = 0; i < sessions_most() / 2 + 10; i++)
		detached("carol");
	assert_true(peer_reconnect(&bob));
	assert_int_equal(peer_simple(&next, WIRE_PING, 0), WIRE_OK);
}

static void abandoned_sessions_keep_nobody_out_for_long(void **state)
{
	const uint32_t each = 128;

	(void)state;
	for (uint32_t number = 0; number < sessions_most() / each; number++) {
		const char *name = add_numbered_client(number);

		for (uint32_t i = 0; i < each; i++)
			detached(name);
	}
	assert_in_range(connect_until_refused("alice"), each - 16, each);
	machine.now_ns += TAKEN_SAFE_NS;
	for (uint32_t i = 0; i < each; i++)
		logged_in("alice");
}

static void attached_sessions_are_never_recycled(void **state)
{
	struct peer first = logged_in("alice");

	(void)state;
	detached("bob");
	machine.now_ns += 2 * TAKEN_SAFE_NS;
	machine.usable_bytes += 64ULL << 30; /* a larger quota, and the same table */
	assert_int_equal(connect_until_refused("alice"), sessions_most_per_client() - 1);
	logged_in("bob");
	peer_leave(&first);
	logged_in("alice");
	assert_int_equal(fixture_count(PAGES_COUNT_RECYCLED_SESSIONS), 0);
}

static struct wire_reply new_pool_with_label_of(struct peer *peer, size_t length)
{
	const struct wire_request request = peer_request(peer, WIRE_NEW_POOL, 0, 0, 0);
	struct wire_new_pool pool = { 0 };

	memset(pool.label, 'a', length);
	return peer_call(peer, &request, &pool);
}

static void pools_and_labels_have_their_limits(void **state)
{
	struct peer peer = logged_in("alice");
	uint32_t last = 0;

	(void)state;
	for (uint32_t i = 0; i < STORE_POOLS_PER_CLIENT; i++)
		last = peer_new_pool(&peer, 0);
	assert_int_equal(new_pool_with_label_of(&peer, 0).status, WIRE_TOO_MANY_POOLS);
	assert_int_equal(peer_simple(&peer, WIRE_DESTROY_POOL, last), WIRE_OK);
	assert_int_equal(new_pool_with_label_of(&peer, WIRE_NAME_SIZE - 1).status, WIRE_OK);
	assert_int_equal(new_pool_with_label_of(&peer, WIRE_NAME_SIZE).status, WIRE_BAD_REQUEST);
}

static void the_longest_runs_are_served_and_longer_ones_refused_unread(void **state)
{
	static const struct page zeros[WIRE_MAX_RUN];
	struct peer peer = logged_in("alice");
	uint32_t pool = peer_new_pool(&peer, WIRE_POOL_PERSISTENT);
	struct wire_request request = peer_request(&peer, WIRE_PUT, pool, 0, WIRE_MAX_RUN);

	(void)state;
	assert_int_equal(peer_call(&peer, &request, zeros).value, UINT32_MAX);
	request = peer_request(&peer, WIRE_FLUSH_PAGE, pool, 0, WIRE_MAX_FLUSH_RUN);
	assert_int_equal(peer_call(&peer, &request, NULL).value, WIRE_MAX_RUN);
	request = peer_request(&peer, WIRE_PUT, pool, 0, WIRE_MAX_RUN + 1);
	peer_send(&peer, &request, sizeof(request));
	assert_int_equal(peer_reply(&peer, &request).status, WIRE_BAD_REQUEST);
}

static void no_bit_of_a_pool_id_is_ignored_or_a_sign(void **state)
{
	struct peer peer = logged_in("alice");
	uint32_t pool = peer_new_pool(&peer, WIRE_POOL_PERSISTENT);

	(void)state;
	assert_int_equal(peer_put(&peer, pool, 0, 7), WIRE_OK);
	for (uint32_t bit = 0; bit < 32; bit++) {
		const uint32_t ids[] = { pool ^ 1U << bit, UINT32_MAX << bit, 0 };

		for (size_t i = 0; i < ARRAY_SIZE(ids); i++) {
			assert_int_equal(peer_put(&peer, ids[i], 0, 9), WIRE_NO_POOL);
			assert_int_equal(peer_get(&peer, ids[i], 0, 0), STATUS(WIRE_NO_POOL));
			assert_int_equal(peer_simple(&peer, WIRE_DESTROY_POOL, ids[i]),
			                 WIRE_NO_POOL);
		}
	}
	assert_int_equal(peer_get(&peer, pool, 0, 0), 7);
	assert_int_equal(machine.lines_logged, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(greedy_clients_leave_connections_for_every_other),
		FIXTURE_TEST(at_the_limit_a_connection_can_be_replaced_but_not_added),
		FIXTURE_TEST(a_tls_connection_is_kept_for_each_other_client_up_to_half),
		FIXTURE_TEST(a_larger_node_serves_a_rack),
		FIXTURE_TEST(a_client_pushes_out_only_its_own_sessions_oldest_first),
		FIXTURE_TEST(abandoned_sessions_keep_nobody_out_for_long),
		FIXTURE_TEST(attached_sessions_are_never_recycled),
		FIXTURE_TEST(pools_and_labels_have_their_limits),
		FIXTURE_TEST(the_longest_runs_are_served_and_longer_ones_refused_unread),
		FIXTURE_TEST(no_bit_of_a_pool_id_is_ignored_or_a_sign),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
