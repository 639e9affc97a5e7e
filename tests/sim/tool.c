/* Runs of tmem-admin, with its real `migrate`, which may meet a mishap at any of its requests. */
#include <stdio.h>
#include <string.h>

#include "kernel/format.h"
#include "tests/sim/operator.h"
#include "tests/sim/process.h"
#include "tools/tmem-admin/command.h"
#include "tools/tmem-admin/peer.h"

#define MAX_TOOLS (OPERATORS + 1)

struct tool {
	struct process process;
	struct fiber *parent; /* NULL: the entry is free */
	uint32_t node;
	struct client *client;
	struct admin_order *command;
	const struct phase *doomed_phase; /* or NULL */
	bool succeeded;
};

static const struct phase {
	const char *name; /* of a command or an item */
	enum event event;
	bool recurs;
	bool hands_over;
} phases[] = {
	{ "transfer.send", EVENT_BREAK_SEND, false, false },
	{ "transfer.read", EVENT_BREAK_READ, true, false },
	{ "transfer.receive", EVENT_BREAK_RECEIVE, false, false },
	{ "page", EVENT_BREAK_PAGE, true, false },
	{ "transfer.pause", EVENT_BREAK_PAUSE, false, false },
	{ "session", EVENT_BREAK_SESSION, false, false },
	{ "end", EVENT_BREAK_END, false, false },
	{ "transfer.redirect", EVENT_BREAK_REDIRECT, false, true },
	{ "transfer.start", EVENT_BREAK_START, false, true },
};

static struct tool tools[MAX_TOOLS];

/* Each process has its own of these, and of the globals that mk/sim.mk puts beside them. */
extern char __start_tool_globals[], __stop_tool_globals[];
static struct globals private_globals = { __start_tool_globals, __stop_tool_globals, NULL };
__attribute__((section("tool_globals"))) const char *options[OPTION_COUNT];
__attribute__((section("tool_globals"))) enum exit_code exit_code;

