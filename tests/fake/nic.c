#include "tests/fake/nic.h"

#include "net/base/base.h"
#include "tests/fake/machine.h"
#include "tests/net/craft.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#ifndef FAKE_NIC_BARE
#define FAKE_NIC_BARE false
#endif

#define RING FAKE_NIC_MAX_RING

/* The counters only grow, and wrap. */
struct queue {
	uint32_t delivered, received, transmitted, sent, reaped;
	const struct nic_transmission *outgoing[RING];
	struct nic_piece copies[RING]; /* of what those held when they were lent */
	struct nic_received incoming[RING];
};

struct fake_nic fake_nic;

static struct queue queues[FAKE_NIC_MAX_QUEUES];
static _Alignas(CACHE_LINE) uint8_t row[8 * LARGEST_FRAME]; /* for pieces that lie end to end */
static uint32_t row_used;

static struct queue *own_queue(uint32_t number)
{
	if (FAKE_NIC_BARE)
		return queues;
	assert(number == cpu_current() && number < fake_nic.nic.queue_count);
	return &queues[number];
}

static void move_to_row(struct nic_piece *piece)
{
	void *alone = piece->data;

	piece->data = memcpy(row + row_used, alone, piece->size);
	row_used += piece->size;
	free(alone);
}

bool fake_nic_deliver(const uint8_t *frame, uint32_t size, struct delivery delivery)
{
	struct queue *queue = &queues[delivery.queue % fake_nic.nic.queue_count];
	struct nic_received *received = &queue->incoming[queue->delivered % RING];

	if (queue->delivered - queue->received == fake_nic.ring_size)
		return false;
	if (fake_nic.filled == 0)
		row_used = 0;
	scatter(frame, size, max_u32(delivery.piece_size, size / NIC_MAX_PIECES + 1), received);
	if (delivery.end_to_end && size <= sizeof(row) - row_used)
		for (uint32_t i = 0; i < received->piece_count; i++)
			move_to_row(&received->pieces[i]);
	received->checksum_good = delivery.checksum_good;
	fake_nic.filled += received->piece_count;
	queue->delivered++;
	return true;
}

static bool receive(struct nic *nic, uint32_t number, struct nic_received *frame)
{
	struct queue *queue = own_queue(number);
	const struct nic_received *next;

	(void)nic;
	if (queue->received == queue->delivered)
		return !FAKE_NIC_BARE && fake_nic.wire.fill && fake_nic.wire.fill(frame);
	next = &queue->incoming[queue->received++ % RING];
	frame->checksum_good = next->checksum_good;
	for (frame->piece_count = 0; frame->piece_count < next->piece_count; frame->piece_count++)
		frame->pieces[frame->piece_count] = next->pieces[frame->piece_count];
	if (!FAKE_NIC_BARE)
		fake_nic.lent += next->piece_count;
	return true;
}

static void release(struct nic *nic, uint32_t number, void *data)
{
	(void)nic;
	own_queue(number);
	if (FAKE_NIC_BARE) {
		fake_nic.filled--;
	} else if (fake_nic.wire.recycle) {
		fake_nic.wire.recycle(data);
	} else {
		assert(fake_nic.lent > 0);
		fake_nic.lent--;
		fake_nic.filled--;
		if ((uintptr_t)data - (uintptr_t)row >= sizeof(row))
			free(data);
	}
}

static void check_tcp(const struct nic_transmission *sent, const struct tcp_frame *frame)
{
	uint32_t size = lwip_ntohs(IPH_LEN(&frame->ip)) - IP_HLEN;
	uint16_t start = pseudo_header_sum(&frame->ip, size);

	assert(TCPH_HDRLEN_BYTES(&frame->tcp) >= TCP_HLEN);
	assert(TCPH_HDRLEN_BYTES(&frame->tcp) <= size);
	assert(sent->tcp_offset ? frame->tcp.chksum == start
	                        : reference_sum(&frame->tcp, size, start) == UINT16_MAX);
}

static void check_frame(const struct nic_transmission *sent, const uint8_t *bytes, uint32_t size)
{
	const struct tcp_frame *frame = (const struct tcp_frame *)bytes;
	uint32_t on_wire = sent->segment_size ? sent->header_size + sent->segment_size : size;

	assert(on_wire <= SIZEOF_ETH_HDR + fake_nic.nic.mtu);
	assert(!sent->tcp_offset || fake_nic.nic.offloads & NIC_TX_CHECKSUM);
	assert(!sent->segment_size || fake_nic.nic.offloads & NIC_TX_SEGMENTATION);
	if (frame->ethernet.type != PP_HTONS(ETHTYPE_IP))
		return;
	assert(lwip_ntohs(IPH_LEN(&frame->ip)) <= size - SIZEOF_ETH_HDR);
	assert(reference_sum(&frame->ip, IPH_HL_BYTES(&frame->ip), 0) == UINT16_MAX);
	if (IPH_PROTO(&frame->ip) == IP_PROTO_TCP)
		check_tcp(sent, frame);
}

