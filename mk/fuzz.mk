# The fuzzers, built by clang for libFuzzer. `make test` runs each for a moment;
# `make fuzz [ONLY=name] [FUZZ_SECONDS=600] [JOBS=n]` runs each for long.

FUZZ_CC ?= clang
FUZZ_OBJ := $(BUILD)/obj/fuzz
FUZZ_NAMES := $(patsubst tests/fuzz/%_fuzzer.c,%,$(wildcard tests/fuzz/*_fuzzer.c))
FUZZERS := $(FUZZ_NAMES:%=$(BUILD)/fuzz/%)

FUZZ_SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
FUZZ_FEEDBACK := -fsanitize=fuzzer-no-link -fno-sanitize-coverage=stack-depth,trace-cmp
FLAGS_fuzz = -O1 -gline-tables-only -fno-pie -fdata-sections $(FUZZ_SANITIZERS) $(FUZZ_FEEDBACK) \
	-DTMEM_DEBUG -D__SANITIZE_ADDRESS__ -Wno-missing-field-initializers
$(eval $(call flavour,fuzz))

$(FUZZ_OBJ)/%.o: CC = $(FUZZ_CC)
# The harness is not what is explored. Tracing comparisons is slow, and helps only where the
# input is not a script.
$(FUZZ_OBJ)/tests/%.o: FUZZ_FEEDBACK :=
$(FUZZ_OBJ)/net/config/%.o: FUZZ_FEEDBACK += -fsanitize-coverage=trace-cmp
$(FUZZ_OBJ)/$(LWIP_DIR)/%.o: EXTRA_CFLAGS += -Wno-tautological-constant-out-of-range-compare

FUZZ_NETWORK_FILES := net/% boot/node.c $(LWIP_DIR)/% tests/fuzz/% tests/fake/%
$(addprefix $(FUZZ_OBJ)/,$(FUZZ_NETWORK_FILES:.c=.o)) $(BUILD)/obj/host/tests/net/craft.o \
	$(call lint_stamps,tests/fuzz/%): EXTRA_CFLAGS += $(LWIP_CFLAGS) $(MBEDTLS_CFLAGS)

# Each fuzzer takes what it calls. Mbed TLS, which is not instrumented, is the image's own.
FUZZ_LIBRARY := $(FUZZ_OBJ)/libfuzzed.a
FUZZ_SOURCES := $(sort $(shell find net tmem -name '*.c') boot/node.c boot/status.c \
	$(LWIP_SOURCES) $(LIBTMEM_SOURCES) $(COMMON_SOURCES) tests/unit/memory_stream.c \
	$(patsubst %,tools/tmem-admin/%.c, \
		config copy display files link node peer save progress snapshot ticket) \
	$(filter-out %_fuzzer.c tests/fuzz/fuzz.c,$(wildcard tests/fuzz/*.c tests/fake/*.c)))
FUZZ_MBEDTLS := $(FUZZ_OBJ)/libmbedtls.a

$(FUZZ_LIBRARY): $(call objects,fuzz,$(FUZZ_SOURCES)) \
	$(call objects,host,tests/net/craft.c tests/store/rig.c)
$(FUZZ_MBEDTLS): $(filter $(EFI_OBJ)/mbedtls/%,$(EFI_OBJECTS))
$(FUZZ_LIBRARY) $(FUZZ_MBEDTLS):
	$(call say,AR) rm -f $@; ar qcsT $@ $^

# The calls that each harness answers or watches.
FUZZ_WRAPS_frames := lwip_port_allocate lwip_port_free
FUZZ_WRAPS_pages := tls_serve
FUZZ_WRAPS_nbd := tls_serve
FUZZ_WRAPS_admin := tls_serve
FUZZ_WRAPS_snapshot := tls_serve die ask_or_die node_target ticket_claim ticket_spend fopen calloc
FUZZ_WRAPS_replies := endpoint_connect monotonic_ms wait_for_socket getentropy setsockopt poll \
	send sendmsg recv

$(FUZZERS): $(BUILD)/fuzz/%: $(call objects,fuzz,tests/fuzz/%_fuzzer.c tests/fuzz/fuzz.c) \
		$(FUZZ_LIBRARY) $(FUZZ_MBEDTLS) tests/fuzz/globals.lds
	$(call say,LINK) $(FUZZ_CC) -fsanitize=fuzzer $(FUZZ_SANITIZERS) -no-pie -o $@ \
		$(filter %.o,$^) $(FUZZ_LIBRARY) $(FUZZ_MBEDTLS) -Wl,-T,tests/fuzz/globals.lds \
		$(patsubst %,-Xlinker --wrap=%,LZ4_decompress_safe $(FUZZ_WRAPS_$*)) \
		$(LIBTMEM_LIBS) -ljansson

TESTS += tests/fuzz/brief.sh
TEST_NEEDS += $(FUZZERS)

FUZZ_SECONDS ?= 600

.PHONY: fuzz
fuzz: $(filter $(BUILD)/fuzz/$(or $(ONLY),%),$(FUZZERS))
	$(if $^,,$(error ONLY must be one of: $(FUZZ_NAMES)))
	@tests/fuzz/long.sh $(FUZZ_SECONDS) $(or $(JOBS),$(shell nproc)) $(^F)
