/* The limits on connections, time and buffers, on a clock that the test moves. */
#include "net/base/limits.h"
#include "net/stack/link/buffer.h"
#include "tests/net/rig.h"

static void a_closed_window_holds_little_and_is_probed(void **state)
{
	struct remote *remote = connect_with_closed_window(AUTHENTICATED(0));

	(void)state;
	remote_echo(remote, 1000000);
	assert_int_equal(remote->echoed, 0);
	assert_int_equal(remote->window_end, remote->acknowledged);
	assert_in_range(buffers_held(), 1, LIMIT_WINDOW_LEAST / 4096 + 4);
	remote->frames = 0;
	rig_run(20000);
	assert_in_range(remote->frames, 3, 20);
	remote->window = 100;
	assert_echoes(remote, 10000);
}

static void the_unauthenticated_and_the_dead_are_reaped(void **state)
{
	struct remote *unauthenticated = remote_connect(UNAUTHENTICATED(0), ECHO_PORT);
	struct remote *dead = remote_connect(AUTHENTICATED(0), ECHO_PORT);
	struct remote *quiet = remote_connect(AUTHENTICATED(1), ECHO_PORT);

	(void)state;
	rig_run(LIMIT_UNAUTHENTICATED_SECONDS * 1000 - 1000);
	assert_echoes(unauthenticated, 100);
	rig_run(2500);
	assert_true(unauthenticated->reset);
	for (uint32_t second = 0; second < 300; second++) {
		quiet->frames = 0;
		rig_run(1000);
		if (quiet->frames > 0)
			remote_send(quiet, 0, 0);
		assert_true(second > 100 || !dead->reset);
	}
	assert_true(dead->reset);
	assert_echoes(quiet, 100);
}

static void replies_that_are_never_read_do_not_hold_a_place_for_ever(void **state)
{
	struct remote *remote = connect_with_closed_window(AUTHENTICATED(0));

	(void)state;
	remote_send(remote, TCP_FIN, 100);
	for (uint32_t second = 0; second < LIMIT_DRAIN_SECONDS + 2; second++) {
		assert_false(second < LIMIT_DRAIN_SECONDS && remote->reset);
		rig_run(1000);
		remote_send(remote, 0, 0);
	}
	assert_true(remote->reset);
}

static void floods_displace_only_their_own_rank(void **state)
{
	struct remote *client = remote_connect(AUTHENTICATED(0), ECHO_PORT);
	struct remote *unauthenticated = remote_connect(UNAUTHENTICATED(0), ECHO_PORT);
	struct remote *admin = remote_connect(UNAUTHENTICATED(1), ADMIN_PORT);

	(void)state;
	for (uint32_t i = 0; i < 3000; i++)
		assert_true(remote_knock(UNAUTHENTICATED(10 + i), ECHO_PORT)->answered);
	assert_echoes(unauthenticated, 100);
	for (uint32_t i = 0; i < 3000; i++)
		assert_false(remote_connect(UNAUTHENTICATED(5000 + i), ECHO_PORT)->reset);
	assert_true(unauthenticated->reset);
	assert_echoes(admin, 100);
	assert_echoes(client, 100000);
	assert_echoes(remote_connect(AUTHENTICATED(1), ECHO_PORT), 100000);
}

static void answers_to_unauthenticated_peers_leave_frames_for_data(void **state)
{
	struct remote *remote = remote_connect(AUTHENTICATED(0), ECHO_PORT);
	uint64_t sent;

	(void)state;
	fake_nic.is_stuck = true;
	for (uint32_t i = 0; i < 1000; i++)
		remote_knock(UNAUTHENTICATED(i), 9);
	sent = rig_events(NET_COUNT_BYTES_SENT);
	remote_send(remote, 0, 4000);
	assert_true(rig_events(NET_COUNT_BYTES_SENT) > sent + 4000);
}

static void past_the_limit_clients_are_refused_and_the_admin_is_not(void **state)
{
	struct remote *first = remote_connect(AUTHENTICATED(0), ECHO_PORT);
	uint32_t count = 1;

	(void)state;
	while (count < 2 * LIMIT_CONNECTIONS_LEAST &&
	       !remote_connect(AUTHENTICATED(count), ECHO_PORT)->reset)
		count++;
	assert_in_range(count, LIMIT_CONNECTIONS_LEAST, 2 * LIMIT_CONNECTIONS_LEAST - 1);
	assert_int_equal(rig_gauge(NET_COUNT_CONNECTIONS), count);
	assert_echoes(remote_connect(UNAUTHENTICATED(0), ADMIN_PORT), 100);
	assert_echoes(first, 100);
}

static void a_place_whose_service_has_ended_goes_last_to_a_newcomer(void **state)
{
	struct remote *ended = connect_with_closed_window(AUTHENTICATED(0));
	struct remote *peer = remote_connect(UNAUTHENTICATED(0), ECHO_PORT);
	uint32_t count = 1;

	(void)state;
	remote_send(ended, TCP_FIN, 100);
	while (!peer->reset)
		assert_false(remote_connect(AUTHENTICATED(count++), ECHO_PORT)->reset);
	assert_false(ended->reset);
	assert_echoes(remote_connect(AUTHENTICATED(count), ECHO_PORT), 100);
	assert_true(ended->reset);
}

static void past_the_half_open_limit_the_oldest_is_forgotten(void **state)
{
	struct remote *oldest = remote_knock(AUTHENTICATED(0), ECHO_PORT);
	struct remote *next = remote_knock(AUTHENTICATED(1), ECHO_PORT);

	(void)state;
	for (uint32_t i = 2; i <= LIMIT_HALF_OPEN; i++)
		remote_knock(AUTHENTICATED(i), ECHO_PORT);
	remote_send(oldest, 0, 0);
	assert_true(oldest->reset);
	remote_send(next, 0, 0);
	assert_echoes(next, 100);
}

