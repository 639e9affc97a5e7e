/*
 * Text as people save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, any kind of
 * line end, and the spaces and quotes that word processors put in. Used by the node and the tools.
 */
#ifndef NET_CONFIG_TEXT_H
#define NET_CONFIG_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TEXT_LINE_SIZE   1024U
#define TEXT_REPLACEMENT 0xfffdU /* stands for bytes that are no character */

struct text_reader {
	const uint8_t *next;
	const uint8_t *end;
	uint32_t unit_size;
	bool big_endian;
	uint32_t line; /* the number of the last line read, from 1 */
};

enum text_result {
	TEXT_LINE,
	TEXT_END,
	TEXT_TOO_LONG,
	TEXT_BINARY,
};

void text_open(struct text_reader *reader, const void *bytes, size_t size);

/* The next line that is not blank, as UTF-8, less its comment (from ; or #) and outer spaces. */
enum text_result text_read_line(struct text_reader *reader, char line[TEXT_LINE_SIZE]);

/* Cuts outer spaces, and then a pair of quotes, in place. */
char *text_unquote(char *text);

/* Decodes one UTF-8 character and steps past it. There must be at least one byte. */
uint32_t text_next_character(const uint8_t **next, const uint8_t *end);

bool text_is_control(uint32_t character);
char text_lower(char character);
bool text_equal_any_case(const char *left, const char *right);

/* Whether `name` fits in `size` bytes and would come back unchanged from a configuration file. */
bool text_is_name(const char *name, size_t size);

#endif
