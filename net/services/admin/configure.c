/*
 * The commands that show and change settings. Each works on a copy and installs it whole, so a
 * mistake changes nothing; and a change to a client is acknowledged only once every CPU obeys it.
 */
#include <stdio.h>
#include <string.h>

#include "net/clients/cpu_store.h"
#include "net/clients/migration_state.h"
#include "net/services/admin/call.h"
#include "tmem/stats.h"

#define SETTING_PREFIX "settings."
#define NAMES_SIZE     160U

void admin_add_settings(struct record *record, const struct setting *table, const void *settings,
                        bool with_keys)
{
	for (; table->name; table++) {
		char name[WIRE_NAME_SIZE];
		char text[SETTING_TEXT_SIZE];

		snprintf(name, sizeof(name), SETTING_PREFIX "%s", table->name);
		setting_format(table, settings, text);
		if (with_keys || !table->secret)
			record_text(record, name, text);
	}
}

static enum admin_step show(struct admin_call *call, bool with_keys)
{
	struct admin_cursor *cursor = call->cursor;

	if (cursor->phase == 0) {
		record_text(call->reply, "item", "node");
		admin_add_settings(call->reply, node_setting_table, &admin_node->settings,
		                   with_keys);
		cursor->phase++;
		return STEP_AGAIN;
	}
	cursor->client = clients_next(cursor->client);
	if (cursor->client == CLIENTS_NONE)
		return admin_done(call);

	uint32_t number = cursor->client++;
	const struct client_settings *client = clients_settings(number);

	record_text(call->reply, "item", "client");
	record_text(call->reply, "name", client->name);
	if (migration_state_of(number) != MIGRATION_SERVED)
		admin_add_migration_state(call->reply, number);
	admin_add_settings(call->reply, client_setting_table, client, with_keys);
	return STEP_AGAIN;
}

enum admin_step admin_config_show(struct admin_call *call)
{
	return show(call, false);
}

enum admin_step admin_config_dump(struct admin_call *call)
{
	return show(call, true);
}

static bool take_setting(struct admin_call *call, const struct setting *setting, const char *name,
                         const char *text, void *settings)
{
	char error[SETTING_ERROR_SIZE];

	if (!setting)
		admin_fail(call, ADMIN_INVALID, "there is no such setting as %.24s", name);
	else if (setting->boot_only)
		admin_fail(call, ADMIN_INVALID, "%s is read at boot: change it in tmem.conf",
		           setting->name);
	else if (!setting_parse(setting, text, settings, error))
		admin_fail(call, ADMIN_INVALID, "%s", error);
	else
		return true;
	return false;
}

/* Applies the request's settings to `settings`, and lists them for the log, less any keys. */
static bool take_settings(struct admin_call *call, const struct setting *table, void *settings,
                          char names[NAMES_SIZE])
{
	const size_t prefix = sizeof(SETTING_PREFIX) - 1;
	struct field field;

	names[0] = '\0';
	for (uint32_t offset = 0; record_next(call->request, &offset, &field);) {
		if (strncmp(field.name, SETTING_PREFIX, prefix) != 0)
			continue;

		const struct setting *setting = setting_find(table, field.name + prefix);
		size_t length = strlen(names);

		if (!take_setting(call, setting, field.name + prefix, field.value, settings))
			return false;
		snprintf(names + length, NAMES_SIZE - length, " %s=%s", setting->name,
		         setting->secret ? "(hidden)" : field.value);
	}
	return true;
}

bool admin_take_client_settings(struct admin_call *call, struct client_settings *client)
{
	char names[NAMES_SIZE];

	return take_settings(call, client_setting_table, client, names);
}

static bool key_changed(const struct optional_key *before, const struct optional_key *after)
{
	return before->set ? !optional_key_is(after, before->bytes) : after->set;
}

enum admin_step admin_node_set(struct admin_call *call)
{
	struct node_settings *running = &admin_node->settings;
	struct node_settings node = *running;
	char names[NAMES_SIZE];

	if (!take_settings(call, node_setting_table, &node, names))
		return STEP_DONE;
	if (!node.admin_key.set)
		return admin_fail(call, ADMIN_INVALID, "a running node needs an admin key");

	struct settings_conflict conflict = node_settings_check(&node);

	for (uint32_t n = clients_next(0); n != CLIENTS_NONE && !conflict.setting;
	     n = clients_next(n + 1))
		conflict = client_settings_check(clients_settings(n), &node);
	if (conflict.setting)
		return admin_fail(call, ADMIN_INVALID, "%s", conflict.message);
	admin_node->key_changes[ROLE_ADMIN] += key_changed(&running->admin_key, &node.admin_key);
	admin_node->key_changes[ROLE_READER] += key_changed(&running->read_key, &node.read_key);
	*running = node;
	store_tune(node_store, &node.tunables);
	admin_note(call, "set%s", names);
	return admin_done(call);
}

