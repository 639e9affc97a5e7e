/* Nothing is lost or reordered here, so the peer needs little of TCP. */
#include "tests/bench/path/wire.h"

#include "net/base/base.h"
#include "tests/net/craft.h"
#include "tests/pages/peer.h"

#define MSS          1460U
#define MOST_FRAMES  256U
#define PIECE_SIZE   8192U
#define QUEUE_SIZE   (512U << 10)
#define WINDOW_SCALE 7U
#define MOST_ROUNDS  100U /* in which the node must answer */

struct byte_queue {
	uint32_t start, end;
	uint8_t bytes[QUEUE_SIZE];
};

static struct nic card;
static struct byte_queue unsent, unread, frames;
static struct nic_piece inbound[MOST_FRAMES];
static const struct nic_transmission *outbound[MOST_FRAMES];
static uint32_t inbound_count, inbound_taken, outbound_count, outbound_seen, outbound_reaped;
static uint32_t sent, received, window_end, node_scale; /* sequence numbers, but for the last */

static bool receive(struct nic *nic, uint32_t queue, struct nic_received *frame)
{
	struct nic_piece whole;

	(void)queue;
	if (inbound_taken == inbound_count)
		return false;
	whole = inbound[inbound_taken++];
	frame->piece_count = 0;
	frame->checksum_good = nic->offloads & NIC_RX_CHECKSUM;
	for (uint32_t at = 0; at < whole.size; at += PIECE_SIZE)
		frame->pieces[frame->piece_count++] =
			(struct nic_piece){ (uint8_t *)whole.data + at,
			                    min_u32(PIECE_SIZE, whole.size - at) };
	return true;
}

static void release(struct nic *nic, uint32_t queue, void *data)
{
	(void)nic, (void)queue, (void)data;
}

static bool transmit(struct nic *nic, uint32_t queue, const struct nic_transmission *frame)
{
	(void)nic, (void)queue;
	if (outbound_count - outbound_reaped == MOST_FRAMES)
		return false;
	outbound[outbound_count++ % MOST_FRAMES] = frame;
	return true;
}

static void *reap(struct nic *nic, uint32_t queue)
{
	(void)nic, (void)queue;
	if (outbound_reaped == outbound_seen)
		return NULL;
	return outbound[outbound_reaped++ % MOST_FRAMES]->cookie;
}

static void kick(struct nic *nic, uint32_t queue)
{
	(void)nic, (void)queue;
}

static bool link_up(struct nic *nic)
{
	(void)nic;
	return true;
}

struct nic *wire_open(bool offloads)
{
	static const struct nic_ops ops = { receive, release, transmit, reap, kick, NULL, link_up };

	card = (struct nic){ .ops = &ops, .driver = "memory", .mtu = 1500, .queue_count = 1 };
	memcpy(card.mac, node_mac, NIC_MAC_SIZE);
	if (offloads)
		card.offloads =
			NIC_TX_CHECKSUM | NIC_TX_SEGMENTATION | NIC_RX_CHECKSUM | NIC_RX_COALESCING;
	return &card;
}

static void append(struct byte_queue *queue, const void *data, size_t size)
{
	if (queue->start == queue->end)
		queue->start = queue->end = 0;
	assert_true(size <= QUEUE_SIZE - queue->end);
	memcpy(queue->bytes + queue->end, data, size);
	queue->end += size;
}

static void note_frame(uint32_t size)
{
	assert_true(inbound_count < MOST_FRAMES && frames.end + size + LARGEST_FRAME <= QUEUE_SIZE);
	inbound[inbound_count++] = (struct nic_piece){ frames.bytes + frames.end, size };
	frames.end += size;
}

static void send_segment(struct segment segment)
{
	segment.peer_port = 40000;
	segment.node_port = WIRE_PORT;
	segment.sequence = sent;
	segment.acknowledgement = received;
	segment.window = UINT16_MAX;
	note_frame(craft_segment(&segment, frames.bytes + frames.end));
	sent += segment.size + !!(segment.flags & TCP_SYN);
}

static void take_frame(const struct nic_transmission *frame)
{
	const struct tcp_frame *headers = frame->pieces[0].data;
	uint32_t skip = offsetof(struct tcp_frame, tcp) + TCPH_HDRLEN_BYTES(&headers->tcp);

	if (headers->ethernet.type != PP_HTONS(ETHTYPE_IP)) {
		note_frame(craft_arp_reply(frames.bytes + frames.end));
		return;
	}
	window_end = lwip_ntohl(headers->tcp.ackno) + (lwip_ntohs(headers->tcp.wnd) << node_scale);
	if (TCPH_FLAGS(&headers->tcp) & TCP_SYN) {
		const uint8_t *scale = memmem(headers->rest, skip - sizeof(*headers), "\3\3", 2);

		assert_non_null(scale);
		node_scale = scale[2];
		received = lwip_ntohl(headers->tcp.seqno) + 1;
	}
	if (lwip_ntohl(headers->tcp.seqno) != received)
		return; /* a probe: under callgrind, the peer is slow to acknowledge */
	for (uint32_t i = 0; i < frame->piece_count; i++, skip = 0) {
		append(&unread, (uint8_t *)frame->pieces[i].data + skip,
		       frame->pieces[i].size - skip);
		received += frame->pieces[i].size - skip;
	}
}

static void exchange(void)
{
	wire_run_node();
	assert_int_equal(inbound_taken, inbound_count);
	inbound_count = inbound_taken = frames.end = 0;
	while (outbound_seen != outbound_count)
		take_frame(outbound[outbound_seen++ % MOST_FRAMES]);
}

/* All that the window allows, or else a bare acknowledgement. */
static void send_unsent(void)
{
	uint32_t most = card.offloads ? 44 * MSS : MSS;

	do {
		uint32_t size =
			min_u32(min_u32(unsent.end - unsent.start, window_end - sent), most);

		send_segment((struct segment){
			.flags = TCP_ACK, .size = size, .data = unsent.bytes + unsent.start });
		unsent.start += size;
	} while (unsent.start != unsent.end && sent != window_end);
}

void peer_dial(struct peer *peer)
{
	(void)peer;
	exchange(); /* the node brings its link up */
	send_segment((struct segment){
		.flags = TCP_SYN,
		.options_size = 8,
		.options = { 2, 4, MSS >> 8, MSS & 0xff, 1, 3, 3, WINDOW_SCALE },
	});
	for (uint32_t round = 0; window_end == 0; round++) {
		assert_true(round < MOST_ROUNDS);
		exchange();
	}
}

void peer_hang_up(struct peer *peer)
{
	(void)peer;
	fail_msg("the node has ended the connection");
}

void peer_send(struct peer *peer, const void *data, size_t size)
{
	(void)peer;
	append(&unsent, data, size);
}

bool peer_receive(struct peer *peer, void *data, size_t size)
{
	(void)peer;
	for (uint32_t round = 0; unread.end - unread.start < size; round++) {
		assert_true(round < MOST_ROUNDS);
		send_unsent();
		exchange();
	}
	memcpy(data, unread.bytes + unread.start, size);
	unread.start += size;
	return true;
}
