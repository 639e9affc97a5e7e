# tmem-bench, and the benchmarks (docs/performance.md).
# `make bench ONLY=pages QUICK=1 PEER=no` is the shortest; tests/bench/compare.sh has the settings.

BENCH_SOURCES := $(wildcard tools/tmem-bench/*.c)

$(BUILD)/tmem-bench: $(call objects,host,$(BENCH_SOURCES) $(COMMON_SOURCES)) $(BUILD)/libtmem.a
	$(call link,host) $(LIBTMEM_LIBS) -ljansson

ALL += $(BUILD)/tmem-bench
TESTS += tests/tools/bench.sh
TEST_NEEDS += $(BUILD)/tests/bin/memcached

# Unpacked rather than installed, since its package would start a server.
$(BUILD)/tests/bin/memcached: | $(DEPS)
	$(call say,FETCH) $(call unpack_package,memcached,$@.deb) && \
		cp $@.deb/usr/bin/memcached $@ && rm -rf $@.deb

# The node's portable code, optimised as for the image.
FLAGS_whole := -O2 $(WHOLE_CFLAGS) -flto-partition=one -fstack-protector-strong \
	-fno-omit-frame-pointer -mstringop-strategy=libcall
$(eval $(call flavour,whole))
$(BUILD)/obj/whole/%.o $(call lint_stamps,tests/bench/path/%): \
	EXTRA_CFLAGS += $(LWIP_CFLAGS) $(MBEDTLS_CFLAGS)
$(call objects,whole,tests/fake/nic.c): EXTRA_CFLAGS += -DFAKE_NIC_BARE=true
$(call objects,whole,$(MBEDTLS_SOURCES)): EXTRA_CFLAGS += -fno-lto $(MBEDTLS_WARNINGS)

$(BUILD)/tests/path_bench: $(call objects,whole,$(filter-out kernel/loop.c,$(HOSTED_SOURCES)) \
		$(wildcard tests/bench/path/*.c) tests/pages/peer.c)
	$(call link,whole) -lcmocka -llz4 -lcrypto

BENCH_NEEDS_path := $(BUILD)/tests/path_bench
BENCHMARKS := $(or $(ONLY),pages nbd swap behind connections eviction destroy loss store path)

.PHONY: bench bench-chart bench-density
bench: all $(if $(filter no,$(PEER)),,$(BUILD)/linux/6.1/vmlinuz $(BUILD)/tests/bin/memcached) \
		$(foreach name,$(BENCHMARKS),$(BENCH_NEEDS_$(name)))
	@for name in $(BENCHMARKS); do tests/bench/$$name.sh || exit; done

bench-chart:
	tests/bench/chart.sh >$(BUILD)/chart.svg && cp $(BUILD)/chart.svg docs/performance.svg

bench-density: all $(BUILD)/linux/6.1/vmlinuz
	@LZ4_DIR=$(LZ4_DIR) tests/bench/density.sh
