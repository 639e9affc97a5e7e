/* Chooses the NIC. A node uses one, and leaves the others reset. */
#include "drivers/driver.h"

#include <string.h>

#define SPIN_TIME (50 * MILLISECOND)
#define NAP_TIME  (2 * MILLISECOND)

struct candidate {
	const struct nic_driver *driver;
	struct nic *nic;
};

const struct nic_driver *driver_for(const struct pci_device *device)
{
	static const struct nic_driver *const drivers[] = { &virtio_net_driver, &e1000_driver };

	for (size_t i = 0; i < ARRAY_SIZE(drivers); i++)
		if (drivers[i]->drives(device))
			return drivers[i];
	return NULL;
}

static uint32_t open_nics(struct candidate candidates[MAX_NICS])
{
	const struct pci_device *device = NULL;
	uint32_t count = 0;

	while (count < MAX_NICS && (device = pci_next_nic(device))) {
		const struct nic_driver *driver = driver_for(device);
		struct nic *nic = driver ? driver->open(device) : NULL;

		if (!driver)
			log_line("card of type %04x:%04x on PCI bus %u: set \"mac\", or \"driver = "
			         "firmware\", to use it",
			         device->vendor_id, device->device_id, device->bus);

		if (!nic)
			continue;
		log_line("card " MAC_FORMAT ": %s at PCI %04x:%02x:%02x.%u", MAC_BYTES(nic->mac),
		         nic->driver, device->segment, device->bus, device->slot, device->function);
		candidates[count++] = (struct candidate){ driver, nic };
	}
	return count;
}

void fail_for_address(const uint8_t *mac)
{
	fail_to_start("no network card has the address " MAC_FORMAT
	              ". Correct or remove \"mac\" in tmem.conf.",
	              MAC_BYTES(mac));
}

static const struct candidate *nic_with_address(const struct candidate *candidates, uint32_t count,
                                                const uint8_t *mac)
{
	for (uint32_t i = 0; i < count; i++)
		if (memcmp(candidates[i].nic->mac, mac, NIC_MAC_SIZE) == 0)
			return &candidates[i];
	fail_for_address(mac);
}

static const struct candidate *nic_with_link(const struct candidate *candidates, uint32_t count)
{
	uint64_t deadline = clock_ns() + LINK_WAIT;

	if (count == 0)
		fail_to_start("no network card answers. Try \"driver = firmware\" in tmem.conf.");
	while (count > 1 && clock_ns() < deadline)
		for (uint32_t i = 0; i < count; i++)
			if (candidates[i].nic->ops->link_up(candidates[i].nic))
				return &candidates[i];
	return &candidates[0];
}

struct nic *driver_start_nic(const uint8_t *mac, uint32_t mtu)
{
	struct candidate candidates[MAX_NICS];
	uint32_t count = open_nics(candidates);
	const struct candidate *candidate =
		mac ? nic_with_address(candidates, count, mac) : nic_with_link(candidates, count);

	candidate->driver->start(candidate->nic, mtu);
	return candidate->nic;
}

bool polled_queue_must_spin(struct polled_queue *queue)
{
	uint64_t now = clock_ns();

	if (queue->active)
		queue->spin_until_ns = now + SPIN_TIME;
	queue->active = false;
	if (now < queue->spin_until_ns)
		return true;
	cpu_limit_halt(now + NAP_TIME);
	return false;
}
