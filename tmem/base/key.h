/*
 * The name of a page inside the store. The index reads it as 56 hexadecimal digits, most
 * significant first: the object's 48 and then the index's 8.
 */
#ifndef TMEM_BASE_KEY_H
#define TMEM_BASE_KEY_H

#include "tmem/base/util.h"

#define KEY_OBJECT_DIGITS 48U
#define KEY_DIGITS        56U
#define KEY_RADIX         16U

/* In place of a pool's number: `index` is an entry of the deduplication table. */
#define KEY_DEDUP UINT16_MAX

struct key {
	uint32_t index;
	uint16_t pool;  /* its number in the table of pools, not its id */
	uint16_t shape; /* the heap's sizes, when the key is a record's header */
	uint64_t object[3];
};

static inline uint64_t key_word(const struct key *key, uint32_t word)
{
	return word < 3 ? key->object[word] : (uint64_t)key->index << 32;
}

static inline void key_set_word(struct key *key, uint32_t word, uint64_t value)
{
	if (word < 3)
		key->object[word] = value;
	else
		key->index = (uint32_t)(value >> 32);
}

static inline uint32_t key_digit_shift(uint32_t position)
{
	return 60 - 4 * (position % 16);
}

static inline uint32_t key_digit(const struct key *key, uint32_t position)
{
	return (uint32_t)(key_word(key, position / 16) >> key_digit_shift(position)) % KEY_RADIX;
}

/* How many leading digits two keys have in common. */
static inline uint32_t key_common_digits(const struct key *a, const struct key *b)
{
	for (uint32_t word = 0; word < 4; word++) {
		uint64_t difference = key_word(a, word) ^ key_word(b, word);

		if (difference)
			return word * 16 + (uint32_t)__builtin_clzll(difference) / 4;
	}
	return KEY_DIGITS;
}

/* Sets one digit and clears all those after it. */
static inline void key_restart_at(struct key *key, uint32_t position, uint32_t digit)
{
	uint32_t word = position / 16;
	uint32_t shift = key_digit_shift(position);
	uint64_t before = (key_word(key, word) >> shift) & ~(uint64_t)(KEY_RADIX - 1);

	key_set_word(key, word, (before | digit) << shift);
	while (++word < 4)
		key_set_word(key, word, 0);
}

/* Moves past all keys that begin with the same `digits` digits. False if there is no later key. */
static inline bool key_skip(struct key *key, uint32_t digits)
{
	while (digits--) {
		uint32_t digit = key_digit(key, digits);

		if (digit < KEY_RADIX - 1) {
			key_restart_at(key, digits, digit + 1);
			return true;
		}
	}
	return false;
}

#endif
