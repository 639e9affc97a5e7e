/*
 * The limits on connections as Linux peers meet them, at the node that $TMEM_NODE names. With the
 * argument `siege` it fills a small node, whose clients "second" and "third" have the same key.
 */
#include "net/base/limits.h"
#include "net/config/settings.h"
#include "tests/pages/tcp_peer.h"
#include "tools/common/endpoint.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <sys/socket.h>

#define CLIENT      "demo"
#define MOST        (3 * LIMIT_CONNECTIONS_LEAST)
#define NON_READERS 24U

static struct peer crowd[MOST], bystander;
static uint32_t crowd_size, pool;

static void assert_served(struct peer *peer, uint32_t index)
{
	assert_int_equal(peer_put(peer, pool, index, 2 * index + 1), WIRE_OK);
	assert_int_equal(peer_get(peer, pool, index, 0), 2 * index + 1);
}

static int set_up(void **state)
{
	(void)state;
	bystander = raw_peer(CLIENT);
	pool = peer_new_pool(&bystander, WIRE_POOL_PERSISTENT);
	assert_served(&bystander, 0);
	return 0;
}

static int disperse(void **state)
{
	(void)state;
	while (crowd_size > 0)
		peer_hang_up(&crowd[--crowd_size]);
	return 0;
}

static void ask_for_page_0(struct peer *peer, struct wire_request *requests, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
		requests[i] = peer_request(peer, WIRE_GET, pool, 0, 1);
	peer_send(peer, requests, count * sizeof(*requests));
}

static void replies_outlast_a_half_close(void **state)
{
	struct peer *peer = &crowd[crowd_size++];
	struct wire_request requests[500];
	uint8_t byte;

	(void)state;
	*peer = raw_peer(CLIENT);
	ask_for_page_0(peer, requests, 500);
	assert_int_equal(shutdown(peer->link->fd, SHUT_WR), 0);
	for (uint32_t i = 0; i < 500; i++)
		assert_int_equal(peer_page(peer, &requests[i]), 1);
	assert_int_equal(recv(peer->link->fd, &byte, 1, 0), 0);
}

static void peers_that_stop_reading_hinder_nobody_and_lose_nothing(void **state)
{
	static struct wire_request requests[NON_READERS][200];

	(void)state;
	for (; crowd_size < NON_READERS; crowd_size++) {
		crowd[crowd_size] = raw_peer(CLIENT);
		ask_for_page_0(&crowd[crowd_size], requests[crowd_size], 200);
	}
	for (uint32_t index = 1; index < 100; index++)
		assert_served(&bystander, index);
	for (uint32_t n = 0; n < NON_READERS; n++)
		for (uint32_t i = 0; i < 200; i++)
			assert_int_equal(peer_page(&crowd[n], &requests[n][i]), 1);
}

/* There are more of these than the NIC has buffers. */
static void half_sent_requests_hinder_nobody(void **state)
{
	const struct page page = { 0 };

	(void)state;
	for (; crowd_size < 300; crowd_size++) {
		struct peer *peer = &crowd[crowd_size];
		struct wire_request request;

		*peer = raw_peer(CLIENT);
		request = peer_request(peer, WIRE_PUT, pool, 1000, 1);
		peer_send(peer, &request, sizeof(request));
		peer_send(peer, &page, 100);
	}
	for (uint32_t index = 1; index < 100; index++)
		assert_served(&bystander, index);
}

static void the_promised_number_are_served_at_once(void **state)
{
	struct wire_request requests[LIMIT_CONNECTIONS_LEAST];

	(void)state;
	for (; crowd_size < LIMIT_CONNECTIONS_LEAST; crowd_size++)
		crowd[crowd_size] = raw_peer(CLIENT);
	for (uint32_t n = 0; n < crowd_size; n++)
		ask_for_page_0(&crowd[n], &requests[n], 1);
	for (uint32_t n = 0; n < crowd_size; n++)
		assert_int_equal(peer_page(&crowd[n], &requests[n]), 1);
}

static void assert_command_succeeds(const char *command)
{
	assert_int_equal(system(command), 0); /* NOLINT(cert-env33-c): fixed commands */
}

