/*
 * PCI configuration space, memory-mapped where ACPI says how and through the two ports elsewhere.
 * Every bus number is tried, which finds what is behind bridges and further host bridges alike.
 */
#include "drivers/pci.h"

#include "kernel/acpi.h"
#include "kernel/machine.h"
#include "kernel/x86.h"

#define MAX_DEVICES  512U
#define ADDRESS_PORT 0xcf8U
#define DATA_PORT    0xcfcU

enum header_offset {
	IDS = 0x00,
	COMMAND = 0x04,
	STATUS = 0x06,
	SUBCLASS = 0x0a,
	CLASS = 0x0b,
	HEADER_TYPE = 0x0e,
	BARS = 0x10,
	SECONDARY_BUS = 0x19,
	SUBORDINATE_BUS = 0x1a,
	CAPABILITIES = 0x34,
	HEADER_END = 0x40,
};

#define COMMAND_MEMORY       (1U << 1)
#define COMMAND_DMA          (1U << 2)
#define COMMAND_NO_LINE      (1U << 10) /* no legacy interrupt */
#define STATUS_CAPABILITIES  (1U << 4)
#define HEADER_MULTIFUNCTION 0x80U
#define BAR_COUNT            6U
#define BAR_PORTS            1U
#define BAR_64_BITS          4U

#define CLASS_STORAGE          0x01U
#define CLASS_BRIDGE           0x06U
#define CLASS_SERIAL_BUS       0x0cU
#define SUBCLASS_USB           0x03U
#define SUBCLASS_FIBRE_CHANNEL 0x04U
#define SUBCLASS_INFINIBAND    0x06U
#define SUBCLASS_PCI           0x04U

#define CAPABILITY_POWER   0x01U
#define CAPABILITY_MSI     0x05U
#define CAPABILITY_EXPRESS 0x10U
#define CAPABILITY_MSIX    0x11U
#define MAX_CAPABILITIES   48U

static struct pci_device devices[MAX_DEVICES]; /* only those of interest */
static uint32_t device_count;

static uint16_t select_port(const struct pci_device *device, uint32_t offset)
{
	port_write32(ADDRESS_PORT, 1U << 31 | (uint32_t)device->bus << 16 |
	                                   (uint32_t)device->slot << 11 |
	                                   (uint32_t)device->function << 8 | (offset & 0xfc));
	return (uint16_t)(DATA_PORT + offset % 4);
}

uint32_t pci_read(const struct pci_device *device, uint32_t offset, uint32_t size)
{
	uint32_t aligned = ALIGN_DOWN(offset, 4), value;

	/* Some chipsets require that memory-mapped configuration goes through EAX. */
	if (device->configuration)
		__asm__ volatile("movl (%1), %0"
		                 : "=a"(value)
		                 : "r"(device->configuration + aligned)
		                 : "memory");
	else
		value = port_read32(select_port(device, aligned));
	return value >> offset % 4 * 8 & UINT32_MAX >> (32 - size * 8);
}

static void write16(const struct pci_device *device, uint32_t offset, uint32_t value)
{
	if (device->configuration)
		__asm__ volatile("movw %w0, (%1)"
		                 :
		                 : "a"(value), "r"(device->configuration + offset)
		                 : "memory");
	else
		port_write16(select_port(device, offset), (uint16_t)value);
}

static void write32(const struct pci_device *device, uint32_t offset, uint32_t value)
{
	if (device->configuration)
		__asm__ volatile("movl %0, (%1)"
		                 :
		                 : "a"(value), "r"(device->configuration + offset)
		                 : "memory");
	else
		port_write32(select_port(device, offset), value);
}

static void change16(const struct pci_device *device, uint32_t offset, uint32_t clear, uint32_t set)
{
	write16(device, offset, (pci_read(device, offset, 2) & ~clear) | set);
}

static bool is_bridge(const struct pci_device *device)
{
	return device->class == CLASS_BRIDGE && device->subclass == SUBCLASS_PCI;
}

