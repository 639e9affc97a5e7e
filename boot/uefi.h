/* The steps of start-up that talk to the firmware. All run before kernel_enter(). */
#ifndef BOOT_UEFI_H
#define BOOT_UEFI_H

#include <efi.h>

#include "net/config/file.h"

extern EFI_HANDLE uefi_image;
extern EFI_BOOT_SERVICES *uefi_services;

/* For passing the initialiser of a GUID, as GNU-EFI defines them, as an argument. */
#define GUID(...) (&(EFI_GUID)__VA_ARGS__)

/* main.c: start.c calls it once the image is relocated. */
EFI_STATUS efi_main(EFI_HANDLE image, EFI_SYSTEM_TABLE *system);

/* uefi.c */

/* NULL if the handle has no such protocol. */
void *uefi_protocol(EFI_HANDLE handle, EFI_GUID *guid);

/* All handles with a protocol, in the firmware's memory. Returns their number. */
size_t uefi_handles(EFI_GUID *guid, EFI_HANDLE **handles);

/* Whole pages that stay mapped, and are never given to the store. Or fails to start. */
void *uefi_allocate(size_t size);
void uefi_free(void *memory, size_t size);

const void *uefi_acpi_root(const EFI_SYSTEM_TABLE *system);
bool uefi_attach_screen(void);

/* Also tells this text console why the node cannot start; from a second call, with NULL, none. */
void uefi_alarms_to(SIMPLE_TEXT_OUTPUT_INTERFACE *output);

bool uefi_random(uint8_t *buffer, size_t size);

/* The pages for smp_init(), or 0. */
uint64_t uefi_low_pages(void);

/* uefi_config.c: finds and parses tmem.conf, or fails to start. */
const struct config *uefi_read_config(void);

/*
 * uefi_nic.c: the firmware's driver for the NIC that the settings ask for, ready for use, or NULL
 * if a native driver is to have the NIC. Fails to start if neither can. After pci_scan().
 */
EFI_SIMPLE_NETWORK *uefi_choose_nic(const struct node_settings *settings);

/* uefi_memory.c. Each of the first two gives the kernel the free RAM and its page tables. */

/* Leaves boot services. */
void uefi_take_machine(void);
/* Leaves the firmware running, with a little to live on. */
void uefi_borrow_memory(void);
/* After uefi_take_machine(), once no CPU runs on the firmware's stacks or tables any more. */
void uefi_reclaim_memory(void);

#endif
