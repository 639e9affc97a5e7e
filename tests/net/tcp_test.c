/* TCP streams, segment by segment, on a clock that the test moves. */
#include "net/base/base.h"
#include "net/base/limits.h"
#include "net/stack/link/buffer.h"
#include "tests/net/rig.h"

static uint64_t seed = 1;

static uint32_t below(uint32_t limit)
{
	return next_random(&seed) % limit;
}

static void a_reply_carries_the_acknowledgement(void **state)
{
	struct remote *remote = remote_connect(AUTHENTICATED(0), ECHO_PORT);

	(void)state;
	assert_echoes(remote, 2000000);
	remote->frames = 0;
	remote_send(remote, 0, 4144);
	assert_int_equal(remote->frames, 1);
	assert_int_equal(remote->acknowledged, remote->sent);
	assert_int_equal(remote->echoed, remote->sent);
	remote_send(remote, 0, 0);
	assert_int_equal(buffers_held(), 0);
}

static void first_sequence_numbers_follow_no_pattern(void **state)
{
	uint32_t previous = 0, near = 0;

	(void)state;
	for (uint32_t i = 0; i < 20; i++) {
		uint32_t first = remote_knock(AUTHENTICATED(i), ECHO_PORT)->node_first;

		near += first - previous + (1U << 20) < (2U << 20);
		previous = first;
	}
	assert_in_range(near, 0, 3);
}

static void early_data_is_kept_and_reported(void **state)
{
	struct remote *remote = remote_connect(AUTHENTICATED(0), ECHO_PORT);
	struct segment late = remote_segment(remote, 0, 1000);
	struct segment out_of_order = remote_segment(remote, 1000, 5000);

	(void)state;
	rig_inject(&out_of_order);
	rig_run(0);
	assert_int_equal(remote->first_sack.start, 1000);
	assert_int_equal(remote->first_sack.end, 6000);
	rig_inject(&late);
	rig_run(0);
	assert_int_equal(remote->echoed, 6000);
}

/* The clock stands still, so no timer can be the cause. */
static void holes_that_a_peer_reports_are_filled_at_once(void **state)
{
	struct remote *remote = remote_connect(AUTHENTICATED(0), ECHO_PORT);
	const uint32_t edges[] = { 1, 3, 4, 9 }; /* in segments */
	uint64_t resent = rig_events(NET_COUNT_RETRANSMISSIONS);
	struct segment report = remote_segment(remote, 9 * RIG_MSS, 0);

	(void)state;
	remote_send(remote, 0, 9 * RIG_MSS);
	assert_int_equal(remote->echoed, 9 * RIG_MSS);
	report.options_size = 4 + sizeof(edges);
	memcpy(report.options, (uint8_t[]){ 1, 1, 5, 2 + sizeof(edges) }, 4);
	for (size_t i = 0; i < 4; i++)
		memcpy(report.options + 4 * (i + 1),
		       &(uint32_t){ lwip_htonl(remote->node_first + edges[i] * RIG_MSS) }, 4);
	rig_inject(&report);
	rig_run(0);
	assert_int_equal(rig_events(NET_COUNT_RETRANSMISSIONS) - resent, 2);
}

/* The rig compares each echo with what was sent. */
static void scrambled_and_overlapping_segments_make_one_stream(void **state)
{
	struct remote *remote = remote_connect(AUTHENTICATED(0), ECHO_PORT);

	(void)state;
	for (uint32_t round = 0; remote->echoed < 5000000; round++) {
		assert_true(round < 100000);
		remote->window = below(4) ? UINT16_MAX : below(3000);
		for (uint32_t count = 1 + below(6); count > 0; count--) {
			uint32_t offset = max_u32(remote->acknowledged + below(20000), 6000) - 6000;
			struct segment segment = remote_segment(remote, offset, below(9000));

			rig.piece_size = 200 + below(3000);
			rig_inject(&segment);
		}
		rig_run(below(3));
	}
}

