# The node as a UEFI application, and as a disk image that boots it.

include mk/lwip.mk mk/mbedtls.mk

# kernel/libc is the only C library. /usr/include comes last, for xxHash's header alone.
EFI_INCLUDES := -Ikernel/libc/include -isystem $(GNU_EFI_INCLUDE) \
	-isystem $(GNU_EFI_INCLUDE)/x86_64 -isystem $(LZ4_DIR)/lib $(LWIP_CFLAGS) $(MBEDTLS_CFLAGS) \
	-idirafter /usr/include
EFI_LANGUAGE := $(BASE_CFLAGS) -ffreestanding -fshort-wchar -DGNU_EFI_USE_MS_ABI -D_LIBC_LIMITS_H_ \
	-DLZ4_FREESTANDING=1 -DLZ4_memcpy=__builtin_memcpy -DLZ4_memmove=__builtin_memmove \
	-DLZ4_memset=__builtin_memset $(EFI_INCLUDES)
# Probing each page of a large frame keeps it from stepping over the guard page.
# Large copies go to kernel/libc/memory.c, which knows the quickest way on this CPU.
EFI_CFLAGS = $(EFI_LANGUAGE) -nostdinc -isystem $(shell $(CC) -print-file-name=include) \
	-O2 -fbuiltin -fpie -mno-red-zone -fno-omit-frame-pointer -fno-asynchronous-unwind-tables \
	-fcf-protection=none -fstack-clash-protection -fstack-protector-strong \
	-mstack-protector-guard=global -mstringop-strategy=libcall -ffunction-sections -fdata-sections

EFI_OBJ := $(BUILD)/obj/efi
efi_objects = $(patsubst %,$(EFI_OBJ)/%.o,$(basename $(1)))

# boot/image.lds tells the per-CPU variables from the shared ones by these folders.
EFI_OBJECTS := $(call efi_objects,$(sort $(shell find boot kernel drivers net tmem -name '*.[cS]'))) \
	$(LWIP_SOURCES:$(LWIP_DIR)/%.c=$(EFI_OBJ)/lwip/%.o) \
	$(MBEDTLS_SOURCES:$(MBEDTLS_DIR)/%.c=$(EFI_OBJ)/mbedtls/%.o) $(EFI_OBJ)/lz4/lib/lz4.o

efi_compile = $(call say,CC) $(CC) $(EFI_CFLAGS) $(EFI_EXTRA_CFLAGS) -MD -MP -c -o $@ $<

$(EFI_OBJ)/%.o: %.c $(FRESH)
	$(efi_compile)
$(EFI_OBJ)/%.o: %.S $(FRESH)
	$(efi_compile)
$(EFI_OBJ)/lwip/%.o: $(LWIP_DIR)/%.c $(FRESH)
	$(efi_compile)
$(EFI_OBJ)/mbedtls/%.o: $(MBEDTLS_DIR)/%.c $(FRESH)
	$(efi_compile)
$(EFI_OBJ)/lz4/%.o: $(LZ4_DIR)/%.c $(FRESH)
	$(efi_compile)

# Or the compiler would turn these functions' loops into calls to themselves.
$(EFI_OBJ)/kernel/libc/%.o: EFI_EXTRA_CFLAGS := -fno-builtin -fno-tree-loop-distribute-patterns \
	-fno-tree-vectorize

$(EFI_OBJ)/mbedtls/%.o: EFI_EXTRA_CFLAGS := $(MBEDTLS_WARNINGS)
$(EFI_OBJ)/lz4/%.o: EFI_EXTRA_CFLAGS := -Wno-missing-prototypes

$(EFI_OBJ)/drivers/font.o: EFI_EXTRA_CFLAGS := '-DFONT_FILE="$(EFI_OBJ)/font.psf"'
$(EFI_OBJ)/drivers/font.o: $(EFI_OBJ)/font.psf
$(EFI_OBJ)/font.psf: $(FRESH)
	$(call say,FONT) gzip -dcf $(FONT) >$@
	@od -An -N4 -tx1 $@ | grep -q '36 04 .. 10' || \
		{ echo '$(FONT) is not a PSF 1 font of 8x16 pixels' >&2; false; }

efi_link = $(call say,LINK) $(LD) -nostdlib -pie --no-dynamic-linker --no-undefined --gc-sections \
	-z noexecstack -z norelro --hash-style=gnu -T boot/image.lds -o $@ $(filter %.o,$^) \
	$(shell $(CC) -print-libgcc-file-name)

# A request passes through dozens of small functions in many files, so these are optimised as one.
# Their variables are all per CPU (the store has none), which the object's folder tells image.lds.
SERVING_OBJECTS := $(filter $(addprefix $(EFI_OBJ)/,net/% lwip/% tmem/%),$(EFI_OBJECTS))
SERVING_WHOLE := $(EFI_OBJ)/net/whole.o
WHOLE_CFLAGS := -flto --param max-inline-insns-auto=80 --param inline-unit-growth=150 \
	--param large-function-growth=400

$(SERVING_OBJECTS): EFI_EXTRA_CFLAGS += $(WHOLE_CFLAGS)
$(SERVING_WHOLE): $(SERVING_OBJECTS)
	$(call say,LTO) $(CC) $(EFI_CFLAGS) $(WHOLE_CFLAGS) -flto-partition=one \
		-flinker-output=nolto-rel -r -nostdlib -o $@ $^

LINKED_OBJECTS := $(filter-out $(SERVING_OBJECTS),$(EFI_OBJECTS)) $(SERVING_WHOLE)

# The ELF file keeps the symbols, for reading a panic's backtrace.
$(BUILD)/tmem-node.elf: $(LINKED_OBJECTS) boot/image.lds
	$(efi_link)

$(BUILD)/%.efi: $(BUILD)/%.elf
	$(call say,EFI) objcopy --output-target efi-app-x86_64 --strip-all \
		$(addprefix -j ,.text .rodata .rela .reloc .conf .dynamic .relro .percpu .data) $< $@

$(BUILD)/tmem-node.img: $(BUILD)/tmem-node.efi boot/make-image
	$(call say,IMAGE) boot/make-image $@ $<

ALL += $(BUILD)/tmem-node.efi $(BUILD)/tmem-node.img

# The test image: the real start-up, kernel and drivers, with experiments in place of the node.
PROBE_SOURCES := $(wildcard tests/qemu/probe/*.c)
$(BUILD)/tests/probe.elf: $(filter-out $(EFI_OBJ)/boot/node% $(EFI_OBJ)/boot/status%,$(LINKED_OBJECTS)) \
	$(call efi_objects,$(PROBE_SOURCES)) boot/image.lds
	$(efi_link) --wrap=uefi_take_machine

BARE_METAL_SOURCES := $(PROBE_SOURCES) $(filter-out boot/node% boot/status% kernel/loop%, \
	$(shell find boot kernel drivers -name '*.c'))
$(call lint_stamps,$(BARE_METAL_SOURCES)): LINT_CFLAGS = $(EFI_LANGUAGE)
