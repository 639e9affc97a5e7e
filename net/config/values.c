/* Values to and from text. No floating point: the node has none. */
#include "net/config/values.h"

#include <stdio.h>
#include <string.h>

#include "net/config/text.h"

static const char size_units[] = "KMGTP";

const char *parse_scaled(const char *text, uint64_t scale, uint64_t *number)
{
	uint64_t whole = 0;
	uint64_t fraction = 0;

	if (*text != '.')
		text = read_digits(text, &whole);
	if (!text)
		return NULL;
	if (*text == '.') {
		const char *point = text++;

		while (is_digit(*text))
			text++;
		if (text == point + 1)
			return NULL;
		for (const char *digit = text - 1; digit > point; digit--)
			fraction = (fraction + (uint64_t)(*digit - '0') * scale) / 10;
	}
	if (__builtin_mul_overflow(whole, scale, &whole) ||
	    __builtin_add_overflow(whole, fraction, &whole))
		return NULL;
	*number = whole;
	while (*text == ' ')
		text++;
	return text;
}

bool parse_size(const char *text, uint64_t *bytes)
{
	uint64_t whole;
	uint64_t scale = 1;
	const char *unit = parse_scaled(text, 1, &whole);

	if (!unit)
		return false;
	for (uint32_t i = 0; size_units[i]; i++)
		if (text_lower(*unit) == text_lower(size_units[i]))
			scale = 1ULL << 10 * (i + 1);
	if (scale > 1)
		unit += text_lower(unit[1]) == 'i' ? 2 : 1;
	else if (strchr(text, '.'))
		return false;
	if (*unit && !text_equal_any_case(unit, "b") && !text_equal_any_case(unit, "bytes"))
		return false;
	return parse_scaled(text, scale, bytes) != NULL;
}

void format_size(uint64_t bytes, char text[SIZE_TEXT_SIZE])
{
	char unit[2] = "";

	for (uint32_t i = 0; size_units[i] && bytes && bytes % 1024 == 0; i++) {
		bytes /= 1024;
		unit[0] = size_units[i];
	}
	snprintf(text, SIZE_TEXT_SIZE, "%llu%s", (unsigned long long)bytes, unit);
}

bool parse_hex(const char *text, uint8_t *bytes, size_t size)
{
	uint8_t parsed[WIRE_KEY_SIZE] = { 0 };
	size_t digits = 0;

	if (text[0] == '0' && text_lower(text[1]) == 'x')
		text += 2;
	for (; *text; text++) {
		char digit = text_lower(*text);

		if (strchr(" :-", digit))
			continue;
		if ((!is_digit(digit) && (digit < 'a' || digit > 'f')) ||
		    digits == 2 * sizeof(parsed))
			return false;
		parsed[digits / 2] = (uint8_t)(parsed[digits / 2] << 4 |
		                               (is_digit(digit) ? digit - '0' : digit - 'a' + 10));
		digits++;
	}
	if (digits != 2 * size)
		return false;
	memcpy(bytes, parsed, size);
	return true;
}

void format_hex(const uint8_t *bytes, size_t size, char *text)
{
	static const char digits[] = "0123456789abcdef";

	for (size_t i = 0; i < size; i++) {
		*text++ = digits[bytes[i] >> 4];
		*text++ = digits[bytes[i] & 0xf];
	}
	*text = '\0';
}

bool parse_key_file(const void *bytes, size_t size, uint8_t key[WIRE_KEY_SIZE])
{
	struct text_reader reader;
	char line[TEXT_LINE_SIZE];
	char extra[TEXT_LINE_SIZE];

	text_open(&reader, bytes, size);
	return text_read_line(&reader, line) == TEXT_LINE &&
	       text_read_line(&reader, extra) == TEXT_END &&
	       parse_hex(text_unquote(line), key, WIRE_KEY_SIZE);
}

bool parse_uuid(const char *text, uint8_t uuid[WIRE_UUID_SIZE])
{
	char inner[UUID_TEXT_SIZE] = "";

	/* Windows writes them in braces. */
	if (strlen(text) == UUID_TEXT_SIZE + 1 && text[0] == '{' && text[UUID_TEXT_SIZE] == '}')
		text = memcpy(inner, text + 1, UUID_TEXT_SIZE - 1);
	return parse_hex(text, uuid, WIRE_UUID_SIZE);
}

void format_uuid(const uint8_t uuid[WIRE_UUID_SIZE], char text[UUID_TEXT_SIZE])
{
	for (size_t i = 0; i < WIRE_UUID_SIZE; i++, text += 2) {
		if (i == 4 || i == 6 || i == 8 || i == 10)
			*text++ = '-';
		format_hex(&uuid[i], 1, text);
	}
}

bool parse_ipv4(const char *text, uint32_t *address)
{
	uint8_t bytes[4];

	for (size_t i = 0; i < sizeof(bytes); i++) {
		uint64_t number;

		text = read_digits(text, &number);
		if (!text || number > UINT8_MAX || *text++ != (i < 3 ? '.' : '\0'))
			return false;
		bytes[i] = (uint8_t)number;
	}
	memcpy(address, bytes, sizeof(bytes));
	return true;
}

void format_ipv4(uint32_t address, char text[IPV4_TEXT_SIZE])
{
	uint8_t bytes[4];

	memcpy(bytes, &address, sizeof(bytes));
	snprintf(text, IPV4_TEXT_SIZE, "%u.%u.%u.%u", bytes[0], bytes[1], bytes[2], bytes[3]);
}
