/* Reads the sections and lines of tmem.conf. text.c knows encodings, and settings.c values. */
#include "net/config/file.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "net/config/text.h"

#define MAX_SETTINGS 32U /* in one table */

struct section {
	const struct setting *table; /* NULL before the first heading */
	void *settings;
	uint32_t heading_line;
	uint32_t lines[MAX_SETTINGS]; /* the line on which each setting was set, or 0 */
};

struct parser {
	struct text_reader reader;
	struct config *config;
	struct config_error *error;
	struct section section;
	bool had_node;
};

__attribute__((format(printf, 2, 3))) static bool fail(struct parser *parser, const char *format,
                                                       ...)
{
	va_list arguments;

	parser->error->line = parser->reader.line;
	va_start(arguments, format);
	vsnprintf(parser->error->message, sizeof(parser->error->message), format, arguments);
	va_end(arguments);
	return false;
}

/* [node] may follow the clients, so its keys are compared with theirs at its end too. */
static struct settings_conflict check_node(const struct config *config)
{
	for (uint32_t i = 0; i < config->client_count; i++) {
		const uint8_t *key = config->clients[i].key.bytes;
		struct settings_conflict conflict =
			client_settings_check(&config->clients[i], &config->node);

		if (conflict.setting) {
			conflict.setting = optional_key_is(&config->node.admin_key, key)
			                           ? "admin_key"
			                           : "read_key";
			return conflict;
		}
	}
	return node_settings_check(&config->node);
}

static bool end_section(struct parser *parser)
{
	const struct section *section = &parser->section;

	if (!section->table)
		return true;

	struct settings_conflict conflict =
		section->table == node_setting_table
			? check_node(parser->config)
			: client_settings_check(section->settings, &parser->config->node);

	if (!conflict.setting)
		return true;

	uint32_t line =
		section->lines[setting_find(section->table, conflict.setting) - section->table];

	fail(parser, "%s", conflict.message);
	parser->error->line = line ? line : section->heading_line;
	return false;
}

static bool begin_client(struct parser *parser, const char *name)
{
	struct config *config = parser->config;

	if (config->client_count == CLIENTS_MAX)
		return fail(parser, "there may be at most %u clients", CLIENTS_MAX);
	if (!client_settings_default(&config->clients[config->client_count], name))
		return fail(parser, "a client's name is " SETTINGS_NAME_RULE);
	for (uint32_t i = 0; i < config->client_count; i++)
		if (text_equal_any_case(config->clients[i].name, name))
			return fail(parser, "client %s already has a section", name);
	parser->section.table = client_setting_table;
	parser->section.settings = &config->clients[config->client_count++];
	return true;
}

/* Ends `text` at the first of `separators`, and returns the rest, or NULL if it has none. */
static char *cut(char *text, const char *separators)
{
	for (; *text; text++) {
		if (strchr(separators, *text)) {
			*text = '\0';
			return text + 1;
		}
	}
	return NULL;
}

static bool parse_heading(struct parser *parser, char *line)
{
	if (!end_section(parser))
		return false;

	const char *rest = cut(line, "]");

	if (!rest || *rest)
		return fail(parser, "a heading ends with ] and stands alone on its line");

	char *kind = text_unquote(line + 1);
	char *name = cut(kind, " ");

	parser->section = (struct section){ .heading_line = parser->reader.line };
	if (name && text_equal_any_case(kind, "client"))
		return begin_client(parser, text_unquote(name));
	if (name || !text_equal_any_case(kind, "node"))
		return fail(parser, "a heading is [node] or [client NAME]");
	if (parser->had_node)
		return fail(parser, "there is already a [node] section");
	parser->had_node = true;
	parser->section.table = node_setting_table;
	parser->section.settings = &parser->config->node;
	return true;
}

static bool fail_unknown(struct parser *parser, const char *name)
{
	if (setting_find(node_setting_table, name))
		return fail(parser, "%s belongs under [node]", name);
	if (setting_find(client_setting_table, name))
		return fail(parser, "%s belongs under [client NAME]", name);
	/* Anything long may be a misplaced key. */
	if (!text_is_name(name, 24))
		return fail(parser, "there is no setting of this name");
	return fail(parser, "there is no setting called \"%s\"", name);
}

static bool parse_setting(struct parser *parser, char *line)
{
	struct section *section = &parser->section;
	char *value = cut(line, "=:");

	if (!value)
		return fail(parser, "expected NAME = VALUE, a [heading] or a ; comment");

	const char *name = text_unquote(line);
	const struct setting *setting = section->table ? setting_find(section->table, name) : NULL;
	char message[SETTING_ERROR_SIZE];

	if (!setting)
		return fail_unknown(parser, name);

	uint32_t *set_on = &section->lines[setting - section->table];

	if (*set_on)
		return fail(parser, "%s was already set on line %u", setting->name, *set_on);
	*set_on = parser->reader.line;
	if (!setting_parse(setting, text_unquote(value), section->settings, message))
		return fail(parser, "%s", message);
	return true;
}

bool config_parse(const void *bytes, size_t size, struct config *config, struct config_error *error)
{
	struct parser parser = { .config = config, .error = error };
	char line[TEXT_LINE_SIZE];

	node_settings_default(&config->node);
	config->client_count = 0;
	if (size > CONFIG_MAX_FILE_SIZE) {
		parser.reader.line = 1;
		return fail(&parser, "the file is larger than %u MiB", CONFIG_MAX_FILE_SIZE >> 20);
	}
	text_open(&parser.reader, size ? bytes : "", size);
	for (;;) {
		switch (text_read_line(&parser.reader, line)) {
		case TEXT_LINE:
			if (!(line[0] == '[' ? parse_heading : parse_setting)(&parser, line))
				return false;
			break;
		case TEXT_END:
			return end_section(&parser);
		case TEXT_TOO_LONG:
			return fail(&parser, "the line is too long");
		case TEXT_BINARY:
			return fail(&parser, "this is not plain text; save the file as UTF-8");
		}
	}
}
