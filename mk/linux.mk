# The kernel client, its DKMS tree, and the tests and the demonstration that boot Linux guests.

MODULE_SOURCES := net/wire/pages.h tools/linux/Kbuild $(wildcard tools/linux/*.[ch])
MODULE_TEST_SOURCES := $(wildcard tests/linux/module/*)

# $(call kbuild,SERIES,TREE,FOLDER,ARGUMENTS): kbuild writes beside its sources, so it gets a copy.
kbuild = mkdir -p $(2) && \
	cp -p --parents Makefile $(MODULE_SOURCES) $(MODULE_TEST_SOURCES) $(2) && \
	$(MAKE) -s -C $(BUILD)/linux/$(1)/build M=$(abspath $(2))/$(3) \
	KCFLAGS=-Werror CONFIG_DEBUG_INFO_BTF_MODULES= $(4) modules

$(BUILD)/linux/%/tmem.ko: Makefile $(MODULE_SOURCES) $(BUILD)/linux/%/build $(FRESH)
	+$(call say,KMOD) $(call kbuild,$*,$(@D)/module,tools/linux)
	@strip --strip-debug -o $@ $(@D)/module/tools/linux/tmem.ko

$(BUILD)/linux/%/tmem-api-test.ko: $(MODULE_TEST_SOURCES) $(BUILD)/linux/%/tmem.ko
	+$(call say,KMOD) $(call kbuild,$*,$(@D)/module,tests/linux/module, \
		KBUILD_EXTRA_SYMBOLS=$(abspath $(@D))/module/tools/linux/Module.symvers)
	@strip --strip-debug -o $@ $(@D)/module/tests/linux/module/tmem-api-test.ko

$(BUILD)/linux/%/sparse.ok: $(MODULE_SOURCES) $(BUILD)/linux/%/build $(FRESH)
	+$(call say,LINT) $(call kbuild,$*,$(@D)/sparse,tools/linux,W=1 C=2 CF=-Wsparse-error)
	@touch $@

.PHONY: lint-linux
LINTS += lint-linux
LINT_FORMAT_ONLY += tools/linux/% tests/linux/module/%
# Debian 12's sparse cannot read the newest kernel's headers.
lint-linux: $(BUILD)/linux/6.1/sparse.ok $(BUILD)/linux/6.12/sparse.ok

GUEST_JOBS := $(BUILD)/tests/memory-job $(BUILD)/tests/block-job
$(GUEST_JOBS): $(BUILD)/tests/%: $(BUILD)/obj/host/tests/linux/%.o
	$(call link,host)

$(BUILD)/tests/redirector: \
	$(call objects,host,tests/linux/redirector.c $(ENDPOINT_SOURCES))
	$(call link,host) -lcrypto

# $(call guest_needs,SERIES)
guest_needs = $(addprefix $(BUILD)/linux/$(1)/,vmlinuz tmem.ko tmem-api-test.ko) \
	$(BUILD)/linux/programs $(GUEST_JOBS) $(BUILD)/tests/redirector

LINUX_TESTS := $(addprefix tests/linux/,outage.sh loss.sh swap.sh cache.sh nbd.sh client.sh)
TESTS += $(LINUX_TESTS)
TEST_NEEDS += $(call guest_needs,6.1)

# `make test-linux LINUX_SERIES=newest SIZE=short` is the quick way to try one kernel.
.PHONY: test-linux demo
test-linux: all $(foreach series,$(LINUX_SERIES),$(call guest_needs,$(series)))
	@status=0; for series in $(LINUX_SERIES); do echo "Linux $$series"; \
		LINUX=$$series SIZE=$(or $(filter short,$(SIZE)),full) TEST_LOGS=$(BUILD)/logs/linux-$$series \
		tests/run.sh $(LINUX_TESTS) tests/linux/migrate.sh tests/linux/kbuild.sh || status=1; \
		done; exit $$status

demo: all $(call guest_needs,6.1)
	@tests/linux/demo.sh

BENCH_NEEDS_swap := $(call guest_needs,6.1)
BENCH_NEEDS_behind := $(BENCH_NEEDS_swap)
