/* Turns saved text into clean lines of UTF-8. */
#include "net/config/text.h"

#include <string.h>

#define DROPPED    UINT32_MAX
#define DOS_ENDING 0x1aU

uint32_t text_next_character(const uint8_t **next, const uint8_t *end)
{
	static const uint32_t least[] = { 0, 0x80, 0x800, 0x10000 };
	const uint8_t *bytes = (*next)++;

	if (bytes[0] < 0x80)
		return bytes[0];

	uint32_t more = bytes[0] >= 0xf0 ? 3 : bytes[0] >= 0xe0 ? 2 : 1;
	uint32_t character = bytes[0] & (0x3fU >> more);

	if (bytes[0] < 0xc0 || bytes[0] > 0xf4 || (size_t)(end - bytes) <= more)
		return TEXT_REPLACEMENT;
	for (uint32_t i = 1; i <= more; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return TEXT_REPLACEMENT;
		character = character << 6 | (bytes[i] & 0x3fU);
	}
	if (character < least[more] || character > 0x10ffff || character >> 11 == 0xd800 >> 11)
		return TEXT_REPLACEMENT;
	*next += more;
	return character;
}

static uint32_t next_unit(struct text_reader *reader)
{
	uint32_t size = reader->unit_size;
	uint32_t unit = 0;

	if ((size_t)(reader->end - reader->next) < size) {
		reader->next = reader->end;
		return TEXT_REPLACEMENT;
	}
	for (uint32_t i = 0; i < size; i++)
		unit = unit << 8 | reader->next[reader->big_endian ? i : size - 1 - i];
	reader->next += size;
	return unit;
}

static uint32_t next_character(struct text_reader *reader)
{
	if (reader->unit_size == 1) {
		uint8_t first = *reader->next;
		uint32_t character = text_next_character(&reader->next, reader->end);

		/* Every Windows code page has its no-break space here. */
		return first == 0xa0 ? first : character;
	}

	uint32_t unit = next_unit(reader);

	if (unit >> 10 == 0xd800 >> 10) {
		struct text_reader ahead = *reader;
		uint32_t low = next_unit(&ahead);

		if (low >> 10 == 0xdc00 >> 10) {
			*reader = ahead;
			return 0x10000 + ((unit & 0x3ff) << 10 | (low & 0x3ff));
		}
	}
	return unit > 0x10ffff || unit >> 11 == 0xd800 >> 11 ? TEXT_REPLACEMENT : unit;
}

/* Maps typographic spaces, dashes and quotes to ASCII, and drops invisible characters. */
static uint32_t plain(uint32_t character)
{
	if (character == '\t' || character == '\f' || character == 0xa0 || character == 0x202f ||
	    character == 0x3000 || (character >= 0x2000 && character <= 0x200a))
		return ' ';
	if (character == 0xfeff || character == 0x2060 || character == 0xad ||
	    (character >= 0x200b && character <= 0x200f))
		return DROPPED;
	if (character >= 0x2010 && character <= 0x2015)
		return '-';
	if (character >= 0x2018 && character <= 0x201b)
		return '\'';
	if (character >= 0x201c && character <= 0x201f)
		return '"';
	return character;
}

static size_t encode(uint32_t character, char *out)
{
	static const uint8_t lead[] = { 0, 0xc0, 0xe0, 0xf0 };
	size_t more = character < 0x80 ? 0 : character < 0x800 ? 1 : character < 0x10000 ? 2 : 3;

	for (size_t i = more; i > 0; i--, character >>= 6)
		out[i] = (char)(0x80 | (character & 0x3f));
	out[0] = (char)(lead[more] | character);
	return more + 1;
}

