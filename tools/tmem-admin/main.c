/* tmem-admin: reads the command line, runs a command of table.c, and prints its result. */
#include <getopt.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "net/config/settings.h"
#include "tools/tmem-admin/command.h"
#include "tools/tmem-admin/node.h"

#define FIRST_OPTION_CODE                    256
#define OPTION_BIT(id, name, argument, help) | 1U << OPTION_##id
#define COMMON_BITS                          (0 COMMON_OPTIONS(OPTION_BIT))
#define OPTION_ROW(id, name, argument, help) { name, argument, help },

static const struct {
	const char *name, *argument, *help;
} option_table[] = { COMMON_OPTIONS(OPTION_ROW) COMMAND_OPTIONS(OPTION_ROW) };

const char *options[OPTION_COUNT];
enum exit_code exit_code;

static void read_options(int argc, char **argv)
{
	struct option known[OPTION_COUNT + 1] = { 0 };
	int code;

	for (int id = 0; id < OPTION_COUNT; id++)
		known[id] = (struct option){
			.name = option_table[id].name,
			.has_arg = *option_table[id].argument ? required_argument : no_argument,
			.val = FIRST_OPTION_CODE + id,
		};
	while ((code = getopt_long(argc, argv, ":hy", known, NULL)) != -1) {
		if (code == 'h' || code == 'y')
			options[code == 'h' ? OPTION_HELP : OPTION_YES] = "";
		else if (code >= FIRST_OPTION_CODE)
			options[code - FIRST_OPTION_CODE] = optarg ? optarg : "";
		else
			die_of_option(code, argv);
	}
}

static void list_options(uint32_t bits)
{
	puts("\nOptions:");
	for (uint32_t id = 0; id < OPTION_COUNT; id++)
		if (bits >> id & 1)
			printf("  --%s %-*s %s\n", option_table[id].name,
			       20 - (int)strlen(option_table[id].name), option_table[id].argument,
			       option_table[id].help);
}

static void list_settings(const char *whose, const struct setting *table, bool at_boot)
{
	int column = 0;

	printf("\n%s settings (see tmem.conf(5)):\n ", whose);
	for (; table->name; table++) {
		if (table->secret || (table->boot_only && !at_boot))
			continue;
		if (column > 60) {
			fputs("\n ", stdout);
			column = 0;
		}
		column += printf(" %s=", table->name);
	}
	putchar('\n');
}

static void describe_command(const struct command *command)
{
	bool takes_settings = strstr(command->arguments, "SETTING") != NULL;

	printf("Usage: tmem-admin %s %s\n%s.\n", command->name, command->arguments,
	       command->summary);
	list_options(command->options | COMMON_BITS);
	if (command->run == run_set || command->run == run_image)
		list_settings("Node", node_setting_table, command->run == run_image);
	if (takes_settings && command->run != run_image)
		list_settings("Client", client_setting_table, false);
	printf("\nExample:\n  tmem-admin %s %s\n", command->name, command->example);
}

/* What follows `word` in the command's name: "", its second word, or NULL if it starts otherwise.
 */
static const char *after_word(const struct command *command, const char *word)
{
	size_t length = strcspn(command->name, " ");

	if (strlen(word) != length || strncmp(command->name, word, length) != 0)
		return NULL;
	return command->name + length + (command->name[length] == ' ');
}

static void list_commands(const char *group)
{
	puts("Usage: tmem-admin [OPTION...] COMMAND [ARGUMENT...]\n"
	     "Inspect and control a tmem-node.\n\nCommands:");
	for (const struct command *command = commands; command->name; command++)
		if (!group || after_word(command, group))
			printf("  %-17s  %s\n", command->name, command->summary);
	list_options(COMMON_BITS);
	puts("\nExamples:\n"
	     "  export TMEM_NODE=192.0.2.2 TMEM_ADMIN_KEY_FILE=admin.key\n"
	     "  tmem-admin client add alice limit=512M --new-key-file alice.key\n"
	     "  tmem-admin export create --help\n\n"
	     "Exit status: 0 done, 1 other error, 2 bad argument or file, 3 node unreachable,\n"
	     "4 wrong key or no right, 5 no such thing, 6 refused or not confirmed.");
}

/* Steps past the command's words. Returns NULL if help with the list of commands is wanted. */
static const struct command *find_command(char ***words)
{
	char *first = (*words)[0];
	bool is_group = false;

	for (const struct command *command = commands; first && command->name; command++) {
		const char *second = after_word(command, first);

		if (second && (!*second || ((*words)[1] && strcmp(second, (*words)[1]) == 0))) {
			*words += *second ? 2 : 1;
			return command;
		}
		is_group |= second != NULL;
	}
	if (options[OPTION_HELP] && (!first || is_group))
		return NULL;
	if (is_group)
		die(EXIT_USAGE, "%s needs one of the words that `tmem-admin %s --help` lists",
		    first, first);
	if (first)
		die(EXIT_USAGE, "there is no command %s; try --help", first);
	die(EXIT_USAGE, "no command given; try --help");
}

static void run(const struct command *command, char **arguments)
{
	uint32_t count = 0;

	while (arguments[count])
		count++;
	if (count < command->least || count > command->most)
		die(EXIT_USAGE, "usage: tmem-admin %s %s", command->name, command->arguments);
	for (uint32_t id = 0; id < OPTION_COUNT; id++)
		if (options[id] && !((command->options | COMMON_BITS) >> id & 1))
			die(EXIT_USAGE, "%s takes no --%s", command->name, option_table[id].name);

	json_t *result = command->run(arguments);

	node_hang_up();
	if (options[OPTION_JSON]) {
		json_dumpf(result, stdout,
		           JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(6));
		putchar('\n');
	} else if (command->print) {
		command->print(result);
	}
	json_decref(result);
}

/* So that no caller of Jansson need check. */
static void *allocate_for_json(size_t size)
{
	return allocate_or_die(1, size);
}

int main(int argc, char **argv)
{
	setlocale(LC_CTYPE, "");
	json_set_alloc_funcs(allocate_for_json, free);
	read_options(argc, argv);
	if (options[OPTION_VERSION])
		show_version("tmem-admin");

	char **words = argv + optind;

	if (words[0] && strcmp(words[0], "help") == 0)
		options[OPTION_HELP] = *words++;

	const struct command *command = find_command(&words);

	if (!command)
		list_commands(words[0]);
	else if (options[OPTION_HELP])
		describe_command(command);
	else
		run(command, words);
	finish_output();
	return (int)exit_code;
}
