/*
 * What befalls connections: they end at a chosen byte, or their sequence numbers wrap. All are
 * from one host to one node. Sequence numbers here are those that the node sees.
 */
#include "tests/faults/relay/relay.h"

#include <stdlib.h>
#include <string.h>

#include "net/stack/tcp/ranges.h"
#include "net/wire/pages.h"

#define HANDSHAKE_BYTES 1000U /* a share of all cuts comes this early */
#define MOST_SWEPT      8192U
#define RESET_WITHIN_US 1000U
#define NODE_WRAP_BYTES (4U << 20)
#define SEARCH_US       8000000U /* less than the load waits for an export */
#define NOT_CUT         UINT32_MAX

enum flow_state {
	FLOW_UNKNOWN,
	FLOW_OPEN,
	FLOW_RESET,    /* whatever still comes is answered with another */
	FLOW_VANISHED, /* nothing passes any more */
};

struct flow {
	enum flow_state state;
	uint32_t shift;             /* added to the client's sequence numbers */
	uint32_t first[2], next[2]; /* by direction: the first byte, and the next that is new */
	enum direction cut_direction;
	uint32_t cut_after; /* bytes */
	bool sweeps;
};

static struct flow flows[2][UINT16_MAX + 1]; /* to the page port or not, by the client's port */
static bool swept[MOST_SWEPT];

/*
 * The node's first number is random, so a SYN is repeated until that is near the end. It is one to
 * the NBD port, whose connections last longest. The first search has an idle node to itself.
 */
static struct {
	struct flow *flow;
	struct packet *syn;
	uint64_t until_us;
} search;

void flows_forget_sweep(void)
{
	memset(swept, 0, sizeof(swept));
}

static struct flow *flow_of(const struct packet *packet)
{
	bool to_node = packet->direction == TO_NODE;

	return &flows[ntohs(to_node ? packet->tcp.dest : packet->tcp.source) == WIRE_PORT]
	             [to_node ? packet->tcp.source : packet->tcp.dest];
}

static void open_flow(struct flow *flow, uint32_t own_first)
{
	*flow = (struct flow){
		.state = FLOW_OPEN,
		.shift = orders.wrap ? UINT32_MAX - draw_below(orders.wrap) - own_first : 0,
		.cut_direction = draw_below(2),
		.cut_after = orders.reset
		                     ? draw_below(draw_below(16) ? orders.reset : HANDSHAKE_BYTES)
		                     : NOT_CUT,
	};
	flow->first[TO_NODE] = flow->next[TO_NODE] = own_first + flow->shift;
}

static void add_to(void *number, uint32_t amount)
{
	uint32_t value;

	memcpy(&value, number, sizeof(value));
	value = htonl(ntohl(value) + amount);
	memcpy(number, &value, sizeof(value));
}

static void shift_numbers(struct packet *packet, uint32_t shift)
{
	uint8_t *option = (uint8_t *)(&packet->tcp + 1), *end = packet_data(packet);

	if (packet->direction == TO_NODE) {
		add_to(&packet->tcp.seq, shift);
	} else {
		add_to(&packet->tcp.ack_seq, -shift);
		for (; option < end && *option; option += *option == TCPOPT_NOP ? 1 : option[1])
			for (uint32_t at = 2; *option == TCPOPT_SACK && at < option[1]; at += 4)
				add_to(option + at, -shift);
	}
	packet_seal(packet, false);
}

static bool is_searching(void)
{
	return search.flow && now_us < search.until_us;
}

/* Returns whether the SYN goes on. */
static bool admit_syn(struct flow *flow, const struct packet *syn, bool is_new)
{
	if (is_searching())
		return flow != search.flow && counts.searches > 1;
	if (!orders.search || counts.node_wraps > 0)
		return true;
	if (ntohs(syn->tcp.dest) == WIRE_PORT || !is_new)
		return counts.searches > 0;
	free(search.syn);
	search.flow = flow;
	search.syn = packet_copy(syn);
	search.until_us = now_us + SEARCH_US;
	counts.searches++;
	return true;
}

/* Returns false if the node has been asked for another number. */
static bool accept_node_first(struct flow *flow, uint32_t first)
{
	if (search.flow == flow && is_searching() && first < -NODE_WRAP_BYTES) {
		relay_send(packet_reset(search.syn, TO_NODE, flow->first[TO_NODE]), 0);
		relay_send(packet_copy(search.syn), 0);
		return false;
	}
	if (search.flow == flow)
		search.flow = NULL;
	flow->first[TO_CLIENT] = flow->next[TO_CLIENT] = first;
	return true;
}

