/*
 * Each segment that comes, before lwIP acts on it and after. Before: its acknowledgement goes to
 * the sender, and room is found for its data. After: lwIP hands over the data that it accepted.
 */
#include "net/base/base.h"
#include "net/stack/tcp/connection.h"
#include "net/stack/tcp/lwip_hooks.h"
#include "net/stack/tcp/options.h"

/* How old a segment's numbers may be. An off-path attacker must guess both (RFC 5961). */
#define OLDEST (1024U * KIB)

/* The segment being processed. lwIP has put its header's numbers in host byte order. */
static struct {
	const struct tcp_hdr *header;
	const struct pbuf *payload;
	struct acknowledgement ack;
} segment;

static uint32_t promised_window(const struct tcp_pcb *pcb)
{
	return sequence_span(pcb->rcv_nxt, pcb->rcv_ann_right_edge);
}

static bool sequence_is_plausible(const struct tcp_pcb *pcb)
{
	return pcb->rcv_nxt + LIMIT_WINDOW_MOST - segment.header->seqno <= OLDEST;
}

static bool acknowledgement_is_plausible(const struct tcp_pcb *pcb)
{
	return pcb->snd_nxt - segment.header->ackno <= OLDEST;
}

static void take_acknowledgement(struct connection *connection)
{
	const struct tcp_pcb *pcb = connection->pcb;
	struct sender *sender = &connection->sender;
	uint32_t before = sender->acknowledged;

	/* A FIN is lwIP's to look after. */
	segment.ack.number = sequence_min(segment.header->ackno, sender->sent);
	segment.ack.duplicate = segment.payload->tot_len == 0 && !listener_permits_sack(pcb) &&
	                        (uint32_t)segment.header->wnd << pcb->snd_scale == pcb->snd_wnd;
	sender_acknowledge(sender, &segment.ack, net_now_ns);
	if (sender->acknowledged != before) {
		output_drop_before(&connection->output, sender->acknowledged);
		connection->last_progress_ns = net_now_ns;
	}
}

/* lwIP accepts only data that is next in order, and only as much as its rcv_wnd. */
static void make_room(struct connection *connection)
{
	struct tcp_pcb *pcb = connection->pcb;
	uint32_t start = segment.header->seqno, window = promised_window(pcb), room;
	struct range range = {
		sequence_max(start, pcb->rcv_nxt),
		sequence_min(start + segment.payload->tot_len, pcb->rcv_nxt + window),
	};

	pcb->rcv_wnd = window;
	if (!sequence_before(range.start, range.end) || connection->peer_has_closed ||
	    connection->phase != CONNECTION_SERVING)
		return;
	if (!connection->budget.authenticated)
		listener_find_buffers(connection);
	room = input_make_room(&connection->input, range);
	net_count(NET_COUNT_FRAMES_DROPPED, room < range_size(range));
	if (range.start != pcb->rcv_nxt)
		input_add_out_of_order(&connection->input, (struct range){ start, start + room },
		                       segment.payload);
	else if (room < range_size(range))
		pcb->rcv_wnd = room;
}

static void take_segment(struct connection *connection)
{
	if (budget_held(&connection->budget) == 0)
		connection->last_progress_ns = net_now_ns;
	take_acknowledgement(connection);
	make_room(connection);
	dispatch_schedule(connection);
}

/* lwIP would parse a second SYN's options, and trip over its assertions if they differ. */
static err_t answer_syn_again(struct tcp_pcb *pcb)
{
	if (segment.header->seqno + 1 == pcb->rcv_nxt) {
		/* Only for the SYN-ACK. Data is retransmitted by sender_next(), in sender.c. */
		tcp_rexmit(pcb);
		tcp_output(pcb);
	}
	return ERR_ALREADY;
}

err_t receive_hook(struct tcp_pcb *pcb, const struct tcp_hdr *header, const struct pbuf *payload)
{
	struct connection *connection = connection_of(pcb);
	uint32_t flags = TCPH_FLAGS(header) & (TCP_SYN | TCP_ACK | TCP_RST);
	bool permits_sack;

	segment.header = header;
	segment.payload = payload;
	if (!options_parse((const uint8_t *)(header + 1), TCPH_HDRLEN_BYTES(header) - TCP_HLEN,
	                   &permits_sack, &segment.ack)) {
		net_count(NET_COUNT_FRAMES_INVALID, 1);
		return ERR_VAL;
	}
	if (pcb->state == LISTEN && flags == TCP_SYN)
		listener_expect(permits_sack);
	if (pcb->state == LISTEN || (flags & TCP_RST))
		return ERR_OK;
	if ((flags & TCP_SYN) && !connection)
		return answer_syn_again(pcb);
	if (flags & TCP_SYN)
		return ERR_OK;
	if (flags != TCP_ACK)
		return ERR_VAL;
	/* At the end of a handshake, lwIP checks the acknowledgement alone. */
	if (!connection && !sequence_is_plausible(pcb))
		return ERR_VAL;
	if (!connection)
		return ERR_OK;
	if (!sequence_is_plausible(pcb) || !acknowledgement_is_plausible(pcb)) {
		tcp_send_empty_ack(pcb);
		return ERR_VAL;
	}
	take_segment(connection);
	return ERR_OK;
}

static void take_data(struct connection *connection, const struct pbuf *data)
{
	struct tcp_pcb *pcb = connection->pcb;

	/* No data can follow a FIN, so drop any out-of-order ranges. */
	if (pcb->state != ESTABLISHED)
		connection->input.out_of_order.count = 0;
	input_append(&connection->input, data);
	if (pcb->state == ESTABLISHED) {
		pcb->rcv_nxt = connection->input.end;
		pcb->rcv_wnd = pcb->rcv_ann_wnd = promised_window(pcb);
	}
}

static err_t on_data(void *argument, struct tcp_pcb *pcb, struct pbuf *data, err_t error)
{
	struct connection *connection = argument;

	(void)error;
	if (!data) {
		connection->peer_has_closed = true;
		return ERR_OK;
	}
	if (connection->phase == CONNECTION_SERVING)
		take_data(connection, data);
	pbuf_free(data);
	/* The acknowledgement waits for the end of the turn, to ride on the reply. */
	tcp_clear_flags(pcb, TF_ACK_DELAY | TF_ACK_NOW);
	connection->owes_acknowledgement = true;
	return ERR_OK;
}

void connection_start_receiving(struct connection *connection)
{
	tcp_recv(connection->pcb, on_data);
	take_segment(connection);
}
