# The tests of the page protocol: the service alone, libtmem alone, and the contract over the wire.

PAGES_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/pages/*_test.c))
LIBTMEM_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/libtmem/*_test.c))
PEER_SOURCES := tests/pages/peer.c

$(PAGES_TESTS): $(BUILD)/%: $(call objects,asan,%.c tests/pages/fixture.c $(PEER_SOURCES) \
		tests/unit/memory_stream.c) $(HOSTED_LIBRARY)
	$(call link,asan) -Wl,--wrap=store_put -lcmocka -llz4 -lcrypto

$(LIBTMEM_TESTS): $(BUILD)/%: $(call objects,asan,%.c tests/libtmem/fake_node.c $(LIBTMEM_SOURCES))
	$(call link,asan) -lcmocka $(LIBTMEM_LIBS)

$(BUILD)/tests/contract: $(call objects,asan,$(wildcard tests/contract/*.c) $(PEER_SOURCES) \
		tests/pages/tcp_peer.c $(LIBTMEM_SOURCES))
	$(call link,asan) -lcmocka $(LIBTMEM_LIBS)

TESTS += $(PAGES_TESTS) $(LIBTMEM_TESTS) $(addprefix tests/contract/,hosted.sh user.sh tap.sh) \
	tests/tools/tmem.sh tests/tools/first-run.sh
TEST_NEEDS += $(BUILD)/tests/contract
