/* Numbers in decimal, as admin records and tmem.conf both have them. */
#ifndef NET_WIRE_DECIMAL_H
#define NET_WIRE_DECIMAL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define DECIMAL_TEXT_SIZE sizeof("18446744073709551615")

static inline bool is_digit(char character)
{
	return character >= '0' && character <= '9';
}

/* Returns what follows the digits, or NULL if there are none or too many. */
static inline const char *read_digits(const char *text, uint64_t *number)
{
	if (!is_digit(*text))
		return NULL;
	for (*number = 0; is_digit(*text); text++)
		if (__builtin_mul_overflow(*number, 10, number) ||
		    __builtin_add_overflow(*number, *text - '0', number))
			return NULL;
	return text;
}

/* Takes the whole string, and changes nothing when it returns false. */
static inline bool parse_number(const char *text, uint64_t *number)
{
	uint64_t value;

	text = read_digits(text, &value);
	if (!text || *text)
		return false;
	*number = value;
	return true;
}

#endif
