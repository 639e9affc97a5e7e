/* PCI, as the firmware has configured it: bus numbers and addresses are kept. Start-up only. */
#ifndef DRIVERS_PCI_H
#define DRIVERS_PCI_H

#include <stdbool.h>
#include <stdint.h>

#define PCI_CLASS_NETWORK     0x02U
#define PCI_CAPABILITY_VENDOR 0x09U

struct pci_device {
	uintptr_t configuration; /* its memory-mapped registers, or 0 to go through the ports */
	uint16_t segment;
	uint8_t bus, slot, function;
	uint8_t class, subclass;
	uint16_t vendor_id, device_id;
};

/* Finds the devices and changes nothing, so it may run beside the firmware. */
void pci_scan(void);

/* The NIC after `previous`, from NULL to NULL. */
const struct pci_device *pci_next_nic(const struct pci_device *previous);

/*
 * Once the firmware has gone: stops DMA by the NICs and the disk and USB controllers that it may
 * have left running, as their buffers will now hold pages.
 */
void pci_take_over(void);

/* `offset` is a multiple of `size`, which is 1, 2 or 4. */
uint32_t pci_read(const struct pci_device *device, uint32_t offset, uint32_t size);

/* The offset of the next such capability after the one at `previous`, from 0 to 0. */
uint32_t pci_next_capability(const struct pci_device *device, uint8_t id, uint32_t previous);

/* Powers the device, and has it and the bridges above it answer to their addresses. */
void pci_enable(const struct pci_device *device);

/* Call once the device has been reset, and so has forgotten the firmware's buffers. */
void pci_enable_dma(const struct pci_device *device);

/* Maps part of a memory BAR, uncached. NULL if the BAR is none, or has been given no address. */
volatile void *pci_map(const struct pci_device *device, uint32_t bar, uint64_t offset,
                       uint64_t size);

/* Turns MSI-X on with vector n going to CPU n, for up to `count` CPUs. Returns for how many. */
uint32_t pci_route_msix(const struct pci_device *device, uint32_t count);

/* Turns MSI on, going to CPU 0. */
bool pci_route_msi(const struct pci_device *device);

#endif
