/* The native drivers, how one NIC is chosen among those they drive, and what they share. */
#ifndef DRIVERS_DRIVER_H
#define DRIVERS_DRIVER_H

#include <stddef.h>

#include "drivers/nic.h"
#include "drivers/pci.h"
#include "kernel/machine.h"

#define ETHERNET_HEADER_SIZE 14U
#define ETHERNET_OVERHEAD    18U /* the header and a VLAN tag */
#define TCP_CHECKSUM_OFFSET  16U

#define MAX_NICS  32U
#define LINK_WAIT (5 * SECOND) /* copper takes a few seconds to negotiate */

#define MAC_FORMAT     "%02x:%02x:%02x:%02x:%02x:%02x"
#define MAC_BYTES(mac) (mac)[0], (mac)[1], (mac)[2], (mac)[3], (mac)[4], (mac)[5]

struct nic_driver {
	/* Only reads configuration space, so it may run beside the firmware. */
	bool (*drives)(const struct pci_device *device);
	/* Resets the NIC. Only `mac` and link_up() are of use yet. Logs why if it gives NULL. */
	struct nic *(*open)(const struct pci_device *device);
	/* Claims buffers and starts the NIC, with this MTU or the largest that it has. */
	void (*start)(struct nic *nic, uint32_t mtu);
};

extern const struct nic_driver virtio_net_driver, e1000_driver;

/* NULL if only the firmware could drive the NIC. */
const struct nic_driver *driver_for(const struct pci_device *device);

/* Starts the NIC with this address; for NULL, the first that has a link. Or fails to start. */
struct nic *driver_start_nic(const uint8_t *mac, uint32_t mtu);

/* Fails to start, since no NIC has the address that tmem.conf names. */
_Noreturn void fail_for_address(const uint8_t *mac);

/* A queue without an interrupt spins while frames keep coming, and otherwise takes short naps. */
struct polled_queue {
	bool active; /* set by the driver for each frame */
	uint64_t spin_until_ns;
};

/* The answer for arm(). */
bool polled_queue_must_spin(struct polled_queue *queue);

#endif
