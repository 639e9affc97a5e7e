/* Sets up Intel's 82540EM and 82545EM ("e1000") and 82574L ("e1000e"), with one pair of rings. */
#include "drivers/e1000.h"

#include <string.h>

#define INTEL      0x8086U
#define ID_82540EM 0x100eU
#define ID_82545EM 0x100fU
#define ID_82574L  0x10d3U

#define CTRL_LRST         (1U << 3)
#define CTRL_SLU          (1U << 6)
#define CTRL_ILOS         (1U << 7)
#define CTRL_FRCSPD       (1U << 11)
#define CTRL_FRCDPLX      (1U << 12)
#define CTRL_RST          (1U << 26)
#define CTRL_VME          (1U << 30)
#define CTRL_PHY_RST      (1U << 31)
#define CTRL_EXT_DRV_LOAD (1U << 28)
#define MDIC_PHY_CONTROL  (1U << 21) /* register 0 of the PHY at address 1 */
#define MDIC_WRITE        (1U << 26)
#define MDIC_READ         (2U << 26)
#define MDIC_READY        (1U << 28)
#define MDIC_ERROR        (1U << 30)
#define PHY_RENEGOTIATE   (1U << 12 | 1U << 9)
#define PHY_POWER_DOWN    (1U << 11)
#define RCTL_EN           (1U << 1)
#define RCTL_LPE          (1U << 5)
#define RCTL_BAM          (1U << 15)
#define RCTL_SECRC        (1U << 26)
#define TCTL_EN           (1U << 1)
#define TCTL_PSP          (1U << 3)
#define TCTL_COLLISIONS   (15U << 4 | 63U << 12)
#define TCTL_SETTINGS     0x3fffffU
#define TIPG_COPPER       (8U | 8U << 10 | 6U << 20)
#define TXDCTL_EACH       (1U << 24 | 1U << 16) /* write descriptors back one at a time */
#define TXDCTL_82574      (1U << 22)            /* must be set there */
#define RXCSUM_TUOFL      (1U << 9)
#define RAH_AV            (1U << 31)
#define MTA_ENTRIES       128U

#define MAX_MTU    9000U
#define DRAIN_TIME (10 * MILLISECOND)
#define RESET_TIME (20 * MILLISECOND) /* the NIC rereads its EEPROM */

/* Hypervisors offer the 8254x. The real chips have errata that are left to the firmware. */
static bool drives(const struct pci_device *device)
{
	bool old = device->device_id == ID_82540EM || device->device_id == ID_82545EM;

	return device->vendor_id == INTEL &&
	       (device->device_id == ID_82574L || (old && cpu_has(FEATURE_HYPERVISOR)));
}

static void change(const struct e1000 *adapter, uint32_t offset, uint32_t clear, uint32_t set)
{
	e1000_write(adapter, offset, (e1000_read(adapter, offset) & ~clear) | set);
}

bool e1000_reset(const struct e1000 *adapter)
{
	e1000_write(adapter, IMC, UINT32_MAX);
	e1000_write(adapter, RCTL, 0);
	e1000_write(adapter, TCTL, TCTL_PSP);
	e1000_read(adapter, STATUS); /* pushes the writes out */
	delay_ns(DRAIN_TIME);
	change(adapter, CTRL, 0, CTRL_RST);
	delay_ns(RESET_TIME);
	e1000_write(adapter, IMC, UINT32_MAX);
	e1000_read(adapter, ICR);
	return !(e1000_read(adapter, CTRL) & CTRL_RST);
}

static uint32_t ask_phy(const struct e1000 *adapter, uint32_t request)
{
	e1000_write(adapter, MDIC, request);
	for (uint32_t i = 0; i < 200; i++) {
		uint32_t answer;

		delay_ns(50 * MICROSECOND);
		answer = e1000_read(adapter, MDIC);
		if (answer & MDIC_READY)
			return answer;
	}
	return MDIC_ERROR;
}

/* A link that is up stays up: negotiating afresh would cost seconds. */
static void raise_link(const struct e1000 *adapter)
{
	uint32_t control;

	change(adapter, CTRL,
	       CTRL_LRST | CTRL_ILOS | CTRL_FRCSPD | CTRL_FRCDPLX | CTRL_VME | CTRL_PHY_RST,
	       CTRL_SLU);
	control = ask_phy(adapter, MDIC_READ | MDIC_PHY_CONTROL);
	if (!(control & MDIC_ERROR) && (control & PHY_POWER_DOWN))
		ask_phy(adapter, MDIC_WRITE | MDIC_PHY_CONTROL | PHY_RENEGOTIATE |
		                         (control & UINT16_MAX & ~PHY_POWER_DOWN));
}

static struct nic *open_adapter(const struct pci_device *device)
{
	struct e1000 *adapter = memory_claim(sizeof(*adapter), _Alignof(struct e1000));
	uint32_t address[2];

