/* The kinds of setting that are words, numbers and sizes. */
#include "net/config/types.h"

#include <stdio.h>
#include <string.h>

#include "net/config/text.h"
#include "net/config/values.h"

/* Words */

PARSER(switch)
{
	*(bool *)field = is_on(text);
	return is_on(text) || is_off(text);
}

FORMATTER(switch)
{
	WRITE("%s", *(const bool *)field ? "on" : "off");
}

TYPE(switch, switch, "on or off");

PARSER(tls)
{
	*(bool *)field = is_on(text) || IS_ONE_OF(text, "required", "require");
	return *(bool *)field || is_off(text) || IS_ONE_OF(text, "optional");
}

FORMATTER(tls)
{
	WRITE("%s", *(const bool *)field ? "required" : "optional");
}

TYPE(tls, tls, "required or optional");

static const char *const compressions[] = {
	[STORE_COMPRESS_DEFAULT] = "default",
	[STORE_COMPRESS_OFF] = "off",
	[STORE_COMPRESS_ALWAYS] = "always",
	[STORE_COMPRESS_AUTO] = "auto",
};

PARSER(compression)
{
	for (enum store_compression mode = 0; mode <= STORE_COMPRESS_AUTO; mode++) {
		if (text_equal_any_case(is_off(text) ? "off" : text, compressions[mode])) {
			*(enum store_compression *)field = mode;
			return true;
		}
	}
	return false;
}

FORMATTER(compression)
{
	WRITE("%s", compressions[*(const enum store_compression *)field]);
}

TYPE(compression, compression, "off, always, auto or default");

PARSER(group)
{
	/* No word that looks like a setting names a group: all who wrote it would share pages. */
	if (!text_is_name(text, WIRE_NAME_SIZE) ||
	    IS_ONE_OF(text, "on", "yes", "true", "default", "auto", "always", "never", "disabled"))
		return false;
	memset(field, 0, WIRE_NAME_SIZE);
	if (!is_off(text))
		memcpy(field, text, strlen(text) + 1);
	return true;
}

FORMATTER(group)
{
	WRITE("%s", *(const char *)field ? (const char *)field : "none");
}

TYPE(group, group, "none, or a name of " SETTINGS_NAME_RULE);

/* Numbers */

static bool store_in_range(const struct setting *setting, uint64_t number, void *field)
{
	*(uint32_t *)field = (uint32_t)number;
	return number >= setting->least && number <= setting->most;
}

PARSER(number)
{
	uint64_t number;

	return parse_number(text, &number) && store_in_range(setting, number, field);
}

FORMATTER(number)
{
	WRITE("%u", *(const uint32_t *)field);
}

TYPE(number, number, NULL);

static bool read_percentage(const struct setting *setting, const char *text, uint64_t scale,
                            void *field)
{
	const uint64_t fine = 1000000;
	uint64_t number;
	const char *unit = parse_scaled(text, scale * fine, &number);

	return unit && IS_ONE_OF(unit, "", "%") && number % fine == 0 &&
	       store_in_range(setting, number / fine, field);
}

PARSER(percent)
{
	return read_percentage(setting, text, 1, field);
}

FORMATTER(percent)
{
	WRITE("%u%%", *(const uint32_t *)field);
}

TYPE(percent, percent, "a whole percentage from 1% to 99%");

PARSER(permille)
{
	return read_percentage(setting, text, 10, field);
}

FORMATTER(permille)
{
	WRITE("%u.%u%%", *(const uint32_t *)field / 10, *(const uint32_t *)field % 10);
}

TYPE(permille, permille, "a percentage from 0.1% to 25%, in steps of 0.1");

PARSER(seconds)
{
	uint64_t number;
	const char *unit = parse_scaled(text, 1, &number);

	if (!unit)
		return false;

	uint64_t scale = IS_ONE_OF(unit, "", "s", "sec", "second", "seconds") ? 1
	                 : IS_ONE_OF(unit, "m", "min", "minute", "minutes")   ? 60
	                 : IS_ONE_OF(unit, "h", "hour", "hours")              ? 3600
	                                                                      : 0;

	return parse_scaled(text, scale, &number) && store_in_range(setting, number, field);
}

FORMATTER(seconds)
{
	WRITE("%us", *(const uint32_t *)field);
}

TYPE(seconds, seconds, "a time from 1s to 24h");

/* Sizes. A size below one page is refused, since its unit was surely left out. */

static bool read_size(const char *text, uint64_t unit, bool may_be_unlimited, void *field)
{
	uint64_t bytes;

	if (IS_ONE_OF(text, "none", "unlimited")) {
		*(uint64_t *)field = may_be_unlimited ? STORE_UNLIMITED : 0;
		return may_be_unlimited || is_off(text);
	}
	if (!parse_size(text, &bytes) || (bytes > 0 && bytes < STORE_PAGE_SIZE))
		return false;
	*(uint64_t *)field = bytes / unit;
	return true;
}

static void write_size(const void *field, uint64_t unit, char text[SETTING_TEXT_SIZE])
{
	if (*(const uint64_t *)field == STORE_UNLIMITED)
		WRITE("unlimited");
	else
		format_size(*(const uint64_t *)field * unit, text);
}

PARSER(pages)
{
	return read_size(text, STORE_PAGE_SIZE, false, field);
}

PARSER(pages_limit)
{
	return read_size(text, STORE_PAGE_SIZE, true, field);
}

PARSER(bytes_limit)
{
	return read_size(text, 1, true, field);
}

FORMATTER(pages)
{
	write_size(field, STORE_PAGE_SIZE, text);
}

FORMATTER(bytes)
{
	write_size(field, 1, text);
}

#define A_SIZE "a size such as 512M or 1.5G (no commas; 0, or at least 4K)"
TYPE(pages, pages, A_SIZE);
TYPE(pages_limit, pages, "unlimited, or " A_SIZE);
TYPE(bytes_limit, bytes, "unlimited, or " A_SIZE);
