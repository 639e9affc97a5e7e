/* The subcommands of `tmem`. To add one, define it in a file here and list it in main.c. */
#ifndef TOOLS_TMEM_COMMANDS_H
#define TOOLS_TMEM_COMMANDS_H

#include "tools/common/status.h"

#include <stdbool.h>

#define MAX_COMMAND_OPTIONS 16U

struct command_option {
	const char *name;  /* without the dashes; NULL ends a list */
	const char *value; /* what the help calls its value, or NULL if it takes none */
	const char *help;
};

struct invocation {
	const struct command *command;
	char *const *arguments;
	uint32_t argument_count;
	const char *values[MAX_COMMAND_OPTIONS]; /* see option_value() */
	struct tmem_options connection; /* from --node and the like; NULL where not given */
	bool wait_forever;              /* --timeout forever, which only attach takes */
};

struct command {
	const char *name;      /* one word or two */
	const char *arguments; /* for the help */
	uint32_t min_arguments;
	uint32_t max_arguments;
	const char *summary;
	const char *details; /* whole lines, with examples */
	struct command_option options[MAX_COMMAND_OPTIONS];
	void (*run)(const struct invocation *invocation); /* dies if it fails */
};

/* The value of one of the command's options: "" if it takes none, and NULL if it was not given. */
const char *option_value(const struct invocation *invocation, const char *name);

/* Dies if it cannot. The connection is closed at exit. */
struct tmem *connect_to_node(const struct invocation *invocation);

uint32_t pool_argument(const char *text);

extern const struct command pool_create_command, pool_destroy_command, pool_info_command;
extern const struct command put_command, get_command, flush_command;
extern const struct command attach_swap_command, attach_cache_command;
extern const struct command status_command, set_command, shrink_command, stop_command,
	detach_command;

#endif