/* Any file of ours starts with a byte-order mark or an ASCII character, which shows its width. */
void text_open(struct text_reader *reader, const void *bytes, size_t size)
{
	const uint8_t *start = bytes;

	for (uint32_t unit_size = 4; unit_size > 1; unit_size /= 2) {
		for (uint32_t big = 0; big <= 1; big++) {
			*reader = (struct text_reader){ start, start + size, unit_size, big, 0 };

			uint32_t first = next_unit(reader);

			reader->next = start;
			if (first == 0xfeff || (first > 0 && first < 0x80))
				return;
		}
	}
	*reader = (struct text_reader){ start, start + size, 1, false, 0 };
}

static bool only_padding_remains(struct text_reader *reader)
{
	for (; reader->next < reader->end; reader->next++)
		if (*reader->next != 0 && *reader->next != DOS_ENDING)
			return false;
	return true;
}

static void skip_line_feed(struct text_reader *reader)
{
	struct text_reader ahead = *reader;

	if (next_unit(&ahead) == '\n')
		*reader = ahead;
}

static enum text_result read_any_line(struct text_reader *reader, char line[TEXT_LINE_SIZE])
{
	size_t length = 0;
	bool in_comment = false;

	while (reader->next < reader->end) {
		uint32_t character = plain(next_character(reader));

		if (character == '\r')
			skip_line_feed(reader);
		if (character == '\r' || character == '\n' || character == 0x85 ||
		    character == 0x2028 || character == 0x2029)
			break;
		/* Even in a comment: damage there may have swallowed the lines that followed. */
		if (character < ' ') {
			if ((character == 0 || character == DOS_ENDING) &&
			    only_padding_remains(reader))
				break;
			return TEXT_BINARY;
		}
		in_comment |= character == ';' || character == '#';
		if (in_comment || character == DROPPED)
			continue;
		if (character == ' ' && (length == 0 || line[length - 1] == ' '))
			continue;
		if (length + 4 >= TEXT_LINE_SIZE)
			return TEXT_TOO_LONG;
		length += encode(character, line + length);
	}
	if (length > 0 && line[length - 1] == ' ')
		length--;
	line[length] = '\0';
	return TEXT_LINE;
}

enum text_result text_read_line(struct text_reader *reader, char line[TEXT_LINE_SIZE])
{
	while (reader->next < reader->end) {
		reader->line++;

		enum text_result result = read_any_line(reader, line);

		if (result != TEXT_LINE || line[0])
			return result;
	}
	return TEXT_END;
}

static char *trim(char *text)
{
	while (*text == ' ')
		text++;
	for (size_t length = strlen(text); length > 0 && text[length - 1] == ' '; length--)
		text[length - 1] = '\0';
	return text;
}

static bool is_quoted(const char *text)
{
	size_t length = strlen(text);

	return length >= 2 && (text[0] == '"' || text[0] == '\'') && text[length - 1] == text[0];
}

char *text_unquote(char *text)
{
	text = trim(text);
	if (!is_quoted(text))
		return text;
	text[strlen(text) - 1] = '\0';
	return trim(text + 1);
}

bool text_is_control(uint32_t character)
{
	return character < ' ' || (character >= 0x7f && character < 0xa0) ||
	       (character >= 0x2028 && character <= 0x202e) ||
	       (character >= 0x2066 && character <= 0x2069);
}

char text_lower(char character)
{
	return (char)(character >= 'A' && character <= 'Z' ? character - 'A' + 'a' : character);
}

bool text_equal_any_case(const char *left, const char *right)
{
	for (; text_lower(*left) == text_lower(*right); left++, right++)
		if (!*left)
			return true;
	return false;
}

bool text_is_name(const char *name, size_t size)
{
	const uint8_t *next = (const uint8_t *)name;
	const uint8_t *end = next + strlen(name);
	uint32_t previous = ' ';

	if ((size_t)(end - next) >= size || is_quoted(name))
		return false;
	while (next < end) {
		uint32_t character = text_next_character(&next, end);

		if (text_is_control(character) || character == TEXT_REPLACEMENT ||
		    plain(character) != character || (character == ' ' && previous == ' ') ||
		    (character < 0x80 && strchr(";#[]", (int)character)))
			return false;
		previous = character;
	}
	return previous != ' ';
}
