/*
 * drivers/nic.h for every test that runs on Linux. Like a real NIC, it has only so much room, and
 * sends nothing before a kick. It checks that the node keeps the rules of ownership, that it asks
 * for no offload that was not offered, and each frame's lengths and checksums.
 *
 * With FAKE_NIC_BARE, for counting the node's instructions, it has one queue and checks nothing,
 * and frames wait for fake_nic_send().
 */
#ifndef TESTS_FAKE_NIC_H
#define TESTS_FAKE_NIC_H

#include "drivers/nic.h"

#define FAKE_NIC_MAX_QUEUES 8U
#define FAKE_NIC_MAX_RING   512U
#define ALL_OFFLOADS        (NIC_TX_CHECKSUM | NIC_TX_SEGMENTATION | NIC_RX_CHECKSUM | NIC_RX_COALESCING)

/* What the NIC is plugged into. Any may be NULL. */
struct fake_nic_wire {
	/* `bytes` are the frame's pieces in a row, or NULL if the NIC is bare. */
	void (*hear)(const struct nic_transmission *frame, const uint8_t *bytes, uint32_t size);
	bool (*link_up)(void);
	/* For a wire that has buffers of its own, in place of fake_nic_deliver(). */
	bool (*fill)(struct nic_received *frame);
	void (*recycle)(void *data);
};

extern struct fake_nic {
	struct nic nic;
	struct fake_nic_wire wire;
	uint32_t ring_size; /* frames in each queue, each way */
	bool is_stuck;      /* it sends frames, and never gives them back */
	uint32_t filled;    /* pieces that have been delivered, and not yet released */
	uint32_t lent;      /* those of them that the node has taken */
} fake_nic;

/* How a frame reaches the node. */
struct delivery {
	uint32_t queue;
	uint32_t piece_size;
	bool end_to_end; /* or else each piece is from malloc(), with no room to spare */
	bool checksum_good;
};

/* Gives it node_mac, and no wire. Any earlier use must have left its queues empty. */
struct nic *fake_nic_open(uint32_t queue_count, uint32_t ring_size, uint32_t mtu,
                          uint32_t offloads);

/* Copies the frame in. Returns false if the queue is full. */
bool fake_nic_deliver(const uint8_t *frame, uint32_t size, struct delivery delivery);

/* Puts the queue's frames on the wire, as a kick does. */
void fake_nic_send(uint32_t number);

#endif
