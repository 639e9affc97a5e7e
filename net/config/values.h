/*
 * Sizes, keys, UUIDs and addresses to and from text, for the node and the tools alike.
 * A parser takes the whole string, ignores letter case, and changes nothing when it returns false.
 */
#ifndef NET_CONFIG_VALUES_H
#define NET_CONFIG_VALUES_H

#include <stdbool.h>
#include <stddef.h>

#include "net/wire/decimal.h"
#include "net/wire/pages.h"

#define SIZE_TEXT_SIZE 24U
#define KEY_TEXT_SIZE  (2U * WIRE_KEY_SIZE + 1U)
#define UUID_TEXT_SIZE 37U
#define IPV4_TEXT_SIZE 16U

/*
 * A decimal number, perhaps with a fraction, times `scale` (at most 2^50) and rounded down.
 * Returns what follows it, past any spaces, or NULL.
 */
const char *parse_scaled(const char *text, uint64_t scale, uint64_t *number);

/* 4096, 512M, 512 MiB, 512mb, 1.5G: every unit is a power of 1024. */
bool parse_size(const char *text, uint64_t *bytes);

/* Exact, in the largest unit that divides it. */
void format_size(uint64_t bytes, char text[SIZE_TEXT_SIZE]);

/* Just `size` bytes, at most 32, perhaps after 0x; spaces, colons and dashes are skipped. */
bool parse_hex(const char *text, uint8_t *bytes, size_t size);

/* Writes 2 * size digits and a NUL. */
void format_hex(const uint8_t *bytes, size_t size, char *text);

/* A file with one key in it, saved in any way that text.h knows. */
bool parse_key_file(const void *bytes, size_t size, uint8_t key[WIRE_KEY_SIZE]);

bool parse_uuid(const char *text, uint8_t uuid[WIRE_UUID_SIZE]);
void format_uuid(const uint8_t uuid[WIRE_UUID_SIZE], char text[UUID_TEXT_SIZE]);

/* Addresses are in network byte order. */
bool parse_ipv4(const char *text, uint32_t *address);
void format_ipv4(uint32_t address, char text[IPV4_TEXT_SIZE]);

#endif
