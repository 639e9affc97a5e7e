# The model checker, and the checks of the tests themselves: their coverage, and planted bugs.

MODEL_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/model/*_test.c))
model_objects = $(call objects,host,$(1:%=tests/model/%.c))

$(BUILD)/tests/model/checker_test: $(call objects,scheduled,tests/model/checker_test.c)
$(BUILD)/tests/model/store_test: $(call model_objects,store_test scenario verbs) \
	$(call objects,host,tests/store/history.c)
$(BUILD)/tests/model/session_test: $(call model_objects,session_test) \
	$(call objects,host,tests/fake/machine.c) \
	$(call objects,scheduled,$(addprefix net/services/pages/,sessions.c history.c taken.c))

# At fixed addresses, for addr2line, and bound at once, so that the first run is like the rest.
$(MODEL_TESTS): $(call model_objects,cpus explore rewind trials) \
		$(call objects,host,tests/store/rig.c) \
		$(call objects,scheduled,$(wildcard tmem/*.c tmem/*/*.c))
	$(call link,host) -no-pie -Wl,-z,now -llz4 -lxxhash

TESTS += $(MODEL_TESTS)

.PHONY: model-check coverage test-planted
model-check: $(MODEL_TESTS)
	@status=0; for test in $^; do $$test --deep || status=1; done; exit $$status

# Tests that need no QEMU, less those on threads, whose counts would race.
COVERAGE_SCRIPTS := $(addprefix tests/,contract/hosted.sh nbd/exports.sh \
	$(addprefix admin/,access.sh control.sh insight.sh tls.sh) net/traffic.sh \
	$(addprefix tls/,access.sh contract.sh) \
	$(addprefix migration/,snapshot.sh stale.sh migrate.sh breaks.sh))
COVERAGE_PROGRAMS := $(addprefix $(BUILD)/tests/,store/% pages/% libtmem/% admin/% nbd_test net-%)
COVERAGE_TESTS = $(COVERAGE_SCRIPTS) \
	$(filter-out $(BUILD)/tests/store/threads_%,$(filter $(COVERAGE_PROGRAMS),$(TESTS)))

# What a script that starts only hosted nodes may run.
HOSTED_NEEDS = $(BUILD)/tmem $(BUILD)/tmem-admin $(BUILD)/tmem-bench \
	$(filter-out %.efi %/memcached,$(filter $(BUILD)/tests/%,$(TEST_NEEDS)))

ifdef COUNTED
$(BUILD)/tests/tmem-node-host: $(call objects,asan,tests/model/counted_node.c)
$(BUILD)/tests/tmem-node-host: private CC += -Wl,--wrap=kill,--wrap=_exit
endif

coverage: $(BUILD)/tests/promtool
	@tests/model/coverage.sh build $(HOSTED_NEEDS) $(filter-out %.sh,$(COVERAGE_TESTS))
	@tests/model/coverage.sh run $(COVERAGE_TESTS)
	@tests/model/coverage.sh report

test-planted: $(BUILD)/tests/promtool
	@tests/model/planted.sh "$(ONLY)" $(HOSTED_NEEDS)
