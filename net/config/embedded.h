/*
 * Room for a tmem.conf inside tmem-node.efi, which then reads no other. To fill it in, find the
 * marker in the file, where it stands once, and write `size` and `text`. Sign afterwards.
 */
#ifndef NET_CONFIG_EMBEDDED_H
#define NET_CONFIG_EMBEDDED_H

#include <stdint.h>

#define EMBEDDED_MARKER "tmem.conf slot 1"

/* Little-endian. */
struct embedded_config {
	char marker[sizeof(EMBEDDED_MARKER) - 1];
	uint32_t capacity; /* of `text` */
	uint32_t size;     /* 0 for none */
	uint8_t text[65536 - 24];
};

#endif
