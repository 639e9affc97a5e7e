/*
 * Loss recovery and congestion control. Acknowledgements and time-outs mark which segments are
 * lost, and sender_next() retransmits those first.
 */
#include "net/stack/tcp/sender.h"

#include "net/base/base.h"
#include "net/base/limits.h"

#define FIRST_WINDOW_SEGMENTS 10U
#define LEAST_WINDOW_SEGMENTS 4U /* after a loss; a page still goes in one round trip */
#define MOST_WINDOW           (1024U * KIB)
#define REORDERING_SEGMENTS   3U

#define FIRST_ROUND_TRIP_NS (25 * NS_PER_MS)
#define LEAST_TIMEOUT_NS    (2 * NS_PER_MS)
#define MOST_TIMEOUT_NS     (4000 * NS_PER_MS)
#define SILENCE_NS          (200 * NS_PER_MS) /* until then, a time-out only probes */
#define MOST_DOUBLINGS      12U

void sender_init(struct sender *sender, uint32_t sequence, uint32_t mss)
{
	*sender = (struct sender){
		.mss = mss,
		.acknowledged = sequence,
		.sent = sequence,
		.congestion_window = FIRST_WINDOW_SEGMENTS * mss,
		.slow_start_threshold = MOST_WINDOW,
		.lost_end = sequence,
		.resent_end = sequence,
		.deadline_ns = NEVER,
		.timed_since_ns = NEVER,
		.round_trip_ns = FIRST_ROUND_TRIP_NS,
	};
}

static void set_timer(struct sender *sender, uint64_t now_ns)
{
	uint64_t timeout = clamp_u64(2 * sender->round_trip_ns, LEAST_TIMEOUT_NS, MOST_TIMEOUT_NS);

	timeout <<= min_u32(sender->timeouts, MOST_DOUBLINGS);
	sender->deadline_ns = now_ns + min_u64(timeout, MOST_TIMEOUT_NS);
}

static void restart_timer(struct sender *sender, uint64_t now_ns)
{
	sender->timeouts = 0;
	sender->progress_ns = now_ns;
	set_timer(sender, now_ns);
}

static void measure_round_trip(struct sender *sender, uint64_t now_ns)
{
	uint64_t sample = now_ns - sender->timed_since_ns;

	if (sender->timed_since_ns == NEVER ||
	    sequence_before(sender->acknowledged, sender->timed_end))
		return;
	sender->round_trip_ns =
		sender->round_trip_known ? (7 * sender->round_trip_ns + sample) / 8 : sample;
	sender->round_trip_known = true;
	sender->timed_since_ns = NEVER;
}

static void grow_window(struct sender *sender, uint32_t acknowledged)
{
	uint32_t window = sender->congestion_window;

	if (!sender->window_was_full)
		return;
	if (window < sender->slow_start_threshold) {
		window = min_u32(window + min_u32(acknowledged, window),
		                 sender->slow_start_threshold);
	} else if (!sender->recovering) {
		sender->growth_credit += acknowledged;
		if (sender->growth_credit >= window) {
			sender->growth_credit -= window;
			window += sender->mss;
		}
	}
	sender->congestion_window = min_u32(window, MOST_WINDOW);
}

static void advance(struct sender *sender, uint32_t number, uint64_t now_ns)
{
	grow_window(sender, number - sender->acknowledged);
	sender->acknowledged = number;
	sender->lost_end = sequence_max(sender->lost_end, number);
	sender->resent_end = sequence_max(sender->resent_end, number);
	sender->duplicates = 0;
	sender->probe_due = false;
	ranges_drop_before(&sender->sacked, number);
	if (sender->recovering && !sequence_before(number, sender->recovery_end))
		sender->recovering = false;
	measure_round_trip(sender, now_ns);
	restart_timer(sender, now_ns);
	if (sender_in_flight(sender) == 0) {
		sender->deadline_ns = NEVER;
		sender->window_was_full = false;
	}
}

static void begin_recovery(struct sender *sender)
{
	if (sender->recovering)
		return;
	sender->recovering = true;
	sender->recovery_end = sender->sent;
	sender->slow_start_threshold =
		max_u32(sender->congestion_window / 2, LEAST_WINDOW_SEGMENTS * sender->mss);
	sender->congestion_window = sender->slow_start_threshold;
	sender->growth_credit = 0;
}

/* Marks as lost the gaps below the highest SACK block or, with no block, the first segment. */
static void mark_losses(struct sender *sender)
{
	const struct ranges *sacked = &sender->sacked;
	uint32_t end = sacked->count > 0
	                       ? sacked->at[sacked->count - 1].start
	                       : sequence_min(sender->acknowledged + sender->mss, sender->sent);

	begin_recovery(sender);
	sender->lost_end = sequence_max(sender->lost_end, end);
}

static uint32_t sacked_bytes(const struct sender *sender)
{
	return ranges_overlap(&sender->sacked,
	                      (struct range){ sender->acknowledged, sender->sent });
}

