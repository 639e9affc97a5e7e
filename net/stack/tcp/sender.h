/*
 * What to transmit or retransmit, and when: congestion control (RFC 5681), recovery by selective
 * acknowledgements (RFC 6675) or without them (RFC 6582), and probes for a lost tail (RFC 8985). It
 * deals in sequence numbers alone, and knows neither frames nor buffers.
 *
 * lwIP's own sender works in whole segments, ignores selective acknowledgements and counts time in
 * half seconds, none of which suits frames of 64 KiB and round trips of microseconds.
 */
#ifndef NET_STACK_TCP_SENDER_H
#define NET_STACK_TCP_SENDER_H

#include "net/stack/tcp/ranges.h"

#define SENDER_MAX_SACKS 4U

struct acknowledgement {
	uint32_t number;
	bool duplicate; /* a duplicate ACK from a peer without SACK */
	uint32_t sack_count;
	struct range sacks[SENDER_MAX_SACKS]; /* as the peer gave them */
};

struct sender {
	uint32_t mss;
	uint32_t acknowledged; /* SND.UNA: the oldest unacknowledged sequence number */
	uint32_t sent;         /* SND.NXT: the next new sequence number to send */

	uint32_t congestion_window;
	uint32_t slow_start_threshold;
	uint32_t growth_credit;
	bool window_was_full;

	bool recovering; /* until recovery_end is acknowledged */
	uint32_t recovery_end;
	uint32_t lost_end;   /* data before this that is not SACKed is taken to be lost */
	uint32_t resent_end; /* lost data before this has been retransmitted */
	uint32_t duplicates;
	struct ranges sacked;

	bool probe_due;
	uint32_t timeouts; /* since progress_ns */
	uint64_t progress_ns;
	uint64_t deadline_ns; /* for sender_time_out(), or NEVER */

	bool round_trip_known;
	uint32_t timed_end; /* the data being timed, if timed_since_ns is not NEVER */
	uint64_t timed_since_ns;
	uint64_t round_trip_ns;
};

void sender_init(struct sender *sender, uint32_t sequence, uint32_t mss);

/* `number` must not lie beyond what was sent. */
void sender_acknowledge(struct sender *sender, const struct acknowledgement *ack, uint64_t now_ns);

/*
 * What may go in the next frame, which holds `most` bytes, given the ends of the queued data and
 * of the peer's window. A lost segment is retransmitted before any new data. Empty if nothing may
 * go.
 */
struct range sender_next(struct sender *sender, uint32_t queued_end, uint32_t window_end,
                         uint32_t most);

/* Records that sender_next()'s range, or a leading part of it, was sent. */
void sender_record(struct sender *sender, struct range range, uint64_t now_ns);

/* Starts the timer, for data that the peer's closed window holds back. */
void sender_await_window(struct sender *sender, uint64_t now_ns);

void sender_time_out(struct sender *sender, uint64_t now_ns);

static inline uint32_t sender_in_flight(const struct sender *sender)
{
	return sender->sent - sender->acknowledged;
}

#endif
