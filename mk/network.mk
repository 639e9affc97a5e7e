# The hosted node, which is the node's portable code as Linux processes, and the network's tests.
# A unit test that links $(HOSTED_LIBRARY) gets whichever parts of the node it calls.

HOSTED_NODE := $(BUILD)/tests/tmem-node-host
HOSTED_LIBRARY := $(BUILD)/obj/asan/libnode.a
HOSTED_SOURCES := $(shell find net tmem -name '*.c') boot/node.c boot/status.c \
	kernel/loop.c $(wildcard tests/fake/*.c) tests/host/cpus.c tests/net/craft.c \
	$(LWIP_SOURCES) $(MBEDTLS_SOURCES)

NETWORK_FILES := net/% boot/node.c $(LWIP_DIR)/% $(MBEDTLS_DIR)/% tests/net/% tests/fake/nic.c
$(addprefix $(BUILD)/obj/asan/,$(NETWORK_FILES:.c=.o)) $(call lint_stamps,$(NETWORK_FILES)): \
	EXTRA_CFLAGS += $(LWIP_CFLAGS) $(MBEDTLS_CFLAGS)
$(call objects,asan,$(MBEDTLS_SOURCES)): EXTRA_CFLAGS += $(MBEDTLS_WARNINGS)

$(HOSTED_LIBRARY): $(call objects,asan,$(HOSTED_SOURCES))
	$(call say,AR) rm -f $@; ar qcsT $@ $^

$(HOSTED_NODE): $(call objects,asan,tests/host/main.c tests/host/tap.c) $(HOSTED_LIBRARY)
	$(call link,asan) -llz4

TEST_NEEDS += $(HOSTED_NODE)

NETWORK_UNIT_TESTS := $(patsubst %,$(BUILD)/tests/net-%,link arp sender tcp limits)

$(BUILD)/tests/net-tcp $(BUILD)/tests/net-limits: $(call objects,asan,tests/net/rig.c)
$(NETWORK_UNIT_TESTS): $(BUILD)/tests/net-%: $(call objects,asan,tests/net/%_test.c) \
		$(HOSTED_LIBRARY)
	$(call link,asan) -lcmocka

$(BUILD)/tests/net-crowd: $(call objects,asan,tests/net/crowd.c tests/pages/tcp_peer.c \
		tests/pages/peer.c $(ENDPOINT_SOURCES)) $(HOSTED_LIBRARY)
	$(call link,asan) -lcmocka -lcrypto

TESTS += $(NETWORK_UNIT_TESTS) $(addprefix tests/net/,traffic.sh address.sh image.sh full.sh)
TEST_NEEDS += $(BUILD)/tests/net-crowd
