/*
 * A NIC, as the network code sees it. Queue n is used by CPU n alone, and interrupts it.
 *
 * Received buffers belong to the driver, and are lent from receive() until release(). Transmitted
 * pieces belong to the caller, and are lent from transmit() until reap() returns their cookie;
 * they lie in memory from memory_claim().
 */
#ifndef DRIVERS_NIC_H
#define DRIVERS_NIC_H

#include <stdbool.h>
#include <stdint.h>

#define NIC_MAC_SIZE   6U
#define NIC_MAX_PIECES 48U /* enough for a 64 KiB frame in buffers of one standard frame each */

enum nic_offload {
	NIC_TX_CHECKSUM = 1 << 0,
	NIC_TX_SEGMENTATION = 1 << 1, /* TCP over IPv4; implies NIC_TX_CHECKSUM */
	NIC_RX_CHECKSUM = 1 << 2,
	NIC_RX_COALESCING = 1 << 3, /* a frame may hold an IP packet of up to 65,535 bytes */
};

struct nic_piece {
	void *data;
	uint32_t size;
};

struct nic_received {
	struct nic_piece pieces[NIC_MAX_PIECES];
	uint32_t piece_count;
	bool checksum_good; /* TCP's or UDP's, which then need not even be filled in */
};

/* The first piece holds at least the Ethernet, IP and TCP headers. The driver may change them. */
struct nic_transmission {
	const struct nic_piece *pieces;
	uint32_t piece_count;
	/*
	 * If not 0, where the TCP header starts. Its checksum field holds the folded, uninverted
	 * sum of the pseudo-header with the whole TCP length, and the device completes it.
	 */
	uint16_t tcp_offset;
	uint16_t header_size;  /* of all three headers, when tcp_offset is set */
	uint16_t segment_size; /* if not 0, the device cuts the payload to this size */
	void *cookie;          /* not NULL */
};

struct nic;

struct nic_ops {
	/* Returns false when no frame waits. */
	bool (*receive)(struct nic *nic, uint32_t queue, struct nic_received *frame);
	/* Gives back one piece, by its `data`, in any order. */
	void (*release)(struct nic *nic, uint32_t queue, void *data);
	/* Returns false, and takes nothing, when the queue has no room. */
	bool (*transmit)(struct nic *nic, uint32_t queue, const struct nic_transmission *frame);
	/* The cookie of a frame that has been sent, or NULL. */
	void *(*reap)(struct nic *nic, uint32_t queue);
	/* Tells the device of all that was transmitted and released since the last call. */
	void (*kick)(struct nic *nic, uint32_t queue);
	/*
	 * Turns the queue's interrupt for received frames on, before a halt, or off. Returns true
	 * if the CPU must not halt: a frame already waits, or the device cannot interrupt.
	 */
	bool (*arm)(struct nic *nic, uint32_t queue, bool on);
	/* Asked by CPU 0, a few times a second. */
	bool (*link_up)(struct nic *nic);
};

struct nic {
	const struct nic_ops *ops;
	const char *driver;
	uint8_t mac[NIC_MAC_SIZE];
	uint32_t mtu;
	uint32_t offloads;        /* enum nic_offload */
	uint32_t queue_count;     /* at most cpu_count(); any flow may arrive on any queue */
	uint32_t receive_buffers; /* in each queue: one that is not released cannot be refilled */
	uint32_t receive_buffer_size;
};

#endif
