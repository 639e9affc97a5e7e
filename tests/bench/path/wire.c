/* Nothing is lost or reordered here, so the peer needs little of TCP. */
#include "tests/bench/path/wire.h"

#include "net/base/base.h"
#include "tests/fake/nic.h"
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

static struct byte_queue unsent, unread;
static uint8_t scratch[LARGEST_FRAME];
static uint32_t sent, received, window_end, node_scale; /* sequence numbers, but for the last */

static void append(struct byte_queue *queue, const void *data, size_t size)
{
	if (queue->start == queue->end)
		queue->start = queue->end = 0;
	assert_true(size <= QUEUE_SIZE - queue->end);
	memcpy(queue->bytes + queue->end, data, size);
	queue->end += size;
}

static void deliver(uint32_t size)
{
	const struct delivery delivery = { 0, PIECE_SIZE, .end_to_end = true,
		                           .checksum_good =
		                                   fake_nic.nic.offloads & NIC_RX_CHECKSUM };

	assert_true(fake_nic_deliver(scratch, size, delivery));
}

static void send_segment(struct segment segment)
{
	segment.peer_port = 40000;
	segment.node_port = WIRE_PORT;
	segment.sequence = sent;
	segment.acknowledgement = received;
	segment.window = UINT16_MAX;
	deliver(craft_segment(&segment, scratch));
	sent += segment.size + !!(segment.flags & TCP_SYN);
}

static void hear(const struct nic_transmission *frame, const uint8_t *bytes, uint32_t size)
{
	const struct tcp_frame *headers = frame->pieces[0].data;
	uint32_t skip = offsetof(struct tcp_frame, tcp) + TCPH_HDRLEN_BYTES(&headers->tcp);

	(void)bytes, (void)size;
	if (headers->ethernet.type != PP_HTONS(ETHTYPE_IP)) {
		deliver(craft_arp_reply(scratch));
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

struct nic *wire_open(bool offloads)
{
	struct nic *nic = fake_nic_open(1, MOST_FRAMES, 1500, offloads ? ALL_OFFLOADS : 0);

	fake_nic.wire.hear = hear;
	return nic;
}

static void exchange(void)
{
	wire_run_node();
	assert_int_equal(fake_nic.filled, 0);
	fake_nic_send(0);
}

/* All that the window allows, or else a bare acknowledgement. */
static void send_unsent(void)
{
	uint32_t most = fake_nic.nic.offloads ? 44 * MSS : MSS;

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