/* `number` is CLIENTS_NONE for a new client. */
static enum admin_step install(struct admin_call *call, uint32_t number,
                               const struct client_settings *client, const char *change)
{
	struct settings_conflict conflict = client_settings_check(client, &admin_node->settings);

	if (conflict.setting)
		return admin_fail(call, ADMIN_INVALID, "%s", conflict.message);
	switch (number == CLIENTS_NONE ? clients_add(client) : clients_change(number, client)) {
	case STORE_OK:
		break;
	case STORE_AGAIN:
		return STEP_AGAIN;
	case STORE_IN_USE:
		return admin_fail(call, ADMIN_REFUSED, "there is already a client %s",
		                  client->name);
	case STORE_TOO_MANY:
		return admin_fail(call, ADMIN_REFUSED, "the node has its most clients, %u",
		                  CLIENTS_MAX);
	default:
		return admin_fail(call, ADMIN_REFUSED, "the node has no room for the reserve of %s",
		                  client->name);
	}
	admin_note(call, "client %s %s:%s", client->name,
	           number == CLIENTS_NONE ? "added" : "changed", change);
	if (number == CLIENTS_NONE)
		return admin_done(call);
	/* Now as well as in settle(), which a peer that hangs up would cut short. */
	clients_leave_denied_pools(number);
	return STEP_AFTER_GRACE;
}

/* After the grace period no CPU is still joining a pool under the old rights. */
static enum admin_step settle(struct admin_call *call, uint32_t number)
{
	return clients_leave_denied_pools(number) == STORE_AGAIN ? STEP_AGAIN : admin_done(call);
}

enum admin_step admin_client_add(struct admin_call *call)
{
	const char *name = record_get(call->request, "client");
	struct client_settings client;
	char names[NAMES_SIZE];

	if (!name || !client_settings_default(&client, name))
		return admin_fail(call, ADMIN_INVALID, "a client's name is " SETTINGS_NAME_RULE);
	if (!take_settings(call, client_setting_table, &client, names))
		return STEP_DONE;
	return install(call, CLIENTS_NONE, &client, names);
}

enum admin_step admin_client_set(struct admin_call *call)
{
	uint32_t number;
	char names[NAMES_SIZE];

	if (!admin_find_client(call, &number))
		return STEP_DONE;
	if (call->cursor->phase > 0)
		return settle(call, number);

	struct client_settings client = *clients_settings(number);

	if (!take_settings(call, client_setting_table, &client, names))
		return STEP_DONE;
	return install(call, number, &client, names);
}

static enum admin_step change_sharing(struct admin_call *call, bool allow)
{
	const char *text = record_get(call->request, "uuid");
	uint8_t uuid[WIRE_UUID_SIZE];
	char change[NAMES_SIZE];
	uint32_t number;

	if (!admin_find_client(call, &number))
		return STEP_DONE;
	if (call->cursor->phase > 0)
		return settle(call, number);
	if (!text || !parse_uuid(text, uuid))
		return admin_fail(call, ADMIN_INVALID,
		                  "a UUID is 32 hex digits, and perhaps dashes");

	struct client_settings client = *clients_settings(number);

	if (!allow && client.shared.any)
		return admin_fail(call, ADMIN_REFUSED,
		                  "%s may join any shared pool: set its shared to a list, or none",
		                  client.name);
	if (!allow)
		shared_rights_remove(&client.shared, uuid);
	else if (!shared_rights_add(&client.shared, uuid))
		return admin_fail(call, ADMIN_REFUSED, "a client may be allowed at most %u UUIDs",
		                  SETTINGS_MAX_SHARED);
	snprintf(change, sizeof(change), " %s %s", allow ? "allowed" : "denied", text);
	return install(call, number, &client, change);
}

enum admin_step admin_shared_allow(struct admin_call *call)
{
	return change_sharing(call, true);
}

enum admin_step admin_shared_deny(struct admin_call *call)
{
	return change_sharing(call, false);
}

enum admin_step admin_client_remove(struct admin_call *call)
{
	struct store_stats stats;
	uint32_t number;

	if (call->cursor->phase > 0)
		return admin_done(call);
	if (!admin_find_client(call, &number))
		return STEP_DONE;
	store_client_stats(this_store_cpu, clients_store(number), &stats);
	if (!admin_confirmed(call, stats.gauges[STORE_COUNT_PERSISTENT_PAGES]))
		return STEP_DONE;
	if (clients_remove(number) == STORE_AGAIN)
		return STEP_AGAIN;
	admin_note(call, "client %s removed", record_get(call->request, "client"));
	return STEP_AFTER_GRACE;
}