static bool shows_loss(const struct sender *sender)
{
	uint32_t overtaken = sacked_bytes(sender) + sender->duplicates * sender->mss;

	/* After a time-out, mere reordering would have sorted itself out. */
	return overtaken > (sender->timeouts > 0 ? 0 : (REORDERING_SEGMENTS - 1) * sender->mss);
}

void sender_acknowledge(struct sender *sender, const struct acknowledgement *ack, uint64_t now_ns)
{
	if (sequence_before(sender->acknowledged, ack->number))
		advance(sender, ack->number, now_ns);
	else if (ack->duplicate && ack->number == sender->acknowledged && sender_in_flight(sender))
		sender->duplicates = min_u32(sender->duplicates + 1, REORDERING_SEGMENTS);

	for (uint32_t i = 0; i < ack->sack_count; i++) {
		uint32_t start = ack->sacks[i].start - sender->acknowledged;
		uint32_t end = ack->sacks[i].end - sender->acknowledged;

		if (start > 0 && start < end && end <= sender_in_flight(sender))
			ranges_add(&sender->sacked, ack->sacks[i]);
	}
	if (sender->recovering || shows_loss(sender))
		mark_losses(sender);
}

/* What the congestion window has room for, beside the data still thought to be on its way. */
static uint32_t allowance(const struct sender *sender)
{
	struct range lost = { sender->resent_end, sender->lost_end };
	uint32_t travelling = sender_in_flight(sender) - sacked_bytes(sender) -
	                      (range_size(lost) - ranges_overlap(&sender->sacked, lost));

	return sequence_span(travelling, sender->congestion_window);
}

/* All of `wanted` if it fits in `room`, or else whole segments. */
static uint32_t fit(const struct sender *sender, uint32_t wanted, uint32_t room)
{
	return wanted <= room ? wanted : room - room % sender->mss;
}

struct range sender_next(struct sender *sender, uint32_t queued_end, uint32_t window_end,
                         uint32_t most)
{
	struct range gap = { sender->resent_end, sender->lost_end };
	uint32_t allowed = allowance(sender), queued = queued_end - sender->sent;
	uint32_t window = sequence_span(sender->sent, window_end), size;

	if (sender->probe_due) {
		size = min_u32(sender_in_flight(sender), sender->mss);
		return (struct range){ sender->sent - size, sender->sent };
	}
	gap = ranges_first_gap(&sender->sacked, gap);
	if (range_size(gap) > 0) {
		if (gap.start == sender->acknowledged)
			allowed = max_u32(allowed, sender->mss);
		sender->window_was_full |= range_size(gap) > allowed;
		size = fit(sender, range_size(gap), min_u32(allowed, most));
		return (struct range){ gap.start, gap.start + size };
	}
	sender->window_was_full |= queued > allowed && window > allowed;
	size = fit(sender, queued, min_u32(min_u32(allowed, window), most));
	/* A window of less than a segment is used only when no acknowledgement may widen it. */
	if (size == 0 && sender_in_flight(sender) == 0)
		size = min_u32(queued, window);
	return (struct range){ sender->sent, sender->sent + size };
}

void sender_record(struct sender *sender, struct range range, uint64_t now_ns)
{
	if (sender->probe_due) {
		sender->probe_due = false;
	} else if (range.start != sender->sent) {
		sender->resent_end = range.end;
		sender->timed_since_ns = NEVER; /* which copy will be acknowledged is unknown */
	} else {
		if (sender_in_flight(sender) == 0)
			restart_timer(sender, now_ns);
		if (sender->timed_since_ns == NEVER && !sender->recovering) {
			sender->timed_since_ns = now_ns;
			sender->timed_end = range.end;
		}
		sender->sent = range.end;
	}
}

void sender_await_window(struct sender *sender, uint64_t now_ns)
{
	if (sender->deadline_ns == NEVER)
		restart_timer(sender, now_ns);
}

/* The path may have changed, and the peer may have discarded what it had out of order. */
static void start_over(struct sender *sender, uint64_t silence_ns)
{
	begin_recovery(sender);
	sender->recovery_end = sender->lost_end = sender->sent;
	sender->resent_end = sender->acknowledged;
	sender->sacked.count = 0;
	sender->congestion_window = sender->mss;
	sender->round_trip_ns = clamp_u64(silence_ns / 2, 0, SILENCE_NS + sender->round_trip_ns);
	sender->round_trip_known = false;
}

void sender_time_out(struct sender *sender, uint64_t now_ns)
{
	uint64_t silence_ns = now_ns - sender->progress_ns;

	sender->timeouts++;
	set_timer(sender, now_ns);
	if (sender_in_flight(sender) == 0)
		return;
	if (sender->timeouts > 2 && silence_ns >= SILENCE_NS) {
		start_over(sender, silence_ns);
	} else if (sender->recovering || shows_loss(sender)) {
		mark_losses(sender);
		sender->resent_end = sender->acknowledged;
	} else {
		sender->probe_due = true;
	}
}