/* Follows the test above, and keeps its crowd. */
static void unauthenticated_peers_displace_no_client_and_no_admin(void **state)
{
	(void)state;
	for (; crowd_size < MOST; crowd_size++)
		peer_dial(&crowd[crowd_size]);
	assert_command_succeeds("tmem-admin stats >/dev/null");
	for (uint32_t n = 0; n < LIMIT_CONNECTIONS_LEAST; n++)
		assert_int_equal(peer_simple(&crowd[n], WIRE_PING, 0), WIRE_OK);
}

static void connect_until_refused(const char *client)
{
	for (;; crowd_size++) {
		assert_true(crowd_size < MOST);
		crowd[crowd_size] = peer_named(client, bystander.key);
		if (peer_log_in(&crowd[crowd_size]) != WIRE_OK)
			return;
	}
}

static void open_silent_connections(uint16_t port, uint32_t count)
{
	struct endpoint node;
	struct cause cause;

	assert_true(endpoint_parse(NULL, &node, &cause));
	node.port = port;
	for (; count > 0; count--) {
		struct peer_link *link = malloc(sizeof(*link));

		link->fd = endpoint_connect(&node, PATIENCE_MS, &cause);
		crowd[crowd_size++].link = link;
		assert_true(link->fd >= 0);
	}
}

/* This and the next three each build on the one before. */
static void memory_is_full_and_two_clients_have_all_that_they_can_get(void **state)
{
	(void)state;
	assert_command_succeeds("tmem put $(tmem pool create --persistent) 1 /dev/urandom 2>&1 |"
	                        "grep -q 'node is full'");
	connect_until_refused(CLIENT);
	assert_true(crowd_size >= LIMIT_CONNECTIONS_LEAST);
	connect_until_refused("second");
	assert_command_succeeds("tmem pool create 2>&1 | grep -q 'at its limit of connections'");
}

static void some_never_read_and_unauthenticated_peers_take_every_other_place(void **state)
{
	(void)state;
	for (uint32_t n = 0; n < NON_READERS; n++) {
		struct wire_request requests[200];

		ask_for_page_0(&crowd[n], requests, 200);
	}
	open_silent_connections(WIRE_PORT, 200);
	open_silent_connections(SETTINGS_NBD_PORT, 200);
	open_silent_connections(SETTINGS_ADMIN_PORT, 4 * LIMIT_ADMIN_SLOTS);
}

static void the_operator_is_answered_and_obeyed(void **state)
{
	(void)state;
	assert_command_succeeds(
		"tmem-admin stats --json | jq -e '.store.puts_full > 0 and "
		".network.connections > 1024 and .network.connections_displaced > 0 "
		"and .memory.used_bytes > .memory.total_bytes * 0.9' >/dev/null");
	assert_command_succeeds("tmem-admin client set second weight=2 >/dev/null");
}

static void clients_are_served_and_the_third_gets_in(void **state)
{
	(void)state;
	crowd[crowd_size++] = raw_peer("third");
	assert_int_equal(peer_get(&bystander, pool, 0, 0), 1);
	for (uint32_t n = NON_READERS; n < LIMIT_CONNECTIONS_LEAST; n++)
		assert_int_equal(peer_simple(&crowd[n], WIRE_PING, 0), WIRE_OK);
}

int main(int argc, char **argv)
{
	const struct CMUnitTest siege[] = {
		cmocka_unit_test(memory_is_full_and_two_clients_have_all_that_they_can_get),
		cmocka_unit_test(some_never_read_and_unauthenticated_peers_take_every_other_place),
		cmocka_unit_test(the_operator_is_answered_and_obeyed),
		cmocka_unit_test_teardown(clients_are_served_and_the_third_gets_in, disperse),
	};
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_teardown(replies_outlast_a_half_close, disperse),
		cmocka_unit_test_teardown(peers_that_stop_reading_hinder_nobody_and_lose_nothing,
		                          disperse),
		cmocka_unit_test_teardown(half_sent_requests_hinder_nobody, disperse),
		cmocka_unit_test(the_promised_number_are_served_at_once),
		cmocka_unit_test_teardown(unauthenticated_peers_displace_no_client_and_no_admin,
		                          disperse),
	};
	struct rlimit files;

	getrlimit(RLIMIT_NOFILE, &files);
	files.rlim_cur = files.rlim_max;
	setrlimit(RLIMIT_NOFILE, &files);
	if (argc > 1 && strcmp(argv[1], "siege") == 0)
		return cmocka_run_group_tests(siege, set_up, NULL);
	return cmocka_run_group_tests(tests, set_up, NULL);
}
