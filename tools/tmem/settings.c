/* tmem set: the settings of a device that can change while it is in use. */
#include "tools/tmem/devices.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

struct device_settings read_settings(const struct invocation *invocation)
{
	const char *rate = option_value(invocation, "rate");
	const char *protect = option_value(invocation, "protect");
	struct device_settings settings = {
		.has_rate = rate,
		.has_protect = protect,
		.rate = rate ? size_argument("--rate", rate) : TMEM_DEFAULT_RATE,
		.protect = protect ? size_argument("--protect", protect) : TMEM_DEFAULT_PROTECT,
	};

	if (settings.rate > TMEM_MAX_RATE)
		die(EXIT_USAGE, "--rate must be at most 1T");
	return settings;
}

void set_or_die(uint32_t number, const char *name, const char *value)
{
	int error = write_attribute(number, name, value);

	if (error)
		die(error == EACCES ? EXIT_DENIED : EXIT_ERROR, "cannot set %s of %s: %s", name,
		    device_path(number).text,
		    error == ENOENT ? "the module that is loaded is too old" : strerror(error));
}

static void set_number(uint32_t number, const char *name, uint64_t value)
{
	char text[sizeof("18446744073709551615")];

	snprintf(text, sizeof(text), "%" PRIu64, value);
	set_or_die(number, name, text);
}

void apply_settings(uint32_t number, const struct device_settings *settings)
{
	if (settings->has_rate)
		set_number(number, "rate", settings->rate);
	if (settings->has_protect)
		set_number(number, "protect", settings->protect);
}

static void set(const struct invocation *invocation)
{
	struct device_settings settings = read_settings(invocation);

	if (!settings.has_rate && !settings.has_protect)
		die(EXIT_USAGE, "give --rate or --protect");
	apply_settings(device_argument(invocation->arguments[0]), &settings);
}

const struct command set_command = {
	.name = "set",
	.arguments = "DEVICE",
	.min_arguments = 1,
	.max_arguments = 1,
	.summary = "Change a swap device's settings while it is in use",
	.details = "A rate of 0 pauses write-behind. The change lasts until the next attach.\n"
		   "\nExample:\n  tmem set /dev/tmem0 --rate 200M\n",
	.options = { RATE_OPTION, PROTECT_OPTION },
	.run = set,
};
