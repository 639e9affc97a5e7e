/*
 * OpenSSL for libtmem and the commands. It runs in a library context of its own, so the providers
 * that the program around it has chosen, or that openssl.cnf has, neither matter nor change.
 */
#ifndef TOOLS_COMMON_CRYPTO_H
#define TOOLS_COMMON_CRYPTO_H

#include <openssl/types.h>
#include <stdbool.h>
#include <stddef.h>

#include "net/wire/pages.h"

/* Made on first use, by any thread, and kept. NULL if memory is short. */
OSSL_LIB_CTX *crypto_library(void);

/* HMAC-SHA-256. Fails only if memory is short. */
bool crypto_hmac(const uint8_t key[WIRE_KEY_SIZE], const void *text, size_t size,
                 uint8_t mac[WIRE_MAC_SIZE]);

#endif