static void send_and_never_read(uint16_t port)
{
	remote_echo(connect_with_closed_window(port), 1000000);
}

static void unauthenticated_non_readers_keep_nobody_out(void **state)
{
	(void)state;
	for (uint32_t i = 0; i < 500; i++)
		send_and_never_read(UNAUTHENTICATED(i));
	assert_in_range(buffers_held(), 1, buffers_total() / LIMIT_UNAUTHENTICATED_SHARE);
	assert_echoes(remote_connect(AUTHENTICATED(0), ECHO_PORT), 1000000);
	rig_run(LIMIT_UNAUTHENTICATED_STALL_MS);
	assert_echoes(remote_connect(UNAUTHENTICATED(500), ADMIN_PORT), 10000);
}

static void trickle(struct remote *peers[], uint32_t count, uint32_t milliseconds)
{
	for (uint32_t done = 0; done < milliseconds; done += LIMIT_UNAUTHENTICATED_STALL_MS / 2) {
		rig_run(LIMIT_UNAUTHENTICATED_STALL_MS / 2);
		for (uint32_t i = 0; i < count; i++)
			if (!peers[i]->reset)
				remote_send(peers[i], 0, 0);
	}
}

static void unauthenticated_peers_that_keep_moving_keep_nobody_out(void **state)
{
	struct remote *peers[100];

	(void)state;
	for (uint32_t i = 0; i < 100; i++) {
		peers[i] = connect_with_closed_window(UNAUTHENTICATED(i));
		peers[i]->window = 1;
		remote_send(peers[i], 0, 100);
	}
	trickle(peers, 100, LIMIT_UNAUTHENTICATED_HOLD_MS * 3 / 4);
	assert_in_range(buffers_total() / LIMIT_UNAUTHENTICATED_SHARE - buffers_held(), 0, 1);
	assert_echoes(remote_connect(UNAUTHENTICATED(100), ADMIN_PORT), 10000);
	trickle(peers, 100, LIMIT_UNAUTHENTICATED_HOLD_MS / 2);
	assert_echoes(remote_connect(UNAUTHENTICATED(101), ECHO_PORT), 10000);
}

/* Or their answers would wait for ARP in the few large packets, which DHCP needs for the lease. */
static void pings_from_addresses_that_nobody_has_hold_no_memory(void **state)
{
	static uint8_t bytes[LARGEST_FRAME];
	static const uint8_t payload[1000];
	struct tcp_frame *frame = (struct tcp_frame *)bytes;
	uint8_t *icmp = (uint8_t *)&frame->tcp;
	uint64_t sent = rig_events(NET_COUNT_BYTES_SENT);

	(void)state;
	rig.arp_is_ignored = true;
	for (uint32_t host = 100; host < 150; host++) {
		uint32_t size = craft_segment(
			&(struct segment){ .size = sizeof(payload), .data = payload }, bytes);
		uint16_t sum;

		frame->ip._proto = IP_PROTO_ICMP;
		frame->ip.src.addr = lwip_htonl(lwip_ntohl(NODE_IP) + host);
		frame->ip._chksum = 0;
		frame->ip._chksum = ~reference_sum(&frame->ip, IP_HLEN, 0);
		memset(icmp, 0, TCP_HLEN);
		icmp[0] = 8; /* echo request */
		sum = ~reference_sum(icmp, TCP_HLEN + sizeof(payload), 0);
		memcpy(icmp + 2, &sum, sizeof(sum));
		rig_inject_bytes(bytes, size);
		rig_run(0);
	}
	assert_true(rig_events(NET_COUNT_BYTES_SENT) - sent > 50 * sizeof(payload));
}

static void authenticated_non_readers_go_only_when_buffers_are_short(void **state)
{
	struct remote *healthy = remote_connect(AUTHENTICATED(1000), ECHO_PORT);
	uint64_t stalled = rig_events(NET_COUNT_CONNECTIONS_STALLED);

	(void)state;
	for (uint32_t i = 0; i < 20; i++)
		send_and_never_read(AUTHENTICATED(i));
	rig_run(30000);
	assert_int_equal(rig_events(NET_COUNT_CONNECTIONS_STALLED), stalled);
	assert_echoes(healthy, 1000000);

	for (uint32_t i = 20; i < 600; i++)
		send_and_never_read(AUTHENTICATED(i));
	rig_run(LIMIT_STALL_MS + 1500);
	assert_true(rig_events(NET_COUNT_CONNECTIONS_STALLED) > stalled);
	assert_echoes(healthy, 1000000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_closed_window_holds_little_and_is_probed),
		TEST(the_unauthenticated_and_the_dead_are_reaped),
		TEST(replies_that_are_never_read_do_not_hold_a_place_for_ever),
		TEST(floods_displace_only_their_own_rank),
		TEST(answers_to_unauthenticated_peers_leave_frames_for_data),
		TEST(past_the_limit_clients_are_refused_and_the_admin_is_not),
		TEST(a_place_whose_service_has_ended_goes_last_to_a_newcomer),
		TEST(past_the_half_open_limit_the_oldest_is_forgotten),
		TEST(unauthenticated_non_readers_keep_nobody_out),
		TEST(unauthenticated_peers_that_keep_moving_keep_nobody_out),
		TEST(pings_from_addresses_that_nobody_has_hold_no_memory),
		TEST(authenticated_non_readers_go_only_when_buffers_are_short),
	};

	rig_start();
	return cmocka_run_group_tests(tests, NULL, NULL);
}
