# The tests of TLS on the page and NBD ports.

TLS_PEER_SOURCES := tests/tls/transport.c tests/pages/tcp_peer.c $(PEER_SOURCES) $(LIBTMEM_SOURCES)
TLS_PEER_FLAGS := $(patsubst %,-Xlinker --wrap=peer_%,dial hang_up send receive)
TLS_PROGRAMS := $(BUILD)/tests/tls-contract $(BUILD)/tests/tls-links

$(BUILD)/tests/tls-contract: $(call objects,asan,$(wildcard tests/contract/*.c))
$(BUILD)/tests/tls-links: $(call objects,asan,tests/tls/links.c)
$(TLS_PROGRAMS): $(call objects,asan,$(TLS_PEER_SOURCES))
	$(call link,asan) $(TLS_PEER_FLAGS) -lcmocka $(LIBTMEM_LIBS)

$(BUILD)/obj/asan/tests/tls/limits_test.o $(call lint_stamps,tests/tls/limits_test.c): \
	EXTRA_CFLAGS += $(MBEDTLS_CFLAGS)
TLS_UNIT_TESTS := $(BUILD)/tests/tls-limits $(BUILD)/tests/tls-handshake
$(TLS_UNIT_TESTS): $(BUILD)/tests/tls-%: $(call objects,asan,tests/tls/%_test.c \
		tests/tls/openssl_peer.c tests/pages/fixture.c $(PEER_SOURCES) \
		tests/unit/memory_stream.c) $(HOSTED_LIBRARY)
	$(call link,asan) $(TLS_PEER_FLAGS) -Wl,--wrap=store_put -lcmocka -llz4 -lssl -lcrypto

TESTS += $(TLS_UNIT_TESTS) $(addprefix tests/tls/,access.sh contract.sh image.sh)
TEST_NEEDS += $(TLS_PROGRAMS)
