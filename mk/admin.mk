# tmem-admin, and the tests of configuration, TLS and administration.

CONFIG_SOURCES := $(wildcard net/config/*.c)
ADMIN_TOOL_SOURCES := $(sort $(wildcard tools/tmem-admin/*.c tools/common/*.c) $(CONFIG_SOURCES) \
	net/wire/record.c)
ADMIN_TOOL_LIBS := -lssl -lcrypto -ljansson -lmicrohttpd -lncursesw -ltinfo -lm

ALL += $(BUILD)/tmem-admin

$(BUILD)/tmem-admin: $(call objects,host,$(ADMIN_TOOL_SOURCES))
	$(call link,host) $(ADMIN_TOOL_LIBS)

$(BUILD)/tests/sanitized/tmem-admin: $(call objects,asan,$(ADMIN_TOOL_SOURCES) tests/admin/exits.c)
	$(call link,asan) -Wl,--wrap=exit $(ADMIN_TOOL_LIBS)

$(BUILD)/tests/admin/leaker: $(call objects,asan,tests/admin/leaker.c tests/admin/exits.c \
		tools/common/command.c $(filter %/text.c %/values.c,$(CONFIG_SOURCES)))
	$(call link,asan) -Wl,--wrap=exit

$(BUILD)/tests/config: $(call objects,asan,tests/unit/config.c $(CONFIG_SOURCES))
	$(call link,asan) -lcmocka

$(BUILD)/tests/admin/refusals_test: $(call objects,asan,tests/admin/refusals_test.c) \
		$(BUILD)/obj/asan/libnode.a
	$(call link,asan) -lcmocka -llz4

# Unpacked rather than installed, since its package would start a Prometheus server.
$(BUILD)/tests/promtool: | $(DEPS)
	$(call say,FETCH) $(call unpack_package,prometheus,$@.deb) && \
		cp $@.deb/usr/bin/promtool $@ && rm -rf $@.deb

TESTS += $(BUILD)/tests/config $(addprefix tests/admin/, \
	access.sh control.sh image.sh insight.sh leaks.sh limits.sh tls.sh)
TESTS += $(BUILD)/tests/admin/refusals_test
TEST_NEEDS += $(BUILD)/tests/sanitized/tmem-admin $(BUILD)/tests/admin/leaker $(BUILD)/tests/promtool
