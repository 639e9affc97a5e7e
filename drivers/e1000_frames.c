/* Moves frames through the rings of Intel's gigabit NICs. */
#include <assert.h>
#include <string.h>

#include "drivers/e1000.h"

#define STALL_TIME (2 * SECOND)

#define INTERRUPT_ON_RECEIPT (1U << 7 | 1U << 6 | 1U << 4) /* RXT0, RXO and RXDMT0 */

#define DONE           0x01U /* in the status of either kind of descriptor */
#define RX_EOP         0x02U
#define RX_IXSM        0x04U
#define RX_TCPCS       0x20U
#define RX_ERROR_TCPE  0x20U
#define RX_ERROR_FRAME 0x97U

#define TX_DATA         (1U << 20)
#define TX_EOP          (1U << 24)
#define TX_IFCS         (1U << 25)
#define TX_CONTEXT_TCP  (1U << 24)
#define TX_CONTEXT_IPV4 (1U << 25)
#define TX_TSE          (1U << 26)
#define TX_RS           (1U << 27)
#define TX_DEXT         (1U << 29)
#define TX_OPTION_IXSM  1U
#define TX_OPTION_TXSM  2U

#define IP_LENGTH_OFFSET   2U
#define IP_CHECKSUM_OFFSET 10U

/* The most that every one of these NICs takes in a descriptor, whatever its packet buffer. */
#define MAX_CHUNK 4096U
/* Refills are announced in batches, since the NIC has hundreds of buffers meanwhile. */
#define REFILL_BATCH 32U

static void release(struct nic *nic, uint32_t queue, void *data)
{
	struct e1000 *adapter = e1000_of(nic);
	size_t number = (size_t)((uint8_t *)data - adapter->buffers) / E1000_BUFFER_SIZE;
	uint32_t slot = adapter->refilled++ % E1000_RING;

	(void)queue;
	assert(number < nic->receive_buffers);
	adapter->posted[slot] = adapter->buffers + number * E1000_BUFFER_SIZE;
	adapter->receive_ring[slot].address = (uintptr_t)adapter->posted[slot];
	adapter->receive_ring[slot].status = 0;
}

/* The number of buffers in the next frame, or 0 until all of it has arrived. */
static uint32_t buffers_in_frame(const struct e1000 *adapter)
{
	for (uint32_t at = adapter->received; at != adapter->refilled; at++) {
		uint8_t status = adapter->receive_ring[at % E1000_RING].status;

		if (!(status & DONE))
			break;
		if (status & RX_EOP)
			return at + 1 - adapter->received;
	}
	return 0;
}

static bool receive(struct nic *nic, uint32_t queue, struct nic_received *frame)
{
	struct e1000 *adapter = e1000_of(nic);
	uint32_t count = buffers_in_frame(adapter);
	struct e1000_receive_descriptor last;

	if (count == 0)
		return false;
	dma_barrier(); /* the status, before the data */
	last = adapter->receive_ring[(adapter->received + count - 1) % E1000_RING];
	if (count > NIC_MAX_PIECES || (last.errors & RX_ERROR_FRAME)) {
		while (count-- > 0)
			release(nic, queue, adapter->posted[adapter->received++ % E1000_RING]);
		return false;
	}
	for (uint32_t i = 0; i < count; i++) {
		uint32_t slot = adapter->received++ % E1000_RING;
		uint32_t size = adapter->receive_ring[slot].size;

		assert(size <= E1000_BUFFER_SIZE);
		frame->pieces[i] = (struct nic_piece){ adapter->posted[slot], size };
	}
	frame->piece_count = count;
	frame->checksum_good =
		(last.status & (RX_TCPCS | RX_IXSM)) == RX_TCPCS && !(last.errors & RX_ERROR_TCPE);
	adapter->polling.active = true;
	return true;
}

static void enqueue(struct e1000 *adapter, struct e1000_transmit_descriptor descriptor)
{
	adapter->transmit_ring[adapter->queued++ % E1000_RING] = descriptor;
}

/* The NIC fills in each segment's lengths and sums, and expects them left out. */
static void prepare_for_segmentation(const struct nic_transmission *frame, uint32_t size)
{
	uint8_t *ip = (uint8_t *)frame->pieces[0].data + ETHERNET_HEADER_SIZE;
	uint8_t *checksum =
		(uint8_t *)frame->pieces[0].data + frame->tcp_offset + TCP_CHECKSUM_OFFSET;
	uint32_t sum =
		(uint32_t)(checksum[0] << 8 | checksum[1]) + (uint16_t) ~(size - frame->tcp_offset);

	sum += sum >> 16;
	checksum[0] = (uint8_t)(sum >> 8);
	checksum[1] = (uint8_t)sum;
	memset(ip + IP_LENGTH_OFFSET, 0, 2);
	memset(ip + IP_CHECKSUM_OFFSET, 0, 2);
}

static void enqueue_context(struct e1000 *adapter, const struct nic_transmission *frame,
                            uint32_t size)
{
	uint64_t tcp = frame->tcp_offset;
	/* Where each checksum starts, lies and ends. TCP's runs to the end of the frame. */
	struct e1000_transmit_descriptor context = {
		.address_or_offsets =
			ETHERNET_HEADER_SIZE | (ETHERNET_HEADER_SIZE + IP_CHECKSUM_OFFSET) << 8 |
			(tcp - 1) << 16 | tcp << 32 | (tcp + TCP_CHECKSUM_OFFSET) << 40,
		.command = TX_DEXT | TX_CONTEXT_TCP | TX_CONTEXT_IPV4,
	};

	if (frame->segment_size) {
		prepare_for_segmentation(frame, size);
		context.command |= TX_TSE | (size - frame->header_size);
		context.options_or_header_size = (uint8_t)frame->header_size;
		context.segment_size = frame->segment_size;
	} else if (adapter->context_tcp_offset == frame->tcp_offset) {
		return;
	}
	adapter->context_tcp_offset = frame->segment_size ? 0 : frame->tcp_offset;
	enqueue(adapter, context);
}

