/* What the source and the target have in common, and the commands that belong to neither. */
#include "net/services/migration/migration.h"

#include "net/services/migration/internal.h"
#include "tmem/stats.h"

static struct sequences {
	uint64_t last_serial;
	uint16_t last_referrals[CLIENTS_MAX]; /* 0 before the first */
} * sequences;

void migration_abandon(uint64_t lease)
{
	source_abandon(lease);
	target_abandon(lease);
}

bool lease_is_free(struct admin_call *call, const struct copy_lease *lease)
{
	if (!lease->serial || clock_ns() > lease->expires_ns)
		return true;
	admin_fail(call, ADMIN_BUSY, "the node is busy with another copy");
	return false;
}

void lease_begin(struct admin_call *call, struct copy_lease *lease, uint32_t client,
                 uint64_t patience_ns)
{
	*lease = (struct copy_lease){
		++sequences->last_serial, clock_ns() + patience_ns, patience_ns, { 0 }
	};
	clients_login(client, &lease->client);
	*call->lease = lease->serial;
}

bool lease_client_exists(const struct copy_lease *lease)
{
	struct client_login now;

	clients_login(lease->client.number, &now);
	return now.store && now.identity == lease->client.identity;
}

bool lease_renew(struct admin_call *call, struct copy_lease *lease)
{
	if (!lease->serial || lease->serial != *call->lease) {
		admin_fail(call, ADMIN_REFUSED, "the copy has not begun, or was given up");
		return false;
	}
	if (!lease_client_exists(lease)) {
		admin_fail(call, ADMIN_NOT_FOUND, "the client was removed during the copy");
		return false;
	}
	lease->expires_ns = clock_ns() + lease->patience_ns;
	return true;
}

uint64_t new_transfer_id(void)
{
	uint64_t id;

	do
		random_bytes(&id, sizeof(id));
	while (referral_of(id) == 0);
	return id;
}

uint64_t next_transfer_id(uint32_t client)
{
	uint16_t last = sequences->last_referrals[client];
	uint64_t id = new_transfer_id();

	if (last)
		id = id - referral_of(id) + last % UINT16_MAX + 1U;
	continue_transfer_ids(client, id);
	return id;
}

void continue_transfer_ids(uint32_t client, uint64_t id)
{
	sequences->last_referrals[client] = referral_of(id);
}

/* Unlike the client's own gauge, this leaves out pools that are still being freed. */
uint64_t persistent_pages_of(struct store_client *client)
{
	uint32_t ids[STORE_POOLS_PER_CLIENT];
	struct store_stats stats;
	uint64_t pages = 0;

	for (uint32_t i = store_pool_list(client, ids); i-- > 0;)
		if (store_pool_stats(this_store_cpu, client, ids[i], &stats) == STORE_OK)
			pages += stats.gauges[STORE_COUNT_PERSISTENT_PAGES];
	return pages;
}

void clear_client(const struct client_login *client)
{
	uint32_t ids[STORE_POOLS_PER_CLIENT];

	for (uint32_t i = store_pool_list(client->store, ids); i-- > 0;)
		INSIST(store_pool_destroy(this_store_cpu, client->store, ids[i]));
	INSIST(sessions_forget(client->identity) ? STORE_OK : STORE_AGAIN);
}

static enum admin_step admin_transfer_status(struct admin_call *call)
{
	uint32_t client;

	if (!admin_find_client(call, &client))
		return STEP_DONE;
	admin_add_migration_state(call->reply, client);
	record_number(call->reply, "transfer", migration_transfer_id(client));
	return admin_done(call);
}

/* The peer vouches that no other node serves the client that this transfer brought or stopped. */
static enum admin_step admin_transfer_start(struct admin_call *call)
{
	uint64_t transfer;
	uint32_t client;

	if (!admin_find_client(call, &client))
		return STEP_DONE;

	const char *name = clients_settings(client)->name;
	enum migration_state state = migration_state_of(client);

	if (!record_get_number(call->request, "transfer", &transfer) || transfer == 0 ||
	    transfer != migration_transfer_id(client) || state == MIGRATION_MOVED ||
	    state == MIGRATION_ARRIVING)
		return admin_fail(call, ADMIN_NOT_FOUND, "this node's %s is not that copy", name);
	if (migration_state_change(client, MIGRATION_STOPPED, MIGRATION_SERVED) ||
	    migration_state_change(client, MIGRATION_AWAITED, MIGRATION_SERVED))
		admin_note(call, "client %s started", name);
	return admin_done(call);
}

static const struct admin_command commands[] = {
	{ "transfer.status", ROLE_ADMIN, admin_transfer_status },
	{ "transfer.send", ROLE_ADMIN, admin_transfer_send },
	{ "transfer.read", ROLE_ADMIN, admin_transfer_read },
	{ "transfer.pause", ROLE_ADMIN, admin_transfer_pause },
	{ "transfer.stop", ROLE_ADMIN, admin_transfer_stop },
	{ "transfer.redirect", ROLE_ADMIN, admin_transfer_redirect },
	{ "transfer.receive", ROLE_ADMIN, admin_transfer_receive },
	{ "transfer.write", ROLE_ADMIN, admin_transfer_write },
	{ "transfer.start", ROLE_ADMIN, admin_transfer_start },
	{ 0 },
};

void migration_init(void)
{
	sequences = memory_claim(sizeof(*sequences), CACHE_LINE);
	admin_node->extension = (struct admin_extension){ commands, migration_abandon };
	dirty_log_init();
	source_init();
	target_init();
}
