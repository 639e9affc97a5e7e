/* The commands and who may give them, and the replies that they all share. */
#include <stdio.h>
#include <string.h>

#include "kernel/format.h"
#include "kernel/kernel.h"
#include "net/clients/migration_state.h"
#include "net/services/admin/call.h"

#define MESSAGE_SIZE 256U

static const struct admin_command commands[] = {
	{ "stats", ROLE_READER, admin_stats },
	{ "pool.list", ROLE_READER, admin_pool_list },
	{ "config.show", ROLE_READER, admin_config_show },
	{ "log", ROLE_READER, admin_log },
	{ "export.list", ROLE_READER, admin_export_list },
	{ "config.dump", ROLE_ADMIN, admin_config_dump },
	{ "node.set", ROLE_ADMIN, admin_node_set },
	{ "client.add", ROLE_ADMIN, admin_client_add },
	{ "client.set", ROLE_ADMIN, admin_client_set },
	{ "client.remove", ROLE_ADMIN, admin_client_remove },
	{ "shared.allow", ROLE_ADMIN, admin_shared_allow },
	{ "shared.deny", ROLE_ADMIN, admin_shared_deny },
	{ "export.create", ROLE_ADMIN, admin_export_create },
	{ "export.remove", ROLE_ADMIN, admin_export_remove },
	{ "evict", ROLE_ADMIN, admin_evict },
	{ "pool.destroy", ROLE_ADMIN, admin_pool_destroy },
	{ "reboot", ROLE_ADMIN, admin_reboot },
	{ "poweroff", ROLE_ADMIN, admin_power_off },
	{ 0 },
};

static const struct admin_command *find_command(const struct admin_command *table, const char *name)
{
	while (table->name && strcmp(table->name, name) != 0)
		table++;
	return table->name ? table : NULL;
}

enum admin_step admin_dispatch(struct admin_call *call)
{
	const char *name = record_get(call->request, "command");
	const struct admin_command *command;

	if (!name)
		return admin_fail(call, ADMIN_INVALID, "the request names no command");
	command = find_command(commands, name);
	if (!command)
		command = find_command(admin_node->extension.commands, name);
	if (!command)
		return admin_fail(call, ADMIN_UNKNOWN_COMMAND, "the node has no command %.32s",
		                  name);
	if (call->role < command->least_role)
		return admin_fail(call, ADMIN_DENIED,
		                  "this needs the admin key, not the read-only one");
	return command->step(call);
}

enum admin_step admin_done(struct admin_call *call)
{
	call->reply->frame.type = ADMIN_FRAME_DONE;
	record_number(call->reply, "status", ADMIN_OK);
	return STEP_DONE;
}

enum admin_step admin_fail(struct admin_call *call, enum admin_status status, const char *format,
                           ...)
{
	char message[MESSAGE_SIZE];

	FORMAT_ARGUMENTS(message, format);
	record_start(call->reply, ADMIN_FRAME_DONE);
	record_number(call->reply, "status", status);
	record_text(call->reply, "message", message);
	return STEP_DONE;
}

void admin_note(const struct admin_call *call, const char *format, ...)
{
	char message[MESSAGE_SIZE];
	char peer[IPV4_TEXT_SIZE];

	FORMAT_ARGUMENTS(message, format);
	format_ipv4(call->peer_address, peer);
	log_line("admin %s: %s", peer, message);
}

bool admin_find_client(struct admin_call *call, uint32_t *number)
{
	const char *name = record_get(call->request, "client");

	*number = name ? clients_number(name) : CLIENTS_NONE;
	if (!name)
		admin_fail(call, ADMIN_INVALID, "the request names no client");
	else if (*number == CLIENTS_NONE)
		admin_fail(call, ADMIN_NOT_FOUND, "there is no client %.63s", name);
	return *number != CLIENTS_NONE;
}

/*
 * A pool changed now would be missing from a copy about to be handed over, or corrupt an incoming
 * copy.
 */
bool admin_may_change_pools(struct admin_call *call, const char *client)
{
	uint32_t number = clients_number(client);
	enum migration_state migration =
		number == CLIENTS_NONE ? MIGRATION_SERVED : migration_state_of(number);

	if (migration != MIGRATION_PAUSED && migration != MIGRATION_ARRIVING &&
	    migration != MIGRATION_AWAITED)
		return true;
	admin_fail(call, ADMIN_BUSY, "client %s is being copied; try again", client);
	return false;
}

bool admin_confirmed(struct admin_call *call, uint64_t persistent_pages)
{
	if (persistent_pages == 0 || record_get_boolean(call->request, "confirm"))
		return true;
	admin_fail(call, ADMIN_UNCONFIRMED, "this would destroy %llu persistent page%s",
	           (unsigned long long)persistent_pages, persistent_pages == 1 ? "" : "s");
	record_number(call->reply, "persistent_pages", persistent_pages);
	return false;
}

void admin_add_migration_state(struct record *record, uint32_t client)
{
	enum migration_state state = migration_state_of(client);
	struct forwarding forwarding = migration_forwarding(client);
	char address[IPV4_TEXT_SIZE];
	char text[IPV4_TEXT_SIZE + sizeof(":65535")];

	record_text(record, "standing", migration_state_name(state));
	if (state != MIGRATION_MOVED)
		return;
	format_ipv4(forwarding.address, address);
	snprintf(text, sizeof(text), "%s:%u", address, forwarding.port);
	record_text(record, "moved_to", text);
}
