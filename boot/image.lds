/*
 * The layout of tmem-node.efi. Each section starts on a page, so that both the firmware and
 * kernel/paging.c can give it permissions of its own.
 */
OUTPUT_FORMAT("elf64-x86-64")
ENTRY(efi_start)

SECTIONS
{
	/* The first page is for the PE header. */
	. = 0;
	image_start = .;
	.gnu.hash : { *(.gnu.hash) }
	.dynsym : { *(.dynsym) }
	.dynstr : { *(.dynstr) }

	.text ALIGN(4096) : {
		text_start = .;
		*(.text .text.*)
	}

	.rodata ALIGN(4096) : {
		text_end = .;
		*(.rodata .rodata.*)
	}
	.rela ALIGN(4096) : {
		relocations_start = .;
		*(.rela.*)
		relocations_end = .;
	}
	.reloc ALIGN(4096) : { KEEP(*(.reloc)) }
	.conf ALIGN(4096) : { KEEP(*(.conf)) }
	.dynamic ALIGN(4096) : { *(.dynamic) }

	/* Constants that hold addresses: written once, by start.c. */
	.relro ALIGN(4096) : { *(.data.rel.ro .data.rel.ro.* .got .got.plt) }

	/* The variables of which each CPU has a copy. Zeros are spelt out, as loaders expect. */
	.percpu ALIGN(4096) : {
		per_cpu_start = .;
		*(.data.per_cpu)
		*/efi/net/*(.data .data.* .bss .bss.*)
		*/efi/lwip/*(.data .data.* .bss .bss.*)
		*/efi/mbedtls/*(.data .data.* .bss .bss.*)
		*/efi/kernel/loop*(.data .data.* .bss .bss.*)
		*/efi/boot/node*(.data .data.* .bss .bss.*)
	}

	.data ALIGN(4096) : {
		per_cpu_end = .;
		*(.data .data.*)
		*(.bss .bss.*)
	}
	image_end = ALIGN(4096);

	/DISCARD/ : { *(.eh_frame .note.* .comment .interp) }
}
