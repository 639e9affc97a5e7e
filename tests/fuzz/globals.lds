/*
 * Gathers the variables of which each CPU has a copy, as boot/image.lds does. The patterns leave
 * out the sanitizers' own data, whose names start with a dot or an underscore.
 */
SECTIONS
{
	.percpu : {
		BYTE(0) /* so that it is a section of data, though zeros come first */
		. = ALIGN(64);
		per_cpu_start = .;
		*/obj/fuzz/net/*(.data.[a-zA-Z]* .bss.*)
		*/lwip*/src/*(.data.[a-zA-Z]* .bss.*)
		*/efi/mbedtls/*(.data.[a-zA-Z]* .bss.*)
		per_cpu_end = .;
	}
}
INSERT AFTER .data;
