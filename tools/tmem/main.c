/* tmem: pools and pages from the shell. This file finds the subcommand and reads the options. */
#include "tools/tmem/commands.h"

#include <assert.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct command *const commands[] = {
	&pool_create_command, &pool_destroy_command,
	&pool_info_command,   &put_command,
	&get_command,         &flush_command,
	&attach_swap_command, &attach_cache_command,
	&status_command,      &set_command,
	&shrink_command,      &stop_command,
	&detach_command,      NULL,
};

enum common_option {
	OPTION_NODE,
	OPTION_CLIENT,
	OPTION_KEY_FILE,
	OPTION_TLS,
	OPTION_TIMEOUT,
	OPTION_HELP,
	OPTION_VERSION,
	COMMON_OPTIONS,
};

static const struct command_option common_options[COMMON_OPTIONS + 1] = {
	[OPTION_NODE] = { "node", "HOST[:PORT]", "the node; default $TMEM_NODE" },
	[OPTION_CLIENT] = { "client", "NAME", "who to log in as; default $TMEM_CLIENT" },
	[OPTION_KEY_FILE] = { "key-file", "FILE",
	                      "its key, 64 hex digits; default $TMEM_KEY_FILE" },
	[OPTION_TLS] = { "tls", NULL, "encrypt, or else fail; so does TMEM_TLS=on" },
	[OPTION_TIMEOUT] = { "timeout", "SECONDS", "how long to wait for the node; default 30" },
	[OPTION_HELP] = { "help", NULL, "show this help, or a command's" },
	[OPTION_VERSION] = { "version", NULL, "show this program's version" },
};

#define FIRST_OPTION_CODE 256 /* clear of getopt's own results */

static struct tmem *connection;

static void print_options(const struct command_option *option)
{
	for (; option->name; option++) {
		int width = printf("  --%s %s", option->name, option->value ? option->value : "");

		printf("%*s%s\n", width < 24 ? 24 - width : 1, "", option->help);
	}
}

static _Noreturn void show_help(const struct command *command)
{
	if (command) {
		printf("Usage: tmem %s [OPTION...] %s\n%s.\n\n%s\nOptions:\n", command->name,
		       command->arguments, command->summary, command->details);
		print_options(command->options);
		print_options(common_options);
	} else {
		puts("Usage: tmem COMMAND [OPTION...] [ARGUMENT...]\n"
		     "Keep pages in the memory of a tmem-node.\n\nCommands:");
		for (const struct command *const *each = commands; *each; each++)
			printf("  %-22s%s\n", (*each)->name, (*each)->summary);
		puts("\nOptions:");
		print_options(common_options);
		puts("\nExample:\n"
		     "  pool=$(tmem pool create --persistent)\n"
		     "  tmem put $pool 1 photo.jpg\n"
		     "  tmem get $pool 1 --bytes $(stat -c %s photo.jpg) | cmp - photo.jpg\n"
		     "  tmem pool destroy $pool\n\n"
		     "Exit codes: 0 done, 1 other error, 2 bad usage, 3 unreachable, 4 denied,\n"
		     "5 no such page or pool, 6 refused, 7 the node restarted meanwhile.");
	}
	finish_output();
	exit(EXIT_OK);
}

static void set_option(struct invocation *invocation, int number, const char *value)
{
	switch (number) {
	case OPTION_NODE:
		invocation->connection.node = value;
		break;
	case OPTION_CLIENT:
		invocation->connection.client = value;
		break;
	case OPTION_KEY_FILE:
		invocation->connection.key_file = value;
		break;
	case OPTION_TLS:
		invocation->connection.flags |= TMEM_OPEN_TLS;
		break;
	case OPTION_TIMEOUT:
		invocation->wait_forever = strcmp(value, "forever") == 0;
		invocation->connection.timeout_ms = 0;
		if (!invocation->wait_forever)
			invocation->connection.timeout_ms =
				(uint32_t)number_argument("--timeout", value, 1,
			                                  UINT32_MAX / 1000) *
				1000;
		break;
	case OPTION_HELP:
		show_help(invocation->command);
	case OPTION_VERSION:
		show_version("tmem");
	default:
		invocation->values[number - COMMON_OPTIONS] = value;
	}
}