static bool firmware_may_drive(const struct pci_device *device)
{
	if (device->class == CLASS_SERIAL_BUS)
		return device->subclass == SUBCLASS_USB ||
		       device->subclass == SUBCLASS_FIBRE_CHANNEL ||
		       device->subclass == SUBCLASS_INFINIBAND;
	return device->class == PCI_CLASS_NETWORK || device->class == CLASS_STORAGE;
}

static void scan_slot(const struct acpi_pci_segment *segment, uint32_t bus, uint32_t slot)
{
	for (uint32_t function = 0, functions = 1; function < functions; function++) {
		struct pci_device device = {
			.configuration = segment->base ? segment->base + (bus << 20 | slot << 15 |
			                                                  function << 12)
			                               : 0,
			.segment = segment->number,
			.bus = (uint8_t)bus,
			.slot = (uint8_t)slot,
			.function = (uint8_t)function,
		};
		uint32_t ids = pci_read(&device, IDS, 4);

		if (ids == UINT32_MAX || ids == 0)
			continue;
		if (pci_read(&device, HEADER_TYPE, 1) & HEADER_MULTIFUNCTION)
			functions = 8;
		device.vendor_id = (uint16_t)ids;
		device.device_id = (uint16_t)(ids >> 16);
		device.class = (uint8_t)pci_read(&device, CLASS, 1);
		device.subclass = (uint8_t)pci_read(&device, SUBCLASS, 1);
		if ((is_bridge(&device) || firmware_may_drive(&device)) &&
		    device_count < MAX_DEVICES)
			devices[device_count++] = device;
	}
}

static void scan_segment(const struct acpi_pci_segment *segment)
{
	for (uint32_t bus = segment->first_bus; bus <= segment->last_bus; bus++)
		for (uint32_t slot = 0; slot < 32; slot++)
			scan_slot(segment, bus, slot);
}

void pci_scan(void)
{
	if (acpi.pci_segment_count == 0)
		scan_segment(&(struct acpi_pci_segment){ .last_bus = UINT8_MAX });
	for (uint32_t i = 0; i < acpi.pci_segment_count; i++)
		scan_segment(&acpi.pci_segments[i]);
}

const struct pci_device *pci_next_nic(const struct pci_device *previous)
{
	for (const struct pci_device *device = previous ? previous + 1 : devices;
	     device < devices + device_count; device++)
		if (device->class == PCI_CLASS_NETWORK)
			return device;
	return NULL;
}

void pci_take_over(void)
{
	for (const struct pci_device *device = devices; device < devices + device_count; device++) {
		if (device->configuration)
			paging_map(device->configuration, PAGE_SIZE, MAP_DEVICE);
		if (firmware_may_drive(device))
			change16(device, COMMAND, COMMAND_DMA, COMMAND_NO_LINE);
	}
}

uint32_t pci_next_capability(const struct pci_device *device, uint8_t id, uint32_t previous)
{
	uint32_t link = previous ? previous + 1 : CAPABILITIES;

	if (!(pci_read(device, STATUS, 2) & STATUS_CAPABILITIES))
		return 0;
	for (uint32_t i = 0; i < MAX_CAPABILITIES; i++) {
		uint32_t offset = pci_read(device, link, 1) & 0xfc;

		if (offset < HEADER_END)
			break;
		if (pci_read(device, offset, 1) == id)
			return offset;
		link = offset + 1;
	}
	return 0;
}

static void power_up(const struct pci_device *device)
{
	enum {
		CONTROL = 4,
		STATE = 3
	};
	uint32_t power = pci_next_capability(device, CAPABILITY_POWER, 0);
	uint32_t bars[BAR_COUNT];

	if (!power || !(pci_read(device, power + CONTROL, 2) & STATE))
		return;
	/* Leaving D3 may reset the device, addresses and all. */
	for (uint32_t i = 0; i < BAR_COUNT; i++)
		bars[i] = pci_read(device, BARS + 4 * i, 4);
	change16(device, power + CONTROL, STATE, 0);
	delay_ns(10 * MILLISECOND);
	for (uint32_t i = 0; i < BAR_COUNT; i++)
		write32(device, BARS + 4 * i, bars[i]);
}

