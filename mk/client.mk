# libtmem, the `tmem` command, and what the host commands share.

ENDPOINT_SOURCES := tools/common/endpoint.c net/config/text.c net/config/values.c
COMMON_SOURCES := tools/common/command.c $(ENDPOINT_SOURCES)
TLS_CLIENT_SOURCES := $(addprefix tools/common/,crypto.c tls.c tls_policy.c)
LIBTMEM_SOURCES := $(wildcard tools/libtmem/*.c) $(TLS_CLIENT_SOURCES) $(ENDPOINT_SOURCES)
LIBTMEM_LIBS := -lssl -lcrypto -llz4
LIBTMEM_SONAME := libtmem.so.1

ALL += $(BUILD)/libtmem.a $(BUILD)/libtmem.so $(BUILD)/tmem

# One object in which only tmem_* is global, so that the static library hides its insides too.
$(BUILD)/obj/libtmem.o: $(call objects,host,$(LIBTMEM_SOURCES))
	$(call say,LINK) $(LD) -r -o $@ $^ && objcopy --wildcard --keep-global-symbol='tmem_*' $@

$(BUILD)/libtmem.a: $(BUILD)/obj/libtmem.o
	$(call say,AR) rm -f $@ && $(AR) rcs $@ $<

$(BUILD)/$(LIBTMEM_SONAME): $(BUILD)/obj/libtmem.o tools/libtmem/exports.map
	$(call link,host) -shared -Wl,-soname,$(LIBTMEM_SONAME),--no-undefined \
		-Wl,--version-script=tools/libtmem/exports.map $(LIBTMEM_LIBS)

$(BUILD)/libtmem.so: $(BUILD)/$(LIBTMEM_SONAME)
	@ln -sf $(LIBTMEM_SONAME) $@

$(BUILD)/tmem: $(call objects,host,$(wildcard tools/tmem/*.c) $(COMMON_SOURCES)) $(BUILD)/libtmem.a
	$(call link,host) $(LIBTMEM_LIBS) -ljansson -lblkid