static void buffers_stay_untouched_while_the_nic_has_them(void **state)
{
	struct remote *acknowledging = remote_connect(AUTHENTICATED(0), ECHO_PORT);
	struct remote *resetting = remote_connect(AUTHENTICATED(1), ECHO_PORT);

	(void)state;
	fake_nic.is_stuck = true;
	remote_send(resetting, 0, 8000);
	remote_send(resetting, TCP_RST, 0);
	assert_int_equal(rig.services_closed, 1);
	assert_echoes(acknowledging, 100000);
	assert_true(buffers_held() >= 108000 / BUFFER_SIZE);
	fake_nic.is_stuck = false;
	rig_run(0);
	assert_int_equal(buffers_held(), 0);
}

static void a_stuck_nic_only_delays(void **state)
{
	struct remote *remote = remote_connect(AUTHENTICATED(0), ECHO_PORT);

	(void)state;
	fake_nic.is_stuck = true;
	for (uint32_t i = 0; i < 2 * LIMIT_DATA_FRAMES; i++)
		remote_send(remote, 0, 10);
	assert_true(remote->echoed < remote->sent);
	fake_nic.is_stuck = false;
	rig_run(1);
	assert_int_equal(remote->echoed, remote->sent);
}

static void a_half_closed_peer_gets_its_replies_and_then_a_fin(void **state)
{
	struct remote *remote = connect_with_closed_window(AUTHENTICATED(0));

	(void)state;
	remote_send(remote, TCP_FIN, 20000);
	rig_run(30000);
	assert_false(remote->closed || remote->reset);
	remote->window = 3000;
	for (uint32_t round = 0; round < 30 && !remote->closed; round++)
		remote_send(remote, 0, 0);
	assert_true(remote->closed);
	assert_int_equal(remote->echoed, 20000);
	remote_send(remote, 0, 0);
	assert_false(remote->reset);
	assert_int_equal(rig_gauge(NET_COUNT_CONNECTIONS), 0);
	assert_int_equal(rig.services_closed, 1);
}

static void a_talkative_unauthenticated_peer_runs_out_of_time_too(void **state)
{
	struct remote *remote = remote_connect(UNAUTHENTICATED(0), ECHO_PORT);

	(void)state;
	for (uint32_t ms = 0; ms < (LIMIT_UNAUTHENTICATED_SECONDS + 2) * 1000 && !remote->reset;
	     ms += 200) {
		remote_send(remote, 0, 10);
		rig_run(200);
	}
	assert_true(remote->reset);
	assert_in_range(remote->echoed, 50 * (LIMIT_UNAUTHENTICATED_SECONDS - 1), UINT32_MAX);
}

static void a_second_syn_may_have_other_options(void **state)
{
	struct segment syn = { AUTHENTICATED(0), ECHO_PORT, UINT32_MAX - AUTHENTICATED(0) - 1,
		               .flags = TCP_SYN };

	(void)state;
	rig_inject(&syn);
	rig_run(0);
	assert_true(remote_knock(AUTHENTICATED(0), ECHO_PORT)->answered);
}

static void data_with_a_guessed_acknowledgement_is_ignored(void **state)
{
	struct remote *remote = remote_connect(AUTHENTICATED(0), ECHO_PORT);
	struct segment forged = remote_segment(remote, 0, 100);

	(void)state;
	forged.acknowledgement += 1U << 30;
	rig_inject(&forged);
	forged.flags = 0;
	rig_inject(&forged);
	rig_run(0);
	assert_int_equal(remote->acknowledged, 0);
	assert_echoes(remote, 100);
}

static void a_handshake_cannot_end_half_the_sequence_space_away(void **state)
{
	(void)state;
	for (uint32_t i = 0; i < 6; i++) {
		struct remote *remote = remote_knock(AUTHENTICATED(i), ECHO_PORT);
		struct segment far = remote_segment(remote, (1U << 31) - i % 3, i < 3 ? 1 : 8300);

		rig_inject(&far);
		rig_run(0);
		assert_echoes(remote, 100);
	}
}

static void data_and_a_reset_in_one_turn_leave_nothing_behind(void **state)
{
	struct remote *remotes[4];

	(void)state;
	for (uint32_t i = 0; i < 4; i++)
		remotes[i] = remote_connect(UNAUTHENTICATED(i), ECHO_PORT);
	for (uint32_t i = 0; i < 4; i++) {
		struct remote *remote = remotes[i];

		for (; remote->sent < 100; remote->sent++) {
			struct segment byte = remote_segment(remote, remote->sent, 1);

			rig_inject(&byte);
		}
		rig_inject(&(struct segment){ remote->port, ECHO_PORT, remote->own_first + 100,
		                              .flags = TCP_RST });
		rig_run(0);
		assert_int_equal(rig.services_closed, i + 1);
	}
}

