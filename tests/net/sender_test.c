/* The sender over a simulated link, with sequence numbers that wrap. */
#include "net/base/base.h"
#include "net/base/limits.h"
#include "net/stack/tcp/sender.h"
#include "tests/pages/pattern.h"

#define MSS       1460U
#define FIRST     (UINT32_MAX - 100000U)
#define STEP_NS   10000U
#define LINK_SIZE 4096U

struct conditions {
	uint32_t bytes;
	uint32_t window;
	uint32_t loss_permille;      /* each way */
	uint32_t delay_steps;        /* likewise */
	uint32_t jitter_steps;       /* of data, which reorders it */
	uint32_t lose_from, lose_to; /* these bytes are lost the first time */
	bool no_sack;
};

struct message {
	uint64_t due_ns;
	struct range data; /* empty for an acknowledgement */
	struct acknowledgement ack;
};

struct result {
	uint64_t elapsed_ns;
	uint32_t resent_bytes;
};

static struct message travelling[LINK_SIZE];
static uint32_t travelling_count;
static uint64_t now_ns, seed = 1;
static struct ranges out_of_order;
static uint32_t received_end;

static void launch(const struct conditions *link, struct message message, uint32_t jitter)
{
	if (next_random(&seed) % 1000 < link->loss_permille)
		return;
	assert_true(travelling_count < LINK_SIZE);
	message.due_ns = now_ns + (link->delay_steps + next_random(&seed) % (jitter + 1)) * STEP_NS;
	travelling[travelling_count++] = message;
}

static void receive(const struct conditions *link, struct range data)
{
	struct acknowledgement ack = { 0 };

	assert_false(sequence_before(received_end + link->window, data.end));
	if (sequence_before(received_end, data.start))
		ranges_add(&out_of_order, data);
	else
		received_end = sequence_max(received_end, data.end);
	ranges_drop_before(&out_of_order, received_end);
	if (out_of_order.count > 0 && out_of_order.at[0].start == received_end)
		received_end = out_of_order.at[0].end;
	ranges_drop_before(&out_of_order, received_end);

	ack.number = received_end;
	ack.duplicate = link->no_sack;
	ack.sack_count = link->no_sack ? 0 : min_u32(out_of_order.count, SENDER_MAX_SACKS);
	memcpy(ack.sacks, out_of_order.at, sizeof(ack.sacks));
	launch(link, (struct message){ .ack = ack }, 0);
}

static uint32_t send_all(const struct conditions *link, struct sender *sender)
{
	uint32_t resent = 0;

	for (;;) {
		struct range range = sender_next(sender, FIRST + link->bytes,
		                                 sender->acknowledged + link->window, 44 * MSS);
		bool is_new = range.start == sender->sent;

		if (range_size(range) == 0)
			return resent;
		assert_in_range(range.start - sender->acknowledged, 0, sender_in_flight(sender));
		resent += is_new ? 0 : range_size(range);
		sender_record(sender, range, now_ns);
		for (uint32_t at = range.start; sequence_before(at, range.end); at += MSS) {
			struct range data = { at, sequence_min(at + MSS, range.end) };

			if (!is_new || at - FIRST < link->lose_from || at - FIRST >= link->lose_to)
				launch(link, (struct message){ .data = data }, link->jitter_steps);
		}
	}
}

static void deliver_due(const struct conditions *link, struct sender *sender)
{
	uint32_t kept = 0;

	for (uint32_t i = 0; i < travelling_count; i++) {
		struct message message = travelling[i];

		if (message.due_ns > now_ns)
			travelling[kept++] = message;
		else if (range_size(message.data) > 0)
			receive(link, message.data);
		else
			sender_acknowledge(sender, &message.ack, now_ns);
	}
	travelling_count = kept;
}

static struct result transfer(struct conditions link)
{
	struct result result = { 0 };
	struct sender sender;

	link.window = link.window ? link.window : 256 * KIB;
	link.delay_steps = link.delay_steps ? link.delay_steps : 5;
	now_ns = travelling_count = out_of_order.count = 0;
	received_end = FIRST;
	sender_init(&sender, FIRST, MSS);
	while (sender.acknowledged != FIRST + link.bytes) {
		uint64_t next_ns;

		if (sender.deadline_ns <= now_ns)
			sender_time_out(&sender, now_ns);
		result.resent_bytes += send_all(&link, &sender);
		next_ns = sender.deadline_ns;
		for (uint32_t i = 0; i < travelling_count; i++)
			next_ns = min_u64(next_ns, travelling[i].due_ns);
		assert_true(next_ns < 600000 * NS_PER_MS);
		now_ns = next_ns;
		deliver_due(&link, &sender);
	}
	assert_int_equal(received_end, sender.acknowledged);
	assert_true(sender.deadline_ns == NEVER);
	result.elapsed_ns = now_ns;
	return result;
}

