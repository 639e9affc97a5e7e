/* Formatting for people. Whatever came from the node passes through harmless() on its way out. */
#include "tools/tmem-admin/display.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <wchar.h>

#include "net/config/text.h"
#include "net/wire/admin.h"
#include "tools/common/command.h"

#define MAX_COLUMNS 16U

json_t *json_text(const char *bytes)
{
	char text[3 * ADMIN_MAX_RECORD];

	clean_text(bytes, FOR_JSON, text, sizeof(text));
	return json_string(text);
}

struct phrase harmless(const char *text)
{
	struct phrase result;

	clean_text(text, FOR_TERMINAL, result.text, sizeof(result.text));
	return result;
}

json_t *value_at(json_t *object, const char *path)
{
	for (const char *dot; (dot = strchr(path, '.')); path = dot + 1)
		object = json_object_getn(object, path, (size_t)(dot - path));
	return json_object_get(object, path);
}

uint64_t number_at(json_t *object, const char *path)
{
	return (uint64_t)json_integer_value(value_at(object, path));
}

const char *text_at(json_t *object, const char *path)
{
	const char *text = json_string_value(value_at(object, path));

	return text ? text : "";
}

bool true_at(json_t *object, const char *path)
{
	return json_is_true(value_at(object, path));
}

struct phrase phrase(const char *format, ...)
{
	struct phrase result;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(result.text, sizeof(result.text), format, arguments);
	va_end(arguments);
	return result;
}

/* Returns how many bytes of `text` fit in `most` columns, and sets `columns` to their width. */
static int measure(const char *text, uint32_t most, uint32_t *columns)
{
	const uint8_t *next = (const uint8_t *)text;
	const uint8_t *end = next + strlen(text);
	int length = 0;

	for (*columns = 0; next < end; length = (int)(next - (const uint8_t *)text)) {
		int width = wcwidth((wchar_t)text_next_character(&next, end));
		uint32_t wider = *columns + (width < 0 ? 1 : (uint32_t)width);

		if (wider > most)
			break;
		*columns = wider;
	}
	return length;
}

struct phrase fitted(const char *text, uint32_t columns)
{
	struct phrase safe = harmless(text);
	uint32_t width;
	int length = measure(safe.text, columns, &width);

	return phrase("%.*s%*s", length, safe.text, (int)(columns - width), "");
}

/* Three figures at most, in the first of the units (ended by NULL) that allows it. */
static struct phrase scaled(double value, double step, const char *const *units)
{
	bool is_whole = true;

	for (; value >= 999.5 && units[1]; units++, is_whole = false)
		value /= step;
	return phrase("%.*f%s", is_whole || value >= 99.95 ? 0 : 1, value, *units);
}

struct phrase show_bytes(uint64_t bytes)
{
	static const char *const units[] = { " B", " KiB", " MiB", " GiB", " TiB", " PiB", NULL };

	return scaled((double)bytes, 1024, units);
}

struct phrase show_rate(double rate)
{
	static const char *const units[] = { "", "k", "M", "G", NULL };

	return scaled(rate, 1000, units);
}

struct phrase show_time(uint64_t ns)
{
	static const char *const units[] = { " ns", " us", " ms", " s", NULL };

	return scaled((double)ns, 1000, units);
}

struct phrase show_count(uint64_t count)
{
	struct phrase groups = { "" };

	for (; count >= 1000; count /= 1000)
		groups = phrase(",%03" PRIu64 "%s", count % 1000, groups.text);
	return phrase("%" PRIu64 "%s", count, groups.text);
}

struct phrase show_uptime(uint64_t seconds)
{
	struct phrase clock = phrase("%" PRIu64 ":%02" PRIu64 ":%02" PRIu64, seconds / 3600 % 24,
	                             seconds / 60 % 60, seconds % 60);

	return seconds < 86400 ? clock : phrase("%" PRIu64 "d %s", seconds / 86400, clock.text);
}

struct phrase show_share(uint64_t part, uint64_t whole)
{
	return whole ? phrase("%.1f%%", 100 * (double)part / (double)whole) : phrase("-");
}

json_t *table_start(const char *headings)
{
	struct phrase copy = phrase("%s", headings);
	json_t *row = json_array();

	for (char *rest = copy.text; rest;)
		json_array_append_new(row, json_string(strsep(&rest, "\t")));
	return json_pack("[o]", row);
}

void table_add(json_t *table, const struct phrase *cells, size_t count)
{
	json_t *row = json_array();

	for (size_t i = 0; i < count; i++)
		json_array_append_new(row, json_string(harmless(cells[i].text).text));
	json_array_append_new(table, row);
}

static const char *raw_cell(json_t *table, size_t row, size_t column)
{
	return json_string_value(json_array_get(json_array_get(table, row), column));
}

/* Also gives its width. */
static const char *cell(json_t *table, size_t row, size_t column, uint32_t *width)
{
	const char *text = raw_cell(table, row, column);

	text += row == 0 && text[0] == '>';
	measure(text, UINT32_MAX, width);
	return text;
}

void table_finish(json_t *table)
{
	size_t columns = json_array_size(json_array_get(table, 0));
	uint32_t widest[MAX_COLUMNS] = { 0 };
	uint32_t width;

	for (size_t row = 0; row < json_array_size(table); row++) {
		for (size_t column = 0; column < columns; column++) {
			cell(table, row, column, &width);
			if (width > widest[column])
				widest[column] = width;
		}
	}
	for (size_t row = 0; row < json_array_size(table); row++) {
		uint32_t owed = 0; /* spaces, which are printed only before more text */

		for (size_t column = 0; column < columns; column++) {
			const char *text = cell(table, row, column, &width);
			uint32_t padding = widest[column] - width;
			uint32_t before = raw_cell(table, 0, column)[0] == '>' ? padding : 0;

			owed += before;
			if (*text) {
				printf("%*s%s", (int)owed, "", text);
				owed = 0;
			}
			owed += padding - before + 2;
		}
		putchar('\n');
	}
	json_decref(table);
}
