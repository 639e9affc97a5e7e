# The deterministic simulation: `make simulate [SEEDS=10000] [FIRST=1]`.

SIMULATION := $(BUILD)/tests/simulation

# Each atomic operation is a call to tests/sim/atomics.c, which may switch CPUs.
FLAGS_simulated := $(FLAGS_asan) -fno-inline-atomics -include tests/sim/spin.h
$(eval $(call flavour,simulated))

SIMULATED_NODE_SOURCES := boot/node.c kernel/loop.c net/base/counters.c net/services/nbd/exports.c \
	$(wildcard net/clients/*.c $(patsubst %,net/services/%/*.c,common pages migration admin)) \
	$(shell find tmem -name '*.c')
SIMULATED_NODE_WRAPS := store_create heap_new_frame heap_new_record taken_prepare session_claim \
	migration_state_change migration_state_at_login dirty_log_append

# All processes share one context of OpenSSL's.
SIMULATED_CLIENT_SOURCES := $(sort $(filter-out %/crypto.c,$(LIBTMEM_SOURCES)) $(COMMON_SOURCES) \
	$(addprefix tools/tmem-admin/,copy.c display.c link.c migrate.c node.c peer.c progress.c))
SIMULATED_CLIENT_WRAPS := malloc calloc free clock_gettime getentropy secure_getenv isatty \
	sigprocmask getaddrinfo freeaddrinfo socket connect getsockopt setsockopt fcntl close poll \
	send sendmsg recv tls_client_open tls_client_holds_input key_file_read link_send die

# $(call enclose,WRAPS,SECTION) makes one object whose calls of WRAPS go to the simulation, and whose
# variables lie in SECTION, of which each CPU or process gets a copy. They must all start as zero.
enclose = $(call say,LINK) $(LD) -r $(1:%=--wrap=%) -o $@ $(filter %.o,$^) && \
	objcopy --rename-section .bss=$(2),alloc,load,data,contents $@

$(BUILD)/obj/simulated/node.o: $(call objects,simulated,$(SIMULATED_NODE_SOURCES)) \
		$(call objects,asan,tests/fake/machine.c) mk/sim.mk
	$(call enclose,$(SIMULATED_NODE_WRAPS),node_globals)

$(BUILD)/obj/simulated/clients.o: $(call objects,asan,$(SIMULATED_CLIENT_SOURCES)) mk/sim.mk
	$(call enclose,$(SIMULATED_CLIENT_WRAPS),tool_globals)

$(SIMULATION): $(addprefix $(BUILD)/obj/simulated/,node.o clients.o) $(call objects,asan,\
		$(wildcard tests/sim/*.c) tests/store/rig.c tests/unit/memory_stream.c \
		net/wire/record.c net/stack/tls/hmac.c tools/common/crypto.c $(MBEDTLS_HASH_SOURCES) \
		$(filter-out $(SIMULATED_CLIENT_SOURCES),$(wildcard net/config/*.c)))
	$(call link,asan) -static-libasan -static-libubsan $(LIBTMEM_LIBS) -ljansson

TESTS += $(SIMULATION)

.PHONY: simulate
simulate: $(SIMULATION)
	$< $(or $(FIRST),1) $(or $(SEEDS),10000)