	pci_enable(device);
	adapter->pci = device;
	adapter->express = device->device_id == ID_82574L;
	adapter->registers = pci_map(device, 0, 0, E1000_REGISTERS_END);
	if (!adapter->registers || !e1000_reset(adapter) || !(e1000_read(adapter, RAH) & RAH_AV)) {
		log_line("the Intel card on PCI bus %u does not answer, or has no address",
		         device->bus);
		return NULL;
	}
	raise_link(adapter);
	address[0] = e1000_read(adapter, RAL);
	address[1] = e1000_read(adapter, RAH);
	memcpy(adapter->nic.mac, address, NIC_MAC_SIZE);
	adapter->nic.ops = &e1000_ops;
	adapter->nic.driver = adapter->express ? "e1000e" : "e1000";
	return &adapter->nic;
}

/* The registers of either ring lie at the same distances from its first. */
static void place_ring(const struct e1000 *adapter, uint32_t first, const volatile void *ring,
                       uint32_t position)
{
	enum {
		HIGH = 0x04,
		LENGTH = 0x08,
		HEAD = 0x10,
		TAIL = 0x18,
		DESCRIPTOR_SIZE = 16
	};

	e1000_write(adapter, first, (uint32_t)(uintptr_t)ring);
	e1000_write(adapter, first + HIGH, (uint32_t)((uintptr_t)ring >> 32));
	e1000_write(adapter, first + LENGTH, E1000_RING * DESCRIPTOR_SIZE);
	e1000_write(adapter, first + HEAD, position % E1000_RING);
	e1000_write(adapter, first + TAIL, position % E1000_RING);
}

/* Mostly bits without names, which Intel's own drivers set against errata. */
static void prepare_82574(const struct e1000 *adapter)
{
	change(adapter, GCR, 0, 1U << 22);
	change(adapter, GCR2, 0, 1U << 0);
	change(adapter, CTRL, 1U << 29, 0);
	change(adapter, CTRL_EXT, 1U << 23, 1U << 22 | CTRL_EXT_DRV_LOAD);
	change(adapter, TARC, 0xfU << 27, 1U << 26);
	e1000_write(adapter, RFCTL, 0); /* the same receive descriptors as the older NICs */
}

void e1000_run(struct e1000 *adapter)
{
	pci_enable_dma(adapter->pci);
	raise_link(adapter);
	if (adapter->express)
		prepare_82574(adapter);
	for (uint32_t i = 0; i < MTA_ENTRIES; i++)
		e1000_write(adapter, MTA + 4 * i, 0);

	place_ring(adapter, TDBAL, adapter->transmit_ring, adapter->queued);
	e1000_write(adapter, TXDCTL, TXDCTL_EACH | (adapter->express ? TXDCTL_82574 : 0));
	e1000_write(adapter, TIPG, TIPG_COPPER);
	change(adapter, TCTL, TCTL_SETTINGS, TCTL_EN | TCTL_PSP | TCTL_COLLISIONS);

	place_ring(adapter, RDBAL, adapter->receive_ring, adapter->received);
	e1000_write(adapter, RXCSUM, RXCSUM_TUOFL);
	e1000_write(adapter, RCTL,
	            RCTL_EN | RCTL_BAM | RCTL_SECRC | (adapter->nic.mtu > 1500 ? RCTL_LPE : 0));
	e1000_write(adapter, RDT, adapter->refilled % E1000_RING);

	adapter->queued_kicked = adapter->queued;
	adapter->refills_kicked = adapter->refilled;
	adapter->context_tcp_offset = 0;
	adapter->armed = false;
}

static void start(struct nic *nic, uint32_t mtu)
{
	struct e1000 *adapter = e1000_of(nic);
	/* The 82574 can hang when it segments for a slower link. */
	bool slow = (e1000_read(adapter, STATUS) & (STATUS_LU | STATUS_GIGABIT)) == STATUS_LU;

	nic->mtu = MIN(mtu, MAX_MTU);
	nic->offloads = NIC_TX_CHECKSUM | NIC_RX_CHECKSUM | (slow ? 0U : NIC_TX_SEGMENTATION);
	nic->queue_count = 1;
	nic->receive_buffers = E1000_RING - 1; /* a full ring would look like an empty one */
	nic->receive_buffer_size = E1000_BUFFER_SIZE;
	adapter->buffers = memory_claim(nic->receive_buffers * E1000_BUFFER_SIZE, CACHE_LINE);
	for (uint32_t i = 0; i < nic->receive_buffers; i++)
		nic->ops->release(nic, 0, adapter->buffers + i * E1000_BUFFER_SIZE);
	adapter->interrupts = adapter->express && pci_route_msi(adapter->pci);
	e1000_run(adapter);
}

const struct nic_driver e1000_driver = { drives, open_adapter, start };
