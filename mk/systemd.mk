# Real Debian guests that run systemd (docs/linux-boot.md).

SYSTEMD := $(BUILD)/systemd
SYSTEMD_SUITES := bookworm trixie
SYSTEMD_MODES := write-behind plain-swap writethrough no-disk cache
SYSTEMD_SCENARIOS := $(SYSTEMD_MODES:%=mode-%) administration fallback two-nodes
GUEST_FURNITURE := tests/systemd/disk.sh $(wildcard tests/systemd/guest/*) $(BUILD)/tests/memory-job

$(SYSTEMD)/small/disk: tests/systemd/make-small-disk $(GUEST_FURNITURE) $(BUILD)/tmem \
	$(BUILD)/linux/6.1/tmem.ko $(SYSTEM_FILES)
	+$(call say,DISK) $< $(BUILD)/linux/6.1

TESTS += tests/systemd/short.sh
TEST_NEEDS += $(SYSTEMD)/small/disk

$(SYSTEMD_SUITES:%=$(SYSTEMD)/%/disk): $(SYSTEMD)/%/disk: tests/systemd/make-disk \
	$(GUEST_FURNITURE) $(BUILD)/tmem $(MODULE_SOURCES) $(SYSTEM_FILES)
	@$< $*

# The runner takes programs without arguments.
$(SYSTEMD)/%.test: mk/systemd.mk
	@mkdir -p $(@D)
	@printf '#!/bin/sh\n# time limit: 14400\nSYSTEM=%s SCENARIO=%s exec tests/systemd/%s\n' \
		$(*D) $(*F) '$(if $(filter mode-%,$(*F)),mode.sh $(*F:mode-%=%),$(*F).sh)' >$@
	@chmod +x $@

SYSTEMD_TESTS := $(foreach scenario,$(SYSTEMD_SCENARIOS),$(foreach suite,$(SYSTEMD_SUITES), \
	$(if $(findstring $(or $(ONLY),/),$(suite)/$(scenario)),$(SYSTEMD)/$(suite)/$(scenario).test)))

# All start at once, and take turns at the CPUs, so that those that wait cost no time.
.PHONY: test-systemd
test-systemd: all $(SYSTEMD_TESTS) $(addsuffix disk,$(sort $(dir $(SYSTEMD_TESTS))))
	@mkdir -p $(SYSTEMD)/turns
	@TURNS=$(abspath $(SYSTEMD)/turns) TEST_JOBS=$(words $(SYSTEMD_TESTS)) \
		tests/run.sh $(SYSTEMD_TESTS)