_Noreturn void __wrap_die(enum exit_code code, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
WRAPPER(key_file_read);
WRAPPER(link_send);

static struct tool *this_tool(void)
{
	return this_fiber->owner;
}

_Noreturn static void finish(bool succeeded)
{
	this_tool()->succeeded = succeeded;
	fiber_wake(this_tool()->parent);
	process_exit();
}

void __wrap_die(enum exit_code code, const char *format, ...)
{
	char message[512];

	FORMAT_ARGUMENTS(message, format);
	TRACE("%s", message);
	/* Those would be the tool's or the node's mistakes, and none of the simulation's faults. */
	EXPECT(code != EXIT_USAGE && code != EXIT_ERROR && code != EXIT_DENIED, "%s", message);
	finish(false);
}

bool __wrap_key_file_read(const char *path, uint8_t key[WIRE_KEY_SIZE], struct cause *cause)
{
	(void)path;
	(void)cause;
	memcpy(key, nodes[0].config->node.admin_key.bytes, WIRE_KEY_SIZE);
	return true;
}

_Noreturn static void be_killed(void)
{
	TRACE("killed");
	finish(false);
}

enum mishap {
	KILLED_BEFORE,
	STOPPED,
	DELAYED,
	CUT,
	HELD,
	HELD_AND_KILLED,
	KILLED_AFTER,
	REBOOT,
};

static enum mishap choose_mishap(const struct phase *phase)
{
	/* The one request that needs no earlier one on its connection, and destroys pages. */
	if (phase->event == EVENT_BREAK_RECEIVE && one_in(2))
		return HELD_AND_KILLED;
	return (enum mishap)below(world.odds.reboot ? REBOOT + 1 : REBOOT);
}

static bool send_with_mishap(struct link *link, const struct record *record, struct cause *cause,
                             enum mishap mishap)
{
	if (mishap == KILLED_BEFORE)
		be_killed();
	if (mishap == STOPPED || mishap == DELAYED)
		fiber_sleep(
			spread(MILLISECOND, mishap == STOPPED ? 64 * SECOND : 64 * MILLISECOND));
	if (mishap == REBOOT)
		reboot(&nodes[below(NODES)]);
	if (!link_send(link, record, cause))
		return false;
	if (mishap == CUT)
		line_cut(this_process()->last_line);
	if (mishap == HELD || mishap == HELD_AND_KILLED)
		line_hold(this_process()->last_line);
	if (mishap == HELD_AND_KILLED || mishap == KILLED_AFTER)
		be_killed();
	return true;
}

bool __wrap_link_send(struct link *link, const struct record *record, struct cause *cause)
{
	const char *command = record_get(record, "command"), *item = record_get(record, "item");
	const char *name = strcmp(command, "transfer.write") == 0 ? item : command;
	const struct phase *phase = phases;

	TRACE("sends %s", name);
	event_counts[EVENT_TAKEN_CARRIED] += strcmp(name, "taken") == 0;
	while (strcmp(phase->name, name) != 0)
		if (++phase == phases + ARRAY_SIZE(phases))
			return link_send(link, record, cause);
	/* The worst moment for what an earlier attempt left on its way, and for a login. */
	if (phase->hands_over && strikes(2)) {
		event_counts[EVENT_LATE_COMMAND] += wire_release();
		fiber_sleep(spread(250 * MICROSECOND, 16 * MILLISECOND));
	}
	if (phase != this_tool()->doomed_phase || !strikes(phase->recurs ? 3 : 1))
		return link_send(link, record, cause);
	this_tool()->doomed_phase = NULL;
	count(phase->event);
	return send_with_mishap(link, record, cause, choose_mishap(phase));
}

static void set_options(const struct tool *tool)
{
	options[OPTION_NODE] = nodes[tool->node].address;
	options[OPTION_KEY_FILE] = "admin.key";
	options[OPTION_TIMEOUT] = strikes(2) ? "1" : NULL;
}

static void run_migrate_command(void *owner)
{
	struct tool *tool = owner;
	char *arguments[] = { (char *)tool->client->name, NULL };

	set_options(tool);
	options[OPTION_TO] = nodes[NODES - 1 - tool->node].address;
	options[OPTION_MAX_PAUSE] = one_in(2) ? "1" : NULL;
	options[OPTION_YES] = one_in(2) ? "" : NULL;
	if (strikes(world.odds.disturbance))
		tool->doomed_phase = &phases[below(ARRAY_SIZE(phases))];
	TRACE("migrate %s from node%u%s", arguments[0], tool->node,
	      options[OPTION_YES] ? " --yes" : "");

	json_t *result = run_migrate(arguments);

	event_counts[EVENT_MIGRATION_FINISHED_LATER] += !!json_object_get(result, "already_moved");
	TRACE("migrated");
	finish(true);
}

static void run_other_command(void *owner)
{
	struct admin_order *command = ((struct tool *)owner)->command;
	struct record request, reply;
	struct failure failure;

	set_options(owner);
	request_start(&request, command->name, command->client);
	record_boolean(&request, "confirm", true);
	if (command->field)
		record_text(&request, command->field, command->value);
	if (!peer_call(&(struct peer){ .target = node_target() }, &request, &reply, &failure)) {
		command->not_found = failure.status == ADMIN_NOT_FOUND;
		__wrap_die(failure.code, "%s", failure.cause.text);
	}
	if (record_get(&reply, "standing"))
		snprintf(command->migration, sizeof(command->migration), "%s",
		         record_get(&reply, "standing"));
	finish(true);
}

static bool run_tool(void (*run)(void *tool), uint32_t node, struct client *client,
                     struct admin_order *command)
{
	struct tool *tool = tools;

	while (tool->parent)
		EXPECT(++tool < tools + MAX_TOOLS, "too many tools");
	*tool = (struct tool){
		.parent = this_fiber, .node = node, .client = client, .command = command
	};
	tool->process.caller.fiber =
		fiber_start(run, tool, &private_globals, "tool%u", (uint32_t)(tool - tools));
	while (tool->process.caller.fiber)
		fiber_wait(NEVER);
	tool->parent = NULL;
	return tool->succeeded;
}

bool tool_migrate(struct client *client, uint32_t source)
{
	return run_tool(run_migrate_command, source, client, NULL);
}

bool tool_command(uint32_t node, struct admin_order *command)
{
	return run_tool(run_other_command, node, NULL, command);
}

void tools_prepare(void)
{
	json_object_seed(1);
	json_set_alloc_funcs(process_allocate, process_free);
}
