/*
 * What the set-up of Intel's gigabit NICs (e1000.c) and their path of frames (e1000_frames.c)
 * share. Registers and their bits have the names in Intel's manuals for the 8254x and the 82574.
 */
#ifndef DRIVERS_E1000_H
#define DRIVERS_E1000_H

#include "drivers/driver.h"
#include "kernel/x86.h"

#define E1000_RING        512U
#define E1000_BUFFER_SIZE 2048U /* a jumbo frame takes several */

enum e1000_register {
	CTRL = 0x0000,
	STATUS = 0x0008,
	CTRL_EXT = 0x0018,
	MDIC = 0x0020,
	ICR = 0x00c0,
	IMS = 0x00d0,
	IMC = 0x00d8,
	RCTL = 0x0100,
	TCTL = 0x0400,
	TIPG = 0x0410,
	RDBAL = 0x2800,
	RDT = 0x2818,
	TDBAL = 0x3800,
	TDT = 0x3818,
	TXDCTL = 0x3828,
	TARC = 0x3840,
	RXCSUM = 0x5000,
	RFCTL = 0x5008,
	MTA = 0x5200,
	RAL = 0x5400,
	RAH = 0x5404,
	GCR = 0x5b00,
	GCR2 = 0x5b64,
	E1000_REGISTERS_END = 0x6000,
};

#define STATUS_LU      (1U << 1)
#define STATUS_GIGABIT (1U << 7)

struct e1000_receive_descriptor {
	uint64_t address;
	uint16_t size, checksum;
	uint8_t status, errors;
	uint16_t vlan;
};

/* A piece of a frame, or the context that says how to offload the frames after it. */
struct e1000_transmit_descriptor {
	uint64_t address_or_offsets;
	uint32_t command; /* with the size */
	uint8_t status;
	uint8_t options_or_header_size;
	uint16_t segment_size;
};

/* A frame on its way out, at the number of its first descriptor. */
struct e1000_sending {
	void *cookie;
	uint32_t descriptor_count;
};

/* Counts run freely, and are taken modulo the ring. */
struct e1000 {
	_Alignas(128) volatile struct e1000_receive_descriptor receive_ring[E1000_RING];
	_Alignas(128) volatile struct e1000_transmit_descriptor transmit_ring[E1000_RING];
	struct nic nic;
	const struct pci_device *pci;
	volatile uint32_t *registers;
	bool express; /* the 82574 */
	bool interrupts, armed;
	struct polled_queue polling;

	uint8_t *buffers;
	uint8_t *posted[E1000_RING]; /* the buffer in each receive descriptor */
	uint32_t received, refilled, refills_kicked;

	struct e1000_sending sending[E1000_RING];
	uint32_t reaped, queued, queued_kicked;
	uint16_t context_tcp_offset; /* of the checksum context that the NIC has, or 0 */
	uint64_t stall_deadline_ns;  /* for the oldest frame, or 0 */
};

extern const struct nic_ops e1000_ops;

/* Returns false if the NIC does not answer. */
bool e1000_reset(const struct e1000 *adapter);
/* After a reset: sets the NIC going from where its rings now stand. */
void e1000_run(struct e1000 *adapter);

static inline struct e1000 *e1000_of(struct nic *nic)
{
	return (struct e1000 *)((char *)nic - offsetof(struct e1000, nic));
}

static inline uint32_t e1000_read(const struct e1000 *adapter, uint32_t offset)
{
	uint32_t value = adapter->registers[offset / 4];

	dma_barrier();
	return value;
}

static inline void e1000_write(const struct e1000 *adapter, uint32_t offset, uint32_t value)
{
	dma_barrier();
	adapter->registers[offset / 4] = value;
}

#endif
