# Tests and benchmarks of boot/, kernel/ and drivers/. `make test-machines` is the long matrix.

# The image's own objects, renamed so that they can stand beside the host's C library.
LIBC_OBJECTS := $(call efi_objects,$(wildcard kernel/libc/*.c))
$(BUILD)/obj/image_libc.o: $(LIBC_OBJECTS)
	$(call say,LINK) $(LD) -r -o $@ $^ && objcopy --prefix-symbols=image_ $@ && objcopy \
		--redefine-sym image_libc_init=libc_init \
		--redefine-sym image___stack_chk_fail=abort \
		--redefine-sym image___stack_chk_guard=stack_guard $@

$(BUILD)/tests/libc_test: $(call objects,host,tests/unit/libc_test.c) $(BUILD)/obj/image_libc.o
	$(call link,host) -lcmocka

TESTS += $(BUILD)/tests/libc_test
TESTS += $(addprefix tests/qemu/,kernel.sh memory.sh virtio.sh nics.sh refusals.sh)
TEST_NEEDS += $(BUILD)/tests/probe.efi

.PHONY: test-machines bench-boot bench-idle bench-copy
test-machines: all $(BUILD)/tests/contract
	@tests/run.sh $(wildcard tests/machines/*$(ONLY)*.sh)

bench-boot bench-idle: bench-%: all
	@tests/bench/$*.sh

bench-copy: $(BUILD)/tests/probe.efi
	@tests/bench/copy.sh