static void ranges_agree_with_a_bitmap(void **state)
{
	(void)state;
	for (uint32_t round = 0; round < 500; round++) {
		const uint32_t base = UINT32_MAX - 50;
		struct ranges set = { 0 };
		bool bits[130] = { false };

		for (uint32_t step = 0; step < 30; step++) {
			uint32_t start = next_random(&seed) % 120,
				 end = start + 1 + next_random(&seed) % 6;
			struct range range = { base + start, base + end };
			struct range gap = ranges_first_gap(&set, range);
			uint32_t overlap = 0, at = start, gap_size = 0;

			for (uint32_t i = start; i < end; i++)
				overlap += bits[i];
			while (at < end && bits[at])
				at++;
			while (at + gap_size < end && !bits[at + gap_size])
				gap_size++;
			assert_int_equal(ranges_overlap(&set, range), overlap);
			assert_int_equal(range_size(gap), gap_size);
			assert_true(gap_size == 0 || gap.start == base + at);
			if (ranges_add(&set, range))
				memset(bits + start, true, end - start);
			else
				assert_int_equal(set.count, RANGES_MAX);
		}
	}
}

static void nothing_is_sent_twice_on_a_clean_link(void **state)
{
	(void)state;
	assert_int_equal(transfer((struct conditions){ .bytes = 4000000 }).resent_bytes, 0);
	assert_int_equal(
		transfer((struct conditions){ .bytes = 99999, .window = 700 }).resent_bytes, 0);
}

static void a_hole_is_filled_once_and_without_a_time_out(void **state)
{
	struct conditions link = { .bytes = 300 * MSS,
		                   .lose_from = 100 * MSS,
		                   .lose_to = 120 * MSS };
	struct result result = transfer(link);

	(void)state;
	assert_int_equal(result.resent_bytes, 20 * MSS);
	assert_in_range(result.elapsed_ns, 0, 2 * NS_PER_MS - 1);
	link.no_sack = true;
	assert_int_equal(transfer(link).resent_bytes, 20 * MSS);
}

static void a_lost_tail_costs_milliseconds(void **state)
{
	struct conditions link = { .bytes = 70 * MSS, .lose_from = 40 * MSS, .lose_to = 70 * MSS };

	(void)state;
	assert_in_range(transfer(link).elapsed_ns, 0, 5 * NS_PER_MS);
	link.no_sack = true;
	assert_in_range(transfer(link).elapsed_ns, 0, 10 * NS_PER_MS);
}

static void a_long_round_trip_is_learnt(void **state)
{
	struct conditions link = { .bytes = 4000000, .delay_steps = 40000 };

	(void)state;
	assert_in_range(transfer(link).resent_bytes, 0, link.bytes / 50);
}

static void all_arrives_through_loss_and_reordering(void **state)
{
	static const uint32_t losses[] = { 0, 10, 100, 250 };

	(void)state;
	for (uint32_t round = 0; round < 64; round++) {
		struct conditions link = {
			.bytes = 500000 + round,
			.loss_permille = losses[round % 4],
			.no_sack = round & 4,
			.jitter_steps = round & 8 ? 20 : 0,
			.window = round & 16 ? 5000 : 0,
		};

		assert_in_range(transfer(link).resent_bytes, 0, 2 * link.bytes);
	}
}

static void silence_is_met_with_ever_fewer_segments(void **state)
{
	struct sender sender;
	uint32_t sent = 0;

	(void)state;
	sender_init(&sender, 0, MSS);
	for (now_ns = 0; now_ns < 60000 * NS_PER_MS; sender_time_out(&sender, now_ns)) {
		for (struct range range;
		     range_size(range = sender_next(&sender, 1 << 20, 1 << 20, MSS)); sent++)
			sender_record(&sender, range, now_ns);
		now_ns = sender.deadline_ns;
	}
	assert_in_range(sent, 20, 35);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(ranges_agree_with_a_bitmap),
		cmocka_unit_test(nothing_is_sent_twice_on_a_clean_link),
		cmocka_unit_test(a_hole_is_filled_once_and_without_a_time_out),
		cmocka_unit_test(a_lost_tail_costs_milliseconds),
		cmocka_unit_test(a_long_round_trip_is_learnt),
		cmocka_unit_test(all_arrives_through_loss_and_reordering),
		cmocka_unit_test(silence_is_met_with_ever_fewer_segments),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
