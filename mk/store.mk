# The store on the host: its tests, and the benchmarks that need no network.

STORE_SOURCES := $(wildcard tmem/*.c tmem/*/*.c)
STORE_RIG := tests/store/rig.c $(STORE_SOURCES)
STORE_RACE := tests/store/race.c tests/store/history.c
STORE_OUT := $(BUILD)/tests/store

# Instrumented as for TSan, so that tests/store/scheduler.c gets a call before each atomic.
FLAGS_scheduled := -O2 -fsanitize=thread --param tsan-instrument-func-entry-exit=0 -DTMEM_DEBUG
$(eval $(call flavour,scheduled))

$(STORE_OUT)/%_test: $(call objects,asan,tests/store/%_test.c $(STORE_RIG) $(STORE_RACE))
	$(call link,asan) -lcmocka -llz4

$(STORE_OUT)/%_tsan: $(call objects,tsan,tests/store/%_test.c $(STORE_RIG) $(STORE_RACE))
	$(call link,tsan) -lcmocka -llz4

$(STORE_OUT)/interleaving_test $(STORE_OUT)/cost_test: $(STORE_OUT)/%: \
		$(call objects,scheduled,$(STORE_SOURCES)) \
		$(call objects,host,$(addprefix tests/store/,%.c scheduler.c rig.c) $(STORE_RACE))
	$(call link,host) -lcmocka -llz4

$(STORE_OUT)/%_bench: $(call objects,whole,tests/store/%_bench.c $(STORE_RIG))
	$(call link,whole) -llz4

TESTS += $(patsubst %.c,$(BUILD)/%,$(wildcard tests/store/*_test.c)) $(STORE_OUT)/threads_tsan

CAPACITIES ?= 25000 50000 100000

BENCH_NEEDS_store := $(STORE_OUT)/speed_bench

.PHONY: bench-trace
bench-trace: $(STORE_OUT)/trace_bench
	$(if $(TRACE),,$(error name the trace: make bench-trace TRACE=file.csv))
	$< $(TRACE) $(CAPACITIES)