/*
 * A plain connection starts with a login and then, being a replay, with the start of a request.
 * Half of them are left to go further, or no request would ever be answered.
 */
static void consider_sweeping(struct flow *flow, const struct packet *first_data)
{
	uint32_t offset = draw_below(orders.sweep);

	if (counts.swept >= orders.sweep || orders.sweep > MOST_SWEPT ||
	    *packet_data(first_data) != (uint8_t)WIRE_MAGIC || draw_below(2))
		return;
	while (swept[offset])
		offset = (offset + 1) % orders.sweep;
	flow->cut_direction = TO_NODE;
	flow->cut_after = offset;
	flow->sweeps = true;
}

/* The packet's first `kept` bytes are the last to pass. Some clients are not told either. */
static void cut(struct flow *flow, struct packet *packet, uint32_t kept)
{
	flow->next[packet->direction] =
		sequence_max(flow->next[packet->direction], ntohl(packet->tcp.seq) + kept);
	flow->state = orders.vanish ? FLOW_VANISHED : FLOW_RESET;
	if (kept > 0) {
		struct packet *last = packet_slice(packet, 0, kept);

		if (flow->shift && last->direction == TO_CLIENT)
			shift_numbers(last, flow->shift);
		damage_pass(last);
	}
	if (flow->state == FLOW_RESET)
		relay_send(packet_reset(packet, TO_NODE, flow->next[TO_NODE]),
		           draw_below(RESET_WITHIN_US));
	if (flow->state == FLOW_RESET || draw_below(4))
		relay_send(packet_reset(packet, TO_CLIENT, flow->next[TO_CLIENT]),
		           draw_below(RESET_WITHIN_US));
	counts.vanished += flow->state == FLOW_VANISHED;
	counts.vanished_nbd += flow->state == FLOW_VANISHED && flow < flows[true];
	counts.resets += flow->state == FLOW_RESET;
	if (flow->sweeps && !swept[flow->cut_after]) {
		swept[flow->cut_after] = true;
		counts.swept++;
	}
}

/* Returns whether the packet goes on. */
static bool follow_data(struct flow *flow, struct packet *packet)
{
	enum direction direction = packet->direction;
	uint32_t start = ntohl(packet->tcp.seq), end = start + packet_data_size(packet);
	uint32_t cut_at;

	if (start == end || !sequence_before(flow->next[direction], end))
		return true;
	if (direction == TO_NODE && flow->next[TO_NODE] == flow->first[TO_NODE] && orders.sweep)
		consider_sweeping(flow, packet);
	cut_at = flow->first[direction] + flow->cut_after;
	if (orders.reset && flow->cut_after != NOT_CUT && direction == flow->cut_direction &&
	    sequence_before(cut_at, end)) {
		cut(flow, packet, sequence_span(start, cut_at));
		return false;
	}
	if (end < flow->next[direction])
		++*(direction == TO_NODE ? &counts.client_wraps : &counts.node_wraps);
	flow->next[direction] = end;
	return true;
}

static bool follow(struct flow *flow, struct packet *packet)
{
	uint32_t after_syn = ntohl(packet->tcp.seq) + 1;
	bool to_node = packet->direction == TO_NODE;
	bool opens = to_node && packet->tcp.syn && after_syn + flow->shift != flow->first[TO_NODE];

	if (opens)
		open_flow(flow, after_syn);
	if (to_node && flow->shift)
		shift_numbers(packet, flow->shift);
	if (flow->state == FLOW_RESET && packet->tcp.ack && !packet->tcp.rst)
		relay_send(packet_reset(packet, to_node ? TO_CLIENT : TO_NODE,
		                        ntohl(packet->tcp.ack_seq)),
		           RESET_WITHIN_US);
	if (flow->state != FLOW_OPEN)
		return flow->state == FLOW_UNKNOWN;
	if (packet->tcp.syn)
		return to_node ? admit_syn(flow, packet, opens)
		               : accept_node_first(flow, after_syn);
	return follow_data(flow, packet);
}

void flows_pass(struct packet *packet)
{
	struct flow *flow = flow_of(packet);

	if (!follow(flow, packet)) {
		free(packet);
		return;
	}
	if (packet->direction == TO_CLIENT && flow->shift)
		shift_numbers(packet, flow->shift);
	damage_pass(packet);
}
