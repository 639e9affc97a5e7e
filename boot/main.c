/*
 * The UEFI entry. It asks the firmware for all that only the firmware knows, takes the machine
 * over, starts a NIC, and ends in node_start().
 */
#include "boot/node.h"
#include "boot/uefi.h"
#include "drivers/driver.h"
#include "drivers/screen.h"
#include "drivers/serial.h"
#include "drivers/snp.h"
#include "kernel/acpi.h"

static const struct config *config;
static EFI_SIMPLE_NETWORK *firmware_nic;
static uint64_t low_pages;

static void stall(uint32_t microseconds)
{
	uefi_services->Stall(microseconds);
}

static void seed_random(void)
{
	uint8_t seed[RANDOM_SEED_SIZE];

	random_init(uefi_random(seed, sizeof(seed)) ? seed : NULL);
}

static void report_nic(const struct nic *nic)
{
	log_line("using " MAC_FORMAT ": driver %s, %u queue%s, MTU %u, offloads:%s%s%s%s%s",
	         MAC_BYTES(nic->mac), nic->driver, nic->queue_count,
	         nic->queue_count == 1 ? "" : "s", nic->mtu,
	         nic->offloads & NIC_TX_CHECKSUM ? " tx-checksum" : "",
	         nic->offloads & NIC_TX_SEGMENTATION ? " tx-segmentation" : "",
	         nic->offloads & NIC_RX_CHECKSUM ? " rx-checksum" : "",
	         nic->offloads & NIC_RX_COALESCING ? " rx-coalescing" : "",
	         nic->offloads ? "" : " none");
	if (nic->mtu < config->node.mtu)
		log_line("the card cannot do the MTU of %u that tmem.conf asks for",
		         config->node.mtu);
	if (firmware_nic)
		log_line("this is the slow path: every frame goes through the firmware's driver");
}

static void run_node(void)
{
	const struct node_settings *settings = &config->node;
	struct nic *nic;

	if (!firmware_nic) {
		pci_take_over();
		iommu_turn_off();
	}
	smp_init(low_pages);
	if (firmware_nic) {
		nic = snp_start(firmware_nic, settings->mtu);
	} else {
		uefi_reclaim_memory();
		nic = driver_start_nic(settings->mac.set ? settings->mac.bytes : NULL,
		                       settings->mtu);
	}
	if (acpi.numa_node_count > 1)
		log_line("%u NUMA nodes", acpi.numa_node_count);
	report_nic(nic);
	node_start(config, nic);
}

EFI_STATUS efi_main(EFI_HANDLE image, EFI_SYSTEM_TABLE *system)
{
	uefi_image = image;
	uefi_services = system->BootServices;
	libc_init();
	acpi_init(uefi_acpi_root(system));
	serial_attach(acpi.console_port);
	log_line("tmem-node starting, version " TMEM_VERSION);
	clock_calibrate(stall);
	uefi_services->SetWatchdogTimer(0, 0, 0, NULL);
	if (!uefi_attach_screen())
		uefi_alarms_to(system->ConOut);

	config = uefi_read_config();
	seed_random();
	pci_scan();
	firmware_nic = uefi_choose_nic(&config->node);
	low_pages = uefi_low_pages();
	uefi_alarms_to(NULL);
	if (firmware_nic)
		uefi_borrow_memory();
	else
		uefi_take_machine();
	screen_map();
	kernel_enter(firmware_nic != NULL, run_node);
}
