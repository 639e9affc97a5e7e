# The tests that what has been released still works (docs/compatibility.md).

TESTS += tests/released/interface.sh tests/released/version.sh

.PHONY: test-released
test-released: all $(call guest_needs,6.1) $(BUILD)/tests/sanitized/tmem-admin $(BUILD)/tests/promtool
	@tests/released/build.sh $(BUILD)/released/0.1.0 $(APT_STATE) $(BUILD)/linux/6.1 \
		FONT='$(abspath $(FONT))'
	@tests/run.sh $(addprefix tests/released/,programs.sh upgrade.sh linux.sh)
