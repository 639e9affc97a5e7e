/*
 * Where the firmware enters. It loads the image at any address but knows nothing of ELF, so the
 * addresses in the image's data are put right here. GNU-EFI has code for this, but how that calls
 * the program, and where it is kept, differ by version and by distribution.
 */
#include "boot/uefi.h"

#define R_X86_64_RELATIVE 8

struct relocation {
	uint64_t offset;
	uint64_t type;
	uint64_t addend;
};

/* Firmware moves only an image that has relocations of PE's kind. These two do nothing. */
static const struct {
	uint32_t page, size;
	uint16_t entries[2];
} pe_relocations __attribute__((used, section(".reloc"))) = { 0x1000, 12, { 0, 0 } };

/* From image.lds. Being hidden, they are found relative to the code, with no relocation. */
#pragma GCC visibility push(hidden)
extern char image_start[];
extern const struct relocation relocations_start[], relocations_end[];
#pragma GCC visibility pop

EFI_STATUS EFIAPI efi_start(EFI_HANDLE image, EFI_SYSTEM_TABLE *system);

EFI_STATUS EFIAPI efi_start(EFI_HANDLE image, EFI_SYSTEM_TABLE *system)
{
	uintptr_t base = (uintptr_t)image_start;

	for (const struct relocation *each = relocations_start; each < relocations_end; each++) {
		if (each->type != R_X86_64_RELATIVE)
			return EFI_LOAD_ERROR;
		*(uint64_t *)(base + each->offset) = base + each->addend;
	}
	return efi_main(image, system);
}