static void a_connection_needs_no_arp_entry(void **state)
{
	struct remote *remote = remote_connect(AUTHENTICATED(0), ECHO_PORT);

	(void)state;
	rig.arp_is_ignored = true;
	for (uint32_t minute = 0; minute < 10; minute++) {
		rig_run(50000);
		assert_echoes(remote, 100);
	}
	remote_send(remote, TCP_FIN, 0);
	assert_true(remote->closed);
}

/* Of the data, only its place is random, so the rig can still check the echoes. */
static void inject_nonsense(const struct remote *remote)
{
	uint32_t offset =
		max_u32(remote->acknowledged + (below(2) ? below(300000) : below(2000)), 1000);
	struct segment segment =
		remote_segment(remote, below(2) ? offset - 1000 : remote->acknowledged,
	                       below(2) ? 0 : below(below(8) ? 3000 : 65000));

	segment.flags = below(30) ? TCP_ACK : below(TCP_FLAGS + 1) & (below(9) ? ~TCP_SYN : ~0U);
	segment.window = below(2) ? below(UINT16_MAX) : below(3);
	segment.acknowledgement += below(3) ? 0 : below(8000) - 6000;
	if (below(8) == 0)
		segment.sequence += (1U << 31) - below(2) * below(2 + segment.size);
	if (below(16) == 0)
		segment.acknowledgement += (1U << 31) - below(3);
	if (below(4) == 0) {
		uint32_t edges[2] = { segment.acknowledgement + below(9000) - 2000 };

		edges[1] = lwip_htonl(edges[0] + below(5000) - 500);
		edges[0] = lwip_htonl(edges[0]);
		memcpy(segment.options, (uint8_t[]){ 1, 1, 5, 10 }, 4);
		memcpy(segment.options + 4, edges, sizeof(edges));
		segment.options[below(40)] = below(12);
		segment.options_size = 4 * below(11);
	}
	/* A SYN would begin a stream that the rig does not know. */
	if ((segment.flags & (TCP_SYN | TCP_ACK)) != TCP_SYN)
		rig_inject(&segment);
}

static void nonsense_harms_only_its_sender(void **state)
{
	struct remote *bystander = remote_connect(AUTHENTICATED(0), ECHO_PORT), *rogues[8] = { 0 };

	(void)state;
	for (uint32_t round = 1; round < 25000; round++) {
		struct remote **rogue = &rogues[below(8)];

		if (!*rogue || (*rogue)->reset || (*rogue)->closed)
			*rogue = remote_knock(20000 + round, ECHO_PORT);
		for (uint32_t count = 1 + below(3); count > 0; count--)
			inject_nonsense(*rogue);
		rig_run(below(50) ? 0 : below(300));
		if (round % 500 == 0)
			assert_echoes(bystander, 10000);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_reply_carries_the_acknowledgement),
		TEST(first_sequence_numbers_follow_no_pattern),
		TEST(early_data_is_kept_and_reported),
		TEST(holes_that_a_peer_reports_are_filled_at_once),
		TEST(scrambled_and_overlapping_segments_make_one_stream),
		TEST(buffers_stay_untouched_while_the_nic_has_them),
		TEST(a_stuck_nic_only_delays),
		TEST(a_half_closed_peer_gets_its_replies_and_then_a_fin),
		TEST(a_talkative_unauthenticated_peer_runs_out_of_time_too),
		TEST(a_second_syn_may_have_other_options),
		TEST(data_with_a_guessed_acknowledgement_is_ignored),
		TEST(a_handshake_cannot_end_half_the_sequence_space_away),
		TEST(data_and_a_reset_in_one_turn_leave_nothing_behind),
		TEST(a_connection_needs_no_arp_entry),
		TEST(nonsense_harms_only_its_sender),
	};

	rig_start();
	return cmocka_run_group_tests(tests, NULL, NULL);
}
