/* Reading and writing tmem.conf, and the commands that show a set-up. */
#include "tools/tmem-admin/config.h"

#include <stdlib.h>
#include <string.h>

#include "net/config/text.h"
#include "tools/tmem-admin/command.h"
#include "tools/tmem-admin/display.h"
#include "tools/tmem-admin/files.h"
#include "tools/tmem-admin/link.h"
#include "tools/tmem-admin/node.h"

const char *split_assignment(char *assignment)
{
	char *equals = strchr(assignment, '=');

	if (!equals)
		die(EXIT_USAGE, "expected SETTING=VALUE, not %.24s", assignment);
	*equals = '\0';
	return text_unquote(equals + 1);
}

struct config *config_read(const char *path)
{
	struct config *config = allocate_or_die(1, sizeof(*config));
	char *bytes = allocate_or_die(1, CONFIG_MAX_FILE_SIZE + 1);
	struct config_error error;
	size_t size = 0;

	if (path) {
		FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");

		if (file)
			size = fread(bytes, 1, CONFIG_MAX_FILE_SIZE + 1, file);
		if (!file || ferror(file))
			die(EXIT_USAGE, "cannot read %s: %m", path);
		if (file != stdin)
			fclose(file);
	}
	if (!config_parse(bytes, size, config, &error))
		die(EXIT_USAGE, "%s line %u: %s", path, error.line, error.message);
	free(bytes);
	return config;
}

static json_t *settings_to_json(const struct setting *table, const void *settings)
{
	json_t *object = json_object();
	char text[SETTING_TEXT_SIZE];

	for (; table->name; table++) {
		setting_format(table, settings, text);
		json_object_set_new(object, table->name, json_string(text));
	}
	return object;
}

json_t *config_to_json(const struct config *config)
{
	json_t *clients = json_array();

	for (uint32_t i = 0; i < config->client_count; i++)
		json_array_append_new(
			clients,
			json_pack("{ssso}", "name", config->clients[i].name, "settings",
		                  settings_to_json(client_setting_table, &config->clients[i])));
	return json_pack("{soso}", "settings", settings_to_json(node_setting_table, &config->node),
	                 "clients", clients);
}

static void write_settings(FILE *out, json_t *section, json_t *left_out)
{
	const char *name;
	json_t *value;

	json_object_foreach(value_at(section, "settings"), name, value) {
		if (json_is_string(value) && !json_equal(value, json_object_get(left_out, name)))
			fprintf(out, "%s = %s\n", harmless(name).text,
			        harmless(json_string_value(value)).text);
	}
}

static void write_sections(FILE *out, json_t *config, json_t *node_left_out,
                           json_t *client_left_out)
{
	json_t *client;

	fputs("[node]\n", out);
	write_settings(out, config, node_left_out);
	FOR_EACH(client, value_at(config, "clients")) {
		fprintf(out, "\n[client %s]\n", harmless(text_at(client, "name")).text);
		write_settings(out, client, client_left_out);
	}
}

void config_write(FILE *out, json_t *config)
{
	struct node_settings node;
	struct client_settings client;

	node_settings_default(&node);
	client_settings_default(&client, "any");

	json_t *node_defaults = settings_to_json(node_setting_table, &node);
	json_t *client_defaults = settings_to_json(client_setting_table, &client);

	write_sections(out, config, node_defaults, client_defaults);
	json_decref(node_defaults);
	json_decref(client_defaults);
}

void print_config(json_t *result)
{
	if (value_at(result, "settings"))
		config_write(stdout, result);
}

void print_whole_config(json_t *result)
{
	write_sections(stdout, result, NULL, NULL);
}

json_t *config_fetch(bool with_keys)
{
	struct record request;

	request_start(&request, with_keys ? "config.dump" : "config.show", NULL);

	json_t *config = node_call(&request);

	reply_list(config, "clients");
	return config;
}

json_t *run_config_show(char **arguments)
{
	(void)arguments;
	return config_fetch(false);
}

json_t *run_config_dump(char **arguments)
{
	json_t *config = config_fetch(true);

	if (arguments[0] && strcmp(arguments[0], "-") != 0) {
		struct private_file *file = private_file_begin(arguments[0]);

		config_write(file->stream, config);
		private_file_finish(file, true);
		json_object_clear(config);
	}
	return config;
}

/* The start of a key's fingerprint tells keys apart and gives nothing away. */
static void hide_keys(json_t *section, const struct setting *table)
{
	json_t *settings = value_at(section, "settings");
	char fingerprint[KEY_TEXT_SIZE];
	uint8_t key[WIRE_KEY_SIZE];

	for (; table->name; table++) {
		if (!table->secret || !parse_hex(text_at(settings, table->name), key, sizeof(key)))
			continue;
		if (!admin_key_fingerprint(key, fingerprint))
			die(EXIT_ERROR, "out of memory");
		json_object_set_new(settings, table->name,
		                    json_sprintf("(hidden, fingerprint %.8s)", fingerprint));
	}
}

json_t *run_config_check(char **arguments)
{
	struct config *config = config_read(arguments[0]);
	json_t *result = config_to_json(config);
	json_t *client;

	hide_keys(result, node_setting_table);
	FOR_EACH(client, value_at(result, "clients"))
		hide_keys(client, client_setting_table);
	free(config);
	return result;
}
