# The fault matrix and the soak, and the checking load and the relay that they share.

FAULT_TOOLS := $(BUILD)/tests/faults/load $(BUILD)/tests/faults/relay

$(BUILD)/tests/faults/load: $(call objects,asan,$(wildcard tests/faults/load/*.c) \
		tests/store/rig.c tests/store/history.c $(wildcard tmem/*.c tmem/*/*.c) $(LIBTMEM_SOURCES))
	$(call link,asan) $(LIBTMEM_LIBS) -lnbd

$(BUILD)/tests/faults/relay: $(call objects,host,$(wildcard tests/faults/relay/*.c) \
		net/base/checksum.c)
	$(call link,host)

TESTS += tests/faults/quick.sh tests/faults/image.sh
TEST_NEEDS += $(FAULT_TOOLS)

MINUTES ?= 30

# `make test-faults ONLY='bare/loss|resets'` runs the cells that the pattern matches.
.PHONY: test-faults soak
test-faults: all $(FAULT_TOOLS)
	@ONLY='$(ONLY)' TEST_JOBS=2 tests/run.sh tests/faults/offloads.sh tests/faults/bare.sh

soak: all $(FAULT_TOOLS)
	@tests/soak/soak.sh $(MINUTES)