/* Power saving on the link adds latency, and hangs some NICs. */
static void keep_link_awake(const struct pci_device *device)
{
	enum {
		LINK_CONTROL = 0x10,
		POWER_STATES = 3
	};
	uint32_t express = pci_next_capability(device, CAPABILITY_EXPRESS, 0);

	if (express)
		change16(device, express + LINK_CONTROL, POWER_STATES, 0);
}

void pci_enable(const struct pci_device *device)
{
	for (const struct pci_device *bridge = devices; bridge < devices + device_count; bridge++)
		if (is_bridge(bridge) && bridge->segment == device->segment &&
		    bridge->bus < device->bus &&
		    pci_read(bridge, SECONDARY_BUS, 1) <= device->bus &&
		    device->bus <= pci_read(bridge, SUBORDINATE_BUS, 1))
			change16(bridge, COMMAND, 0, COMMAND_MEMORY | COMMAND_DMA);
	power_up(device);
	keep_link_awake(device);
	change16(device, COMMAND, 0, COMMAND_MEMORY | COMMAND_NO_LINE);
}

void pci_enable_dma(const struct pci_device *device)
{
	change16(device, COMMAND, 0, COMMAND_DMA);
}

volatile void *pci_map(const struct pci_device *device, uint32_t bar, uint64_t offset,
                       uint64_t size)
{
	uint64_t value = bar < BAR_COUNT ? pci_read(device, BARS + 4 * bar, 4) : 0;

	if (value & BAR_PORTS)
		return NULL;
	if (value & BAR_64_BITS)
		value |= (uint64_t)pci_read(device, BARS + 4 * bar + 4, 4) << 32;
	value = ALIGN_DOWN(value, 16);
	return value ? paging_map(value + offset, size, MAP_DEVICE) : NULL;
}

uint32_t pci_route_msix(const struct pci_device *device, uint32_t count)
{
	enum {
		CONTROL = 2,
		TABLE = 4,
		LAST_VECTOR = 0x7ff,
		ALL_MASKED = 1 << 14,
		ENABLE = 1 << 15
	};
	uint32_t msix = pci_next_capability(device, CAPABILITY_MSIX, 0), table, routed = 0;
	struct interrupt_message message;
	volatile struct {
		uint32_t address, address_high, data, control;
	} * vectors;

	if (!msix)
		return 0;
	count = MIN(count, (pci_read(device, msix + CONTROL, 2) & LAST_VECTOR) + 1);
	table = pci_read(device, msix + TABLE, 4);
	vectors = pci_map(device, table % 8, ALIGN_DOWN(table, 8), count * sizeof(*vectors));
	if (!vectors)
		return 0;
	change16(device, msix + CONTROL, 0, ENABLE | ALL_MASKED);
	for (; routed < count && cpu_interrupt_message(routed, &message); routed++) {
		vectors[routed].address = message.address;
		vectors[routed].address_high = 0;
		vectors[routed].data = message.data;
		vectors[routed].control &= ~1U; /* unmasks it */
	}
	change16(device, msix + CONTROL, ALL_MASKED, 0);
	return routed;
}

bool pci_route_msi(const struct pci_device *device)
{
	enum {
		CONTROL = 2,
		ADDRESS = 4,
		ENABLE = 1,
		SEVERAL = 0x70,
		LONG_ADDRESS = 1 << 7
	};
	uint32_t msi = pci_next_capability(device, CAPABILITY_MSI, 0), next = msi + ADDRESS + 4;
	struct interrupt_message message;

	if (!msi || !cpu_interrupt_message(0, &message))
		return false;
	write32(device, msi + ADDRESS, message.address);
	if (pci_read(device, msi + CONTROL, 2) & LONG_ADDRESS) {
		write32(device, next, 0);
		next += 4;
	}
	write16(device, next, message.data);
	change16(device, msi + CONTROL, SEVERAL, ENABLE);
	return true;
}
