/* Builds the frames that carry data, new or retransmitted, and does what the NIC cannot. */
#include "lwip/prot/ethernet.h"
#include "net/base/base.h"
#include "net/base/checksum.h"
#include "net/stack/link/this_nic.h"
#include "net/stack/tcp/connection.h"
#include "net/stack/tcp/tcp.h"

#include <string.h>

#define LEAST_WINDOW_STEP   (2U * KIB) /* against silly windows (RFC 9293, 3.8.6.2.2) */
#define LEAST_OFFLOADED_MSS 256U
#define MOST_SEGMENTS       64U /* that a NIC is asked to cut from one frame */

struct headers {
	struct eth_hdr ethernet;
	struct ip_hdr ip;
	struct tcp_hdr tcp;
} __attribute__((packed));

#define MOST_PAYLOAD (UINT16_MAX - (uint32_t)sizeof(struct headers))

/* For the IP identification field, which only fragments need. Each CPU adds its own offset. */
static uint16_t packets_numbered;

const uint8_t *connection_next_hop(const struct tcp_pcb *pcb)
{
	const struct connection *connection = connection_of(pcb);

	return connection ? connection->next_hop : NULL;
}

static uint32_t most_in_frame(const struct connection *connection)
{
	uint32_t mss = connection->sender.mss;

	if (!(this_nic.device->offloads & NIC_TX_SEGMENTATION) || mss < LEAST_OFFLOADED_MSS)
		return mss;
	return min_u32(MOST_PAYLOAD, MOST_SEGMENTS * mss);
}

static void write_headers(struct headers *headers, const struct connection *connection,
                          struct range range)
{
	const struct tcp_pcb *pcb = connection->pcb;
	uint16_t tcp_size = (uint16_t)(TCP_HLEN + range_size(range));
	uint16_t flags = range.end == connection->output.end ? TCP_ACK | TCP_PSH : TCP_ACK;

	memcpy(headers->ethernet.dest.addr, connection->next_hop, NIC_MAC_SIZE);
	memcpy(headers->ethernet.src.addr, this_nic.device->mac, NIC_MAC_SIZE);
	headers->ethernet.type = PP_HTONS(ETHTYPE_IP);
	headers->ip = (struct ip_hdr){
		._v_hl = 4 << 4 | IP_HLEN / 4,
		._len = lwip_htons((uint16_t)(IP_HLEN + tcp_size)),
		._id = lwip_htons((uint16_t)(packets_numbered + this_nic.cpu * 0x9e37)),
		._ttl = TCP_TTL,
		._proto = IP_PROTO_TCP,
		.src.addr = pcb->local_ip.addr,
		.dest.addr = pcb->remote_ip.addr,
	};
	headers->ip._chksum = (uint16_t)~checksum_bytes(&headers->ip, IP_HLEN);
	headers->tcp = (struct tcp_hdr){
		.src = connection->flow.local_port,
		.dest = connection->flow.peer_port,
		.seqno = lwip_htonl(range.start),
		.ackno = lwip_htonl(pcb->rcv_nxt),
		._hdrlen_rsvd_flags = lwip_htons(TCP_HLEN / 4 << 12 | flags),
		.wnd = lwip_htons((uint16_t)(pcb->rcv_ann_wnd >> pcb->rcv_scale)),
		.chksum = checksum_pseudo_header(pcb->local_ip.addr, pcb->remote_ip.addr,
		                                 IP_PROTO_TCP, tcp_size),
	};
	packets_numbered += (uint16_t)(range_size(range) / connection->sender.mss + 1);
}

static void send_range(struct connection *connection, struct range range)
{
	struct outgoing *frame = transmit_begin(OUTGOING_DATA, sizeof(struct headers));
	struct nic_transmission *transmission = &frame->transmission;
	struct headers *headers = (struct headers *)frame->head;
	struct sender *sender = &connection->sender;
	struct tcp_pcb *pcb = connection->pcb;

	range.end = range.start + output_attach(&connection->output, range, frame);
	write_headers(headers, connection, range);
	if (this_nic.device->offloads & NIC_TX_CHECKSUM) {
		transmission->tcp_offset = offsetof(struct headers, tcp);
		transmission->header_size = sizeof(*headers);
		transmission->segment_size =
			range_size(range) > sender->mss ? (uint16_t)sender->mss : 0;
	} else {
		headers->tcp.chksum = (uint16_t)~checksum_pieces(
			0, frame->pieces, transmission->piece_count, offsetof(struct headers, tcp));
	}
	transmit_frame(frame);

	net_count(NET_COUNT_RETRANSMISSIONS, range.start != sender->sent);
	sender_record(sender, range, net_now_ns);
	pcb->snd_nxt = pcb->snd_lbb = sender->sent;
	pcb->rcv_ann_right_edge = pcb->rcv_nxt + pcb->rcv_ann_wnd;
	connection->owes_acknowledgement = false;
}

/* Sets the window that the next segment announces. It never takes back what was promised. */
static void choose_window(struct connection *connection)
{
	struct tcp_pcb *pcb = connection->pcb;
	uint32_t promised = sequence_span(pcb->rcv_nxt, pcb->rcv_ann_right_edge);
	uint32_t wanted = min_u32(input_window(&connection->input), TCP_WND_MAX(pcb));

	pcb->rcv_wnd = pcb->rcv_ann_wnd =
		wanted >= promised + LEAST_WINDOW_STEP ? wanted : promised;
	if (pcb->rcv_ann_wnd > 2 * promised && !connection->peer_has_closed)
		connection->owes_acknowledgement = true;
}

bool connection_transmit(struct connection *connection)
{
	struct sender *sender = &connection->sender;
	uint32_t end = connection->output.end;
	bool has_frames = true;

	choose_window(connection);
	while (sender->acknowledged != end) {
		struct range range = sender_next(sender, end, connection_window_end(connection),
		                                 most_in_frame(connection));

		if (range_size(range) == 0) {
			sender_await_window(sender, net_now_ns);
			break;
		}
		has_frames = transmit_has_room();
		if (!has_frames)
			break;
		send_range(connection, range);
	}
	if (connection->owes_acknowledgement)
		connection->owes_acknowledgement = tcp_send_empty_ack(connection->pcb) == ERR_MEM;
	return has_frames && !connection->owes_acknowledgement;
}