static void enqueue_data(struct e1000 *adapter, const struct nic_transmission *frame, uint32_t size)
{
	uint32_t command = TX_DEXT | TX_DATA | TX_IFCS | (frame->segment_size ? TX_TSE : 0);
	uint8_t options = (frame->tcp_offset ? TX_OPTION_TXSM : 0) |
	                  (frame->segment_size ? TX_OPTION_IXSM : 0);

	for (uint32_t i = 0; i < frame->piece_count; i++) {
		uintptr_t at = (uintptr_t)frame->pieces[i].data, end = at + frame->pieces[i].size;

		while (at < end) {
			uint32_t chunk = (uint32_t)MIN(end - at, MAX_CHUNK);

			size -= chunk;
			enqueue(adapter,
			        (struct e1000_transmit_descriptor){
					.address_or_offsets = at,
					.command = command | chunk | (size ? 0 : TX_EOP | TX_RS),
					.options_or_header_size = options,
				});
			at += chunk;
		}
	}
}

static bool transmit(struct nic *nic, uint32_t queue, const struct nic_transmission *frame)
{
	struct e1000 *adapter = e1000_of(nic);
	uint32_t first = adapter->queued, size = 0, most_descriptors;

	(void)queue;
	for (uint32_t i = 0; i < frame->piece_count; i++)
		size += frame->pieces[i].size;
	most_descriptors = 2 + frame->piece_count + size / MAX_CHUNK;
	if (adapter->queued - adapter->reaped + most_descriptors >= E1000_RING)
		return false;
	if (frame->tcp_offset)
		enqueue_context(adapter, frame, size);
	enqueue_data(adapter, frame, size);
	adapter->sending[first % E1000_RING] =
		(struct e1000_sending){ frame->cookie, adapter->queued - first };
	return true;
}

static bool oldest_is_sent(const struct e1000 *adapter)
{
	uint32_t count = adapter->sending[adapter->reaped % E1000_RING].descriptor_count;

	return adapter->transmit_ring[(adapter->reaped + count - 1) % E1000_RING].status & DONE;
}

static void *reap(struct nic *nic, uint32_t queue)
{
	struct e1000 *adapter = e1000_of(nic);
	const struct e1000_sending *oldest = &adapter->sending[adapter->reaped % E1000_RING];

	(void)queue;
	if (adapter->reaped == adapter->queued || !oldest_is_sent(adapter))
		return NULL;
	adapter->reaped += oldest->descriptor_count;
	adapter->stall_deadline_ns = 0;
	return oldest->cookie;
}

static void kick(struct nic *nic, uint32_t queue)
{
	struct e1000 *adapter = e1000_of(nic);
	uint32_t unannounced = adapter->refilled - adapter->refills_kicked;

	(void)queue;
	if (adapter->queued != adapter->queued_kicked) {
		adapter->queued_kicked = adapter->queued;
		e1000_write(adapter, TDT, adapter->queued % E1000_RING);
	}
	if (unannounced >= REFILL_BATCH ||
	    (unannounced > 0 && adapter->refills_kicked - adapter->received < E1000_RING / 2)) {
		adapter->refills_kicked = adapter->refilled;
		e1000_write(adapter, RDT, adapter->refilled % E1000_RING);
	}
}

static bool arm(struct nic *nic, uint32_t queue, bool on)
{
	struct e1000 *adapter = e1000_of(nic);

	(void)queue;
	if (!adapter->interrupts)
		return on &&
		       (polled_queue_must_spin(&adapter->polling) || buffers_in_frame(adapter) > 0);
	if (on && !adapter->armed) {
		/* With all causes masked, reading clears them; unlike a write, it is not posted. */
		e1000_read(adapter, ICR);
		e1000_write(adapter, IMS, INTERRUPT_ON_RECEIPT);
	} else if (!on && adapter->armed) {
		e1000_write(adapter, IMC, UINT32_MAX);
	}
	adapter->armed = on;
	return on && buffers_in_frame(adapter) > 0;
}

/* The frames in both rings are lost, as they may be on a wire. */
static void recover(struct e1000 *adapter)
{
	log_line("the network card has stopped sending: resetting it");
	e1000_reset(adapter);
	for (uint32_t at = adapter->reaped; at != adapter->queued; at++)
		adapter->transmit_ring[at % E1000_RING].status = DONE;
	for (uint32_t at = adapter->received; at != adapter->refilled; at++)
		adapter->receive_ring[at % E1000_RING].status = 0;
	e1000_run(adapter);
}

/* Also the watchdog: frames that were queued as a link went down may never be sent. */
static bool link_up(struct nic *nic)
{
	struct e1000 *adapter = e1000_of(nic);
	bool up = e1000_read(adapter, STATUS) & STATUS_LU;

	if (!up || adapter->reaped == adapter->queued_kicked || oldest_is_sent(adapter))
		adapter->stall_deadline_ns = 0;
	else if (!adapter->stall_deadline_ns)
		adapter->stall_deadline_ns = clock_ns() + STALL_TIME;
	else if (clock_ns() > adapter->stall_deadline_ns)
		recover(adapter);
	return up;
}

const struct nic_ops e1000_ops = { receive, release, transmit, reap, kick, arm, link_up };