static struct nic_piece checked_copy(const struct nic_transmission *frame)
{
	uint32_t size = 0;
	uint8_t *bytes;

	assert(frame->cookie && frame->piece_count <= NIC_MAX_PIECES);
	for (uint32_t i = 0; i < frame->piece_count; i++)
		size += frame->pieces[i].size;
	assert(size >= SIZEOF_ETH_HDR + IP_HLEN && size <= LARGEST_FRAME);
	bytes = malloc(size);
	assert(bytes);
	for (uint32_t i = 0, at = 0; i < frame->piece_count; at += frame->pieces[i++].size)
		memcpy(bytes + at, frame->pieces[i].data, frame->pieces[i].size);
	check_frame(frame, bytes, size);
	return (struct nic_piece){ bytes, size };
}

/* A real NIC may read the pieces at any time until it gives them back. */
static void check_unchanged(const struct nic_transmission *frame, struct nic_piece copy)
{
	const struct nic_piece *pieces = frame->pieces;
	uint32_t at = 0;

	for (uint32_t i = 0; i < frame->piece_count; at += pieces[i++].size)
		assert(memcmp((uint8_t *)copy.data + at, pieces[i].data, pieces[i].size) == 0);
	assert(at == copy.size);
}

static bool transmit(struct nic *nic, uint32_t number, const struct nic_transmission *frame)
{
	struct queue *queue = own_queue(number);

	(void)nic;
	if (queue->transmitted - queue->reaped == fake_nic.ring_size)
		return false;
	if (!FAKE_NIC_BARE)
		queue->copies[queue->transmitted % RING] = checked_copy(frame);
	queue->outgoing[queue->transmitted++ % RING] = frame;
	return true;
}

void fake_nic_send(uint32_t number)
{
	for (struct queue *queue = own_queue(number); queue->sent != queue->transmitted;) {
		uint32_t at = queue->sent++ % RING;

		if (fake_nic.wire.hear)
			fake_nic.wire.hear(queue->outgoing[at], queue->copies[at].data,
			                   queue->copies[at].size);
	}
}

static void kick(struct nic *nic, uint32_t number)
{
	(void)nic;
	if (!FAKE_NIC_BARE)
		fake_nic_send(number);
}

static void *reap(struct nic *nic, uint32_t number)
{
	struct queue *queue = own_queue(number);
	uint32_t at;

	(void)nic;
	if (queue->reaped == queue->sent || (!FAKE_NIC_BARE && fake_nic.is_stuck))
		return NULL;
	at = queue->reaped++ % RING;
	if (!FAKE_NIC_BARE) {
		check_unchanged(queue->outgoing[at], queue->copies[at]);
		free(queue->copies[at].data);
	}
	return queue->outgoing[at]->cookie;
}

static bool arm(struct nic *nic, uint32_t number, bool on)
{
	const struct queue *queue = own_queue(number);

	(void)nic;
	machine.nic_may_interrupt = on;
	return on && queue->received != queue->delivered;
}

static bool link_up(struct nic *nic)
{
	(void)nic;
	return !fake_nic.wire.link_up || fake_nic.wire.link_up();
}

struct nic *fake_nic_open(uint32_t queue_count, uint32_t ring_size, uint32_t mtu, uint32_t offloads)
{
	static const struct nic_ops ops = { receive, release, transmit, reap, kick, arm, link_up };

	assert(queue_count <= (FAKE_NIC_BARE ? 1 : ARRAY_SIZE(queues)) && ring_size <= RING);
	for (struct queue *queue = queues; queue < queues + ARRAY_SIZE(queues); queue++)
		assert(queue->received == queue->delivered && queue->reaped == queue->transmitted);
	fake_nic = (struct fake_nic){
		.nic = { &ops, "fake", .mtu = mtu, .offloads = offloads,
		         .queue_count = queue_count },
		.ring_size = ring_size,
	};
	memcpy(fake_nic.nic.mac, node_mac, NIC_MAC_SIZE);
	return &fake_nic.nic;
}
