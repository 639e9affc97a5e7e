# The tests of snapshots and migration.

TRANSFER_LOADS := $(BUILD)/tests/churn $(BUILD)/tests/rota

$(TRANSFER_LOADS): $(BUILD)/tests/%: $(BUILD)/obj/host/tests/transfer/%.o $(BUILD)/libtmem.a
	$(call link,host) $(LIBTMEM_LIBS)

$(BUILD)/tests/breakable/tmem-admin: \
		$(call objects,asan,$(ADMIN_TOOL_SOURCES) tests/admin/exits.c tests/transfer/breakable.c)
	$(call link,asan) -Wl,--wrap=exit,--wrap=link_send $(ADMIN_TOOL_LIBS)

TESTS += $(addprefix tests/transfer/,snapshot.sh stale.sh migrate.sh breaks.sh image.sh)
TEST_NEEDS += $(TRANSFER_LOADS) $(BUILD)/tests/breakable/tmem-admin
test-linux: $(BUILD)/tests/breakable/tmem-admin

.PHONY: bench-migration
bench-migration: all $(TRANSFER_LOADS)
	@tests/transfer/bench.sh
