/* Moves frames through virtio-net's queues. Only a wanted kick touches a register. */
#include <assert.h>

#include "drivers/virtio_net.h"

#define HEADER_SIZE ((uint32_t)sizeof(struct virtio_net_header))

#define HEADER_NEEDS_CHECKSUM 1U /* on receipt: the frame never crossed a wire */
#define HEADER_CHECKSUM_GOOD  2U
#define SEGMENT_TCP_IPV4      1U
#define STATUS_LINK_UP        1U

static struct virtio_net *adapter_of(struct nic *nic)
{
	return (struct virtio_net *)nic;
}

static uint8_t *buffer_of(const struct virtio_net_pair *pair, struct virtqueue_used_entry entry)
{
	assert(entry.head < pair->receive.size);
	return (uint8_t *)pair->receive.descriptors[entry.head].address;
}

static void release(struct nic *nic, uint32_t queue, void *data)
{
	struct virtio_net_pair *pair = adapter_of(nic)->pairs[queue];
	size_t number = (size_t)((uint8_t *)data - pair->buffers) / nic->receive_buffer_size;

	assert(number < pair->receive.size);
	virtqueue_offer(&pair->receive, (uint16_t)number);
}

static bool receive(struct nic *nic, uint32_t queue, struct nic_received *frame)
{
	struct virtio_net_pair *pair = adapter_of(nic)->pairs[queue];
	uint32_t waiting = virtqueue_waiting(&pair->receive), count = 1;
	struct virtqueue_used_entry first;
	const struct virtio_net_header *header;

	if (waiting == 0)
		return false;
	first = virtqueue_peek(&pair->receive);
	header = (const struct virtio_net_header *)buffer_of(pair, first);
	if (adapter_of(nic)->device.features & NET_MERGEABLE_BUFFERS)
		count = MAX(header->buffer_count, 1U);
	if (waiting < count && count <= NIC_MAX_PIECES)
		return false;
	if (count > NIC_MAX_PIECES || first.size <= HEADER_SIZE) {
		for (count = MIN(count, waiting); count > 0; count--)
			release(nic, queue, buffer_of(pair, virtqueue_take(&pair->receive)));
		return false;
	}

	for (uint32_t i = 0; i < count; i++) {
		struct virtqueue_used_entry entry = virtqueue_take(&pair->receive);

		assert(entry.size <= nic->receive_buffer_size);
		frame->pieces[i] = (struct nic_piece){ buffer_of(pair, entry), entry.size };
	}
	frame->pieces[0].data = buffer_of(pair, first) + HEADER_SIZE;
	frame->pieces[0].size -= HEADER_SIZE;
	frame->piece_count = count;
	frame->checksum_good = (nic->offloads & NIC_RX_CHECKSUM) &&
	                       (header->flags & (HEADER_NEEDS_CHECKSUM | HEADER_CHECKSUM_GOOD));
	pair->polling.active = true;
	return true;
}

static struct virtio_net_header header_for(const struct nic_transmission *frame)
{
	struct virtio_net_header header = { 0 };

	if (frame->tcp_offset) {
		header.flags = HEADER_NEEDS_CHECKSUM;
		header.checksum_start = frame->tcp_offset;
		header.checksum_offset = TCP_CHECKSUM_OFFSET;
	}
	if (frame->segment_size) {
		header.segmentation = SEGMENT_TCP_IPV4;
		header.header_size = frame->header_size;
		header.segment_size = frame->segment_size;
	}
	return header;
}

static void fill(struct virtqueue_descriptor *descriptor, const void *data, uint32_t size)
{
	descriptor->address = (uintptr_t)data;
	descriptor->size = size;
	descriptor->flags = DESCRIPTOR_NEXT;
}

static bool transmit(struct nic *nic, uint32_t queue, const struct nic_transmission *frame)
{
	struct virtio_net_pair *pair = adapter_of(nic)->pairs[queue];
	struct virtqueue_descriptor *descriptors = pair->transmit.descriptors;
	uint16_t head = pair->first_free, last = head, count = 1;

	if (pair->free_count <= frame->piece_count)
		return false;
	fill(&descriptors[head], &pair->sending[head].header, HEADER_SIZE);
	for (uint32_t i = 0; i < frame->piece_count; i++) {
		if (frame->pieces[i].size == 0)
			continue; /* a device may take an empty descriptor as a fatal error */
		last = descriptors[last].next;
		fill(&descriptors[last], frame->pieces[i].data, frame->pieces[i].size);
		count++;
	}
	descriptors[last].flags = 0;
	pair->first_free = descriptors[last].next;
	pair->free_count -= count;
	pair->sending[head] =
		(struct virtio_net_sending){ header_for(frame), last, count, frame->cookie };
	virtqueue_offer(&pair->transmit, head);
	return true;
}

static void *reap(struct nic *nic, uint32_t queue)
{
	struct virtio_net_pair *pair = adapter_of(nic)->pairs[queue];
	const struct virtio_net_sending *sent;
	uint32_t head;

	if (!virtqueue_waiting(&pair->transmit))
		return NULL;
	head = virtqueue_take(&pair->transmit).head;
	assert(head < pair->transmit.size);
	sent = &pair->sending[head];
	pair->transmit.descriptors[sent->last].next = pair->first_free;
	pair->first_free = (uint16_t)head;
	pair->free_count += sent->descriptor_count;
	return sent->cookie;
}

static void kick(struct nic *nic, uint32_t queue)
{
	struct virtio_net_pair *pair = adapter_of(nic)->pairs[queue];

	virtqueue_kick(&pair->transmit);
	virtqueue_kick(&pair->receive);
}

static bool arm(struct nic *nic, uint32_t queue, bool on)
{
	struct virtio_net_pair *pair = adapter_of(nic)->pairs[queue];

	if (pair->receive.interrupts)
		virtqueue_want_interrupt(&pair->receive, on);
	else if (on && polled_queue_must_spin(&pair->polling))
		return true;
	return on && virtqueue_waiting(&pair->receive);
}

static bool link_up(struct nic *nic)
{
	const struct virtio *device = &adapter_of(nic)->device;
	const volatile struct virtio_net_config *config = device->config;

	return !(device->features & NET_STATUS) || (config->status & STATUS_LINK_UP);
}

const struct nic_ops virtio_net_ops = { receive, release, transmit, reap, kick, arm, link_up };
