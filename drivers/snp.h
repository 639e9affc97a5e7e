/* Any NIC, through the firmware's own driver: the UEFI Simple Network Protocol. The slow path. */
#ifndef DRIVERS_SNP_H
#define DRIVERS_SNP_H

#include <efi.h>

#include "drivers/nic.h"

/* The protocol is initialised and ours alone. Call after kernel_enter(), with the firmware kept. */
struct nic *snp_start(EFI_SIMPLE_NETWORK *protocol, uint32_t mtu);

#endif
