/*
 * Some firmware leaves its DMA protection on, for an operating system to take over. The node gives
 * its NIC plain physical addresses, so it turns translation and interrupt remapping off.
 */
#include "kernel/acpi.h"
#include "kernel/internal.h"

#define PATIENCE SECOND

/* Indexes of 32-bit registers. */
#define INTEL_COMMAND          (0x18 / 4)
#define INTEL_STATUS           (0x1c / 4)
#define INTEL_PROTECTED_MEMORY (0x64 / 4)
#define AMD_CONTROL            (0x18 / 4)

#define INTEL_TRANSLATION   (1U << 31)
#define INTEL_REMAPPING     (1U << 25)
#define INTEL_LASTING_BITS  0x96ffffffU /* of the status; the others are one-shot commands */
#define INTEL_PROTECTION    (1U << 31)
#define INTEL_PROTECTION_ON (1U << 0)
#define AMD_ENABLE          (1U << 0)

static void await_clear(const volatile uint32_t *status, uint32_t bit)
{
	uint64_t deadline = clock_ns() + PATIENCE;

	while (*status & bit)
		if (clock_ns() > deadline)
			fail_to_start(
				"the IOMMU does not turn off. Disable DMA protection in the "
				"firmware's set-up, or put \"driver = firmware\" in tmem.conf.");
}

/* One change at a time, as the command register requires. */
static void turn_off_intel_feature(volatile uint32_t *registers, uint32_t feature)
{
	if (!(registers[INTEL_STATUS] & feature))
		return;
	registers[INTEL_COMMAND] = registers[INTEL_STATUS] & INTEL_LASTING_BITS & ~feature;
	await_clear(&registers[INTEL_STATUS], feature);
}

static void turn_off_intel(volatile uint32_t *registers)
{
	if (registers[INTEL_STATUS] == UINT32_MAX)
		return; /* listed, but not there */
	turn_off_intel_feature(registers, INTEL_TRANSLATION);
	turn_off_intel_feature(registers, INTEL_REMAPPING);
	if (registers[INTEL_PROTECTED_MEMORY] & INTEL_PROTECTION_ON) {
		registers[INTEL_PROTECTED_MEMORY] &= ~INTEL_PROTECTION;
		await_clear(&registers[INTEL_PROTECTED_MEMORY], INTEL_PROTECTION_ON);
	}
}

void iommu_turn_off(void)
{
	for (uint32_t i = 0; i < acpi.iommu_count; i++) {
		volatile uint32_t *registers =
			paging_map(acpi.iommus[i].registers, PAGE_SIZE, MAP_DEVICE);

		if (!acpi.iommus[i].amd)
			turn_off_intel(registers);
		else if (registers[AMD_CONTROL] & AMD_ENABLE)
			registers[AMD_CONTROL] &= ~AMD_ENABLE;
	}
}
