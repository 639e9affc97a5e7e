# The node's share of Mbed TLS. This file only sets variables, so a part may include it early.
# MBEDTLS_CFLAGS goes on these sources and on all node code that includes an Mbed TLS header.

# Point releases move code between files, so all are compiled. The configuration empties most.
MBEDTLS_SOURCES := $(sort $(wildcard $(MBEDTLS_DIR)/library/*.c))
MBEDTLS_HASH_SOURCES := $(patsubst %,$(MBEDTLS_DIR)/library/%.c, \
	constant_time platform platform_util sha256)
MBEDTLS_CFLAGS := -isystem $(MBEDTLS_DIR)/include \
	'-DMBEDTLS_CONFIG_FILE="net/stack/tls/mbedtls_config.h"'

# For its own sources, whose warnings vary with the release and are not ours to mend.
MBEDTLS_WARNINGS := -Wno-error -Wno-unused-parameter
