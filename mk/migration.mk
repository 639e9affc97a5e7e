# The tests of snapshots and migration.

MIGRATION_LOADS := $(BUILD)/tests/churn $(BUILD)/tests/sequence

$(MIGRATION_LOADS): $(BUILD)/tests/%: $(BUILD)/obj/host/tests/migration/%.o $(BUILD)/libtmem.a
	$(call link,host) $(LIBTMEM_LIBS)

$(BUILD)/tests/breakable/tmem-admin: \
		$(call objects,asan,$(ADMIN_TOOL_SOURCES) tests/admin/exits.c tests/migration/breakable.c)
	$(call link,asan) -Wl,--wrap=exit,--wrap=link_send $(ADMIN_TOOL_LIBS)

TESTS += $(addprefix tests/migration/,snapshot.sh stale.sh migrate.sh breaks.sh image.sh)
TEST_NEEDS += $(MIGRATION_LOADS) $(BUILD)/tests/breakable/tmem-admin
test-linux: $(BUILD)/tests/breakable/tmem-admin

.PHONY: bench-migration
bench-migration: all $(MIGRATION_LOADS)
	@tests/migration/bench.sh
