/* tmem status: what the kernel client says of its devices, for people or as JSON. */
#include "tools/tmem/devices.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *const texts[] = { "mode", "state", "backing", "node", "client", "label", NULL };
static const char *const numbers[] = {
	"pool",          "timeout", "connections", "reconnects",   "pages",       "succ_stores",
	"failed_stores", "loads",   "misses",      "failed_loads", "invalidates", "pools_lost",
	"at_risk",       "copied",  "rate",        "protect",      NULL,
};

/* A label may hold any bytes, and JSON only UTF-8. */
static json_t *json_text(struct device_text value)
{
	char text[3 * sizeof(value.text)];

	clean_text(value.text, FOR_JSON, text, sizeof(text));
	return json_string(text);
}

static void print_json(const uint32_t *devices, uint32_t count)
{
	json_t *list = json_array();
	json_t *root = json_pack("{so}", "devices", list);

	for (uint32_t i = 0; i < count; i++) {
		json_t *device = json_pack("{ss}", "device", device_path(devices[i]).text);

		for (const char *const *name = texts; *name; name++)
			json_object_set_new(device, *name,
			                    json_text(read_attribute(devices[i], *name)));
		for (const char *const *name = numbers; *name; name++)
			if (has_attribute(devices[i], *name))
				json_object_set_new(
					device, *name,
					json_integer((json_int_t)read_number(devices[i], *name)));
		json_array_append_new(list, device);
	}
	json_dumpf(root, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII);
	putchar('\n');
	json_decref(root);
}

static void print_counters(uint32_t device, const char *title, const char *const *names)
{
	printf("  %-9s", title);
	for (; *names; names++)
		printf("%s %" PRIu64 "%s", *names, read_number(device, *names),
		       names[1] ? ", " : "\n");
}

static double mebibytes(uint64_t bytes)
{
	return (double)bytes / (1 << 20);
}

static void print_risk(uint32_t device)
{
	uint64_t pages = read_number(device, "at_risk");

	printf("  at risk  %" PRIu64 " pages (%.1f MiB) that only the node has", pages,
	       mebibytes(pages * WIRE_PAGE_SIZE));
	if (attribute_is(device, "mode", "write-behind"))
		printf(", copied at up to %.1f MiB/s", mebibytes(read_number(device, "rate")));
	putchar('\n');
}

static void print_device(uint32_t device)
{
	struct device_text mode = read_attribute(device, "mode");
	struct device_text backing;

	clean_text(read_attribute(device, "backing").text, FOR_TERMINAL, backing.text,
	           sizeof(backing.text));
	printf("%s: %s", device_path(device).text, mode.text);
	if (strcmp(mode.text, "diskless") != 0)
		printf(" over %s", backing.text);
	printf(", %s\n", read_attribute(device, "state").text);
	printf("  node     %s, pool %" PRIu64, read_attribute(device, "node").text,
	       read_number(device, "pool"));
	if (strcmp(mode.text, "shared-cache") != 0)
		printf(", holding %.1f MiB",
		       mebibytes(read_number(device, "pages") * WIRE_PAGE_SIZE));
	putchar('\n');
	if (!strstr(mode.text, "cache") && has_attribute(device, "at_risk"))
		print_risk(device);
	print_counters(device, "writes",
	               (const char *[]){ "succ_stores", "failed_stores", "invalidates", NULL });
	print_counters(device, "reads",
	               (const char *[]){ "loads", "misses", "failed_loads", NULL });
	print_counters(device, "link",
	               (const char *[]){ "connections", "reconnects", "pools_lost", NULL });
}

static void status(const struct invocation *invocation)
{
	uint32_t devices[TMEM_MAX_DEVICES];
	uint32_t count = 1;

	if (invocation->argument_count)
		devices[0] = device_argument(invocation->arguments[0]);
	else
		count = list_devices(devices);

	if (option_value(invocation, "json")) {
		print_json(devices, count);
		return;
	}
	if (!count)
		puts("No device is attached.");
	for (uint32_t i = 0; i < count; i++)
		print_device(devices[i]);
}

const struct command status_command = {
	.name = "status",
	.arguments = "[DEVICE]",
	.max_arguments = 1,
	.summary = "Show this machine's attached devices and their counters",
	.details = "Reads and writes are counted in pages. It does not ask the node.\n"
		   "\nExample:\n  tmem status --json | jq '.devices[].failed_stores'\n",
	.options = { { "json", NULL, "print JSON" } },
	.run = status,
};