static int list_options(struct option *table, int count, const struct command_option *option)
{
	for (; option->name; option++, count++)
		table[count] = (struct option){ option->name,
			                        option->value ? required_argument : no_argument,
			                        NULL, FIRST_OPTION_CODE + count };
	return count;
}

/* Before the command is known, this stops at the first word. Returns where the arguments start. */
static int read_options(struct invocation *invocation, int argc, char **argv)
{
	struct option table[COMMON_OPTIONS + MAX_COMMAND_OPTIONS + 1] = { 0 };
	int count = list_options(table, 0, common_options);
	int code;

	if (invocation->command)
		list_options(table, count, invocation->command->options);
	optind = 0;
	while ((code = getopt_long(argc, argv, invocation->command ? ":h" : "+:h", table, NULL)) !=
	       -1) {
		if (code == '?' || code == ':')
			die_of_option(code, argv);
		set_option(invocation, code == 'h' ? OPTION_HELP : code - FIRST_OPTION_CODE,
		           optarg ? optarg : "");
	}
	return optind;
}

/* `words` ends with NULL. Sets `used` to the number of them that name the command. */
static const struct command *find_command(char *const *words, int *used)
{
	size_t length = strlen(words[0]);
	bool first_word_known = false;

	for (const struct command *const *each = commands; *each; each++) {
		const char *name = (*each)->name;

		if (strncmp(name, words[0], length) != 0 || (name[length] && name[length] != ' '))
			continue;
		*used = name[length] ? 2 : 1;
		if (*used == 1 || (words[1] && strcmp(name + length + 1, words[1]) == 0))
			return *each;
		first_word_known = true;
	}
	if (!first_word_known)
		die(EXIT_USAGE, "unknown command '%s'; try --help", words[0]);
	if (words[1] && (strcmp(words[1], "--help") == 0 || strcmp(words[1], "-h") == 0))
		show_help(NULL);
	die(EXIT_USAGE, "'%s' must be followed by one of its commands; try --help", words[0]);
}

const char *option_value(const struct invocation *invocation, const char *name)
{
	const struct command_option *options = invocation->command->options;
	size_t i = 0;

	while (options[i].name && strcmp(options[i].name, name) != 0)
		i++;
	assert(options[i].name);
	return invocation->values[i];
}

static void disconnect(void)
{
	tmem_close(connection);
}

struct tmem *connect_to_node(const struct invocation *invocation)
{
	enum tmem_status status;

	if (invocation->wait_forever)
		die(EXIT_USAGE, "--timeout must be a number here; only attach can wait forever");
	status = tmem_open(&invocation->connection, &connection);
	if (status != TMEM_OK)
		die(exit_code_of(status), "%s", tmem_error());
	atexit(disconnect);
	return connection;
}

int main(int argc, char **argv)
{
	struct invocation invocation = { .connection = { TMEM_OPTIONS_INIT } };
	int start = read_options(&invocation, argc, argv);
	const struct command *command;
	int used;

	if (start == argc)
		die(EXIT_USAGE, "no command is given; try --help");
	if (strcmp(argv[start], "help") == 0)
		show_help(argv[start + 1] ? find_command(argv + start + 1, &used) : NULL);
	command = invocation.command = find_command(argv + start, &used);
	start += used - 1; /* the command's last word stands where getopt expects the program */
	start += read_options(&invocation, argc - start, argv + start);
	invocation.arguments = argv + start;
	invocation.argument_count = (uint32_t)(argc - start);
	if (invocation.argument_count < command->min_arguments ||
	    invocation.argument_count > command->max_arguments)
		die(EXIT_USAGE, "usage: tmem %s [OPTION...] %s", command->name, command->arguments);
	command->run(&invocation);
	finish_output();
	return EXIT_OK;
}
