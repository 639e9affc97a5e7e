/* Harmless text, one-line errors and checked arguments. */
#include "tools/common/command.h"

#include "net/config/text.h"
#include "net/config/values.h"

#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define UTF8_MAX 4U /* bytes in a character */

void clean_text(const char *text, enum audience audience, char *out, size_t size)
{
	const uint8_t *next = (const uint8_t *)text;
	const uint8_t *end = next + strlen(text);
	const char *out_end = out + size - UTF8_MAX;

	while (next < end && out < out_end) {
		const uint8_t *start = next;
		uint32_t character = text_next_character(&next, end);

		if (character == TEXT_REPLACEMENT ||
		    (audience == FOR_TERMINAL && text_is_control(character)))
			out = stpcpy(out, audience == FOR_TERMINAL ? "?" : "\ufffd");
		else
			out = mempcpy(out, start, (size_t)(next - start));
	}
	*out = '\0';
}

__attribute__((format(printf, 1, 0))) static void print_line(const char *format, va_list arguments)
{
	char raw[1024], safe[sizeof(raw)];

	vsnprintf(raw, sizeof(raw), format, arguments);
	clean_text(raw, FOR_TERMINAL, safe, sizeof(safe));
	fprintf(stderr, "%s: %s\n", program_invocation_short_name, safe);
}

void complain(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	print_line(format, arguments);
	va_end(arguments);
}

void die(enum exit_code code, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	print_line(format, arguments);
	va_end(arguments);
	exit((int)code);
}

void *allocate_or_die(size_t count, size_t size)
{
	void *memory = calloc(count, size);

	if (!memory)
		die(EXIT_ERROR, "out of memory");
	return memory;
}

void die_of_option(int result, char *const *argv)
{
	const char *word = argv[optind - 1];

	if (result == ':')
		die(EXIT_USAGE, "%s needs a value", word);
	if (optopt > ' ' && optopt <= '~' && strncmp(word, "--", 2) != 0)
		die(EXIT_USAGE, "unknown option -%c; try --help", optopt);
	die(EXIT_USAGE, "unknown option %s; try --help", word);
}

uint64_t number_argument(const char *what, const char *text, uint64_t min, uint64_t max)
{
	uint64_t number;

	if (!parse_number(text, &number) || number < min || number > max)
		die(EXIT_USAGE, "%s must be a number from %" PRIu64 " to %" PRIu64 ", not '%s'",
		    what, min, max, text);
	return number;
}

uint64_t size_argument(const char *what, const char *text)
{
	uint64_t bytes;

	if (!parse_size(text, &bytes))
		die(EXIT_USAGE, "%s must be a size such as 4096, 512M or 1.5G, not '%s'", what,
		    text);
	return bytes;
}

void finish_output(void)
{
	if (fflush(stdout) != 0 || ferror(stdout))
		die(EXIT_ERROR, "cannot write the output: %s", strerror(errno));
}

void show_version(const char *program)
{
	printf("%s " TMEM_VERSION "\n", program);
	finish_output();
	exit(EXIT_OK);
}
