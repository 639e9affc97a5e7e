/* HMAC-SHA-256 that needs no heap, so that a login cannot fail for lack of memory. */
#ifndef NET_STACK_TLS_HMAC_H
#define NET_STACK_TLS_HMAC_H

#include <stdbool.h>
#include <stddef.h>

#include "net/wire/pages.h"

void hmac_sha256(const uint8_t key[WIRE_KEY_SIZE], const void *text, size_t size,
                 uint8_t mac[WIRE_MAC_SIZE]);

/* Compares two MACs in constant time. */
bool hmac_equal(const uint8_t left[WIRE_MAC_SIZE], const uint8_t right[WIRE_MAC_SIZE]);

#endif
