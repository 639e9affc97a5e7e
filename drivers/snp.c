/*
 * The firmware's driver has no interrupt and no offload, and reaching it means changing worlds.
 * So frames wait in two rings of copies, and each visit moves as many as it can both ways.
 * Whatever belongs to the firmware, the protocol's own fields too, is mapped only during a visit.
 */
#include "drivers/snp.h"

#include <assert.h>
#include <string.h>

#include "drivers/driver.h"

#define SLOTS          128U
#define MIN_FRAME_SIZE 60U
#define SEND_TIMEOUT   SECOND /* some drivers never hand a buffer back */

struct slot {
	uint8_t *data;
	uint32_t size;
	void *cookie;
};

/* Counts run freely, and are taken modulo SLOTS. */
struct snp {
	struct nic nic;
	EFI_SIMPLE_NETWORK *protocol;
	struct slot incoming[SLOTS], outgoing[SLOTS];
	uint32_t delivered, arrived, emptied;
	uint32_t reaped, sent, queued;
	bool in_flight; /* the frame after those sent; few drivers cope with more than one */
	uint64_t send_deadline_ns;
};

static struct snp *adapter_of(struct nic *nic, uint32_t queue)
{
	assert(queue == 0);
	return (struct snp *)nic;
}

static void send_frames(struct snp *adapter)
{
	EFI_SIMPLE_NETWORK *protocol = adapter->protocol;

	while (adapter->sent != adapter->queued) {
		const struct slot *slot = &adapter->outgoing[adapter->sent % SLOTS];
		void *recycled = NULL;

		if (!adapter->in_flight) {
			EFI_STATUS status = protocol->Transmit(protocol, 0, slot->size, slot->data,
			                                       NULL, NULL, NULL);

			if (status == EFI_NOT_READY) {
				protocol->GetStatus(protocol, NULL, &recycled);
				return;
			}
			adapter->in_flight = true;
			/* After any other failure the frame is lost, as it may be on a wire. */
			adapter->send_deadline_ns =
				EFI_ERROR(status) ? 0 : clock_ns() + SEND_TIMEOUT;
		}
		protocol->GetStatus(protocol, NULL, &recycled);
		if (!recycled && clock_ns() < adapter->send_deadline_ns)
			return;
		adapter->in_flight = false;
		adapter->sent++;
	}
}

static void fetch_frames(struct snp *adapter)
{
	while (adapter->arrived != adapter->emptied) {
		struct slot *slot = &adapter->incoming[adapter->arrived % SLOTS];
		UINTN size = adapter->nic.receive_buffer_size;

		if (adapter->protocol->Receive(adapter->protocol, NULL, &size, slot->data, NULL,
		                               NULL, NULL) != EFI_SUCCESS)
			return;
		slot->size = (uint32_t)MIN(size, adapter->nic.receive_buffer_size);
		adapter->arrived++;
	}
}

static void visit_firmware(struct snp *adapter)
{
	firmware_enter();
	send_frames(adapter);
	fetch_frames(adapter);
	firmware_leave();
}

static bool receive(struct nic *nic, uint32_t queue, struct nic_received *frame)
{
	struct snp *adapter = adapter_of(nic, queue);
	const struct slot *slot;

	if (adapter->delivered == adapter->arrived)
		visit_firmware(adapter);
	if (adapter->delivered == adapter->arrived)
		return false;
	slot = &adapter->incoming[adapter->delivered++ % SLOTS];
	frame->pieces[0] = (struct nic_piece){ slot->data, slot->size };
	frame->piece_count = 1;
	frame->checksum_good = false;
	return true;
}

static void release(struct nic *nic, uint32_t queue, void *data)
{
	struct snp *adapter = adapter_of(nic, queue);

	adapter->incoming[adapter->emptied++ % SLOTS].data = data;
}

static bool transmit(struct nic *nic, uint32_t queue, const struct nic_transmission *frame)
{
	struct snp *adapter = adapter_of(nic, queue);
	struct slot *slot = &adapter->outgoing[adapter->queued % SLOTS];

	if (adapter->queued - adapter->reaped == SLOTS)
		return false;
	memset(slot->data, 0, MIN_FRAME_SIZE);
	slot->size = 0;
	for (uint32_t i = 0; i < frame->piece_count; i++) {
		assert(slot->size + frame->pieces[i].size <= nic->receive_buffer_size);
		memcpy(slot->data + slot->size, frame->pieces[i].data, frame->pieces[i].size);
		slot->size += frame->pieces[i].size;
	}
	slot->size = MAX(slot->size, MIN_FRAME_SIZE);
	slot->cookie = frame->cookie;
	adapter->queued++;
	return true;
}

static void *reap(struct nic *nic, uint32_t queue)
{
	struct snp *adapter = adapter_of(nic, queue);

	return adapter->reaped == adapter->sent
	               ? NULL
	               : adapter->outgoing[adapter->reaped++ % SLOTS].cookie;
}

static void kick(struct nic *nic, uint32_t queue)
{
	struct snp *adapter = adapter_of(nic, queue);

	if (adapter->sent != adapter->queued)
		visit_firmware(adapter);
}

static bool arm(struct nic *nic, uint32_t queue, bool on)
{
	(void)nic;
	(void)queue;
	return on;
}

static bool link_up(struct nic *nic)
{
	EFI_SIMPLE_NETWORK *protocol = adapter_of(nic, 0)->protocol;
	UINT32 interrupts;
	bool up;

	firmware_enter();
	protocol->GetStatus(protocol, &interrupts, NULL); /* brings MediaPresent up to date */
	up = !protocol->Mode->MediaPresentSupported || protocol->Mode->MediaPresent;
	firmware_leave();
	return up;
}

struct nic *snp_start(EFI_SIMPLE_NETWORK *protocol, uint32_t mtu)
{
	static const struct nic_ops ops = { receive, release, transmit, reap, kick, arm, link_up };
	struct snp *adapter = memory_claim(sizeof(*adapter), CACHE_LINE);
	struct nic *nic = &adapter->nic;
	uint32_t largest;

	firmware_enter();
	memcpy(nic->mac, protocol->Mode->CurrentAddress.Addr, NIC_MAC_SIZE);
	largest = protocol->Mode->MaxPacketSize;
	firmware_leave();

	adapter->protocol = protocol;
	nic->ops = &ops;
	nic->driver = "firmware";
	/* Some drivers count the Ethernet header into their limit. */
	nic->mtu = MIN(mtu, largest < 1500 + CACHE_LINE ? MIN(largest, 1500) : largest);
	nic->queue_count = 1;
	nic->receive_buffers = SLOTS;
	nic->receive_buffer_size = ALIGN_UP(largest + 2 * ETHERNET_OVERHEAD, 2048);
	for (uint32_t i = 0; i < SLOTS; i++) {
		release(nic, 0, memory_claim(nic->receive_buffer_size, CACHE_LINE));
		adapter->outgoing[i].data = memory_claim(nic->receive_buffer_size, CACHE_LINE);
	}
	return nic;
}
