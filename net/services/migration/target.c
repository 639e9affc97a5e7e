/*
 * The target of a migration or a restore: it copies a client in, replacing any that has its name.
 * Even a whole copy is not served until transfer.start, or a login with the old node's referral.
 */
#include "net/config/text.h"
#include "net/services/migration/internal.h"

#define LEASE_NS         (30000 * NS_PER_MS)
#define ROOM_PATIENCE_NS (2000 * NS_PER_MS)

enum purpose {
	PURPOSE_RESTORE, /* as a new incarnation */
	PURPOSE_RESUME,
	PURPOSE_MIGRATE,
};

struct target {
	struct copy_lease lease;
	enum purpose purpose;
	uint64_t id;
	uint8_t incarnation[WIRE_INCARNATION_SIZE]; /* unused for PURPOSE_RESTORE */
	enum migration_state former;
	bool added;          /* the node had no client of this name */
	bool cleared;        /* the client's former pools have been destroyed */
	uint64_t give_up_ns; /* while a record waits for room; else 0 */
	struct session_hold session;
};

static struct target *target;

void target_init(void)
{
	target = memory_claim(sizeof(*target), CACHE_LINE);
}

static enum migration_state state_after_failure(uint32_t client)
{
	if (!target->cleared || target->former == MIGRATION_SERVED)
		return target->former;
	return migration_forwarding(client).port ? MIGRATION_MOVED : MIGRATION_STOPPED;
}

void target_abandon(uint64_t serial)
{
	const struct client_login *client = &target->lease.client;

	if (!serial || serial != target->lease.serial)
		return;
	target->lease.serial = 0;
	session_detach(&target->session);
	if (!lease_client_exists(&target->lease))
		return;
	log_line("transfer: broke off; client %s has not arrived",
	         clients_settings(client->number)->name);
	if (target->cleared)
		clear_client(client);
	if (target->added) {
		INSIST(clients_remove(client->number));
		return;
	}
	if (target->cleared) {
		clients_renew(client->number, NULL);
		INSIST(store_client_set(this_store_cpu, client->store,
		                        &clients_settings(client->number)->policy));
	}
	migration_state_change(client->number, MIGRATION_ARRIVING,
	                       state_after_failure(client->number));
}

/*
 * A snapshot never replaces the node's key for the client, which may be newer, nor lifts a demand
 * for TLS. Neither a snapshot nor a migration makes a revoked key valid again.
 */
static void reconcile_keys(struct client_settings *settings, const struct client_settings *here,
                           enum purpose purpose)
{
	if (purpose != PURPOSE_MIGRATE)
		settings->tls_required |= here->tls_required;
	if (purpose != PURPOSE_MIGRATE && !optional_key_is(&here->key, settings->key.bytes)) {
		settings->key = here->key;
		settings->revoked = here->revoked;
	} else if (optional_key_is(&here->key, settings->key.bytes)) {
		settings->revoked |= here->revoked;
	}
}

/* This and the next two return false with the failure in the reply. */
static bool read_settings(struct admin_call *call, struct client_settings *settings)
{
	const char *name = record_get(call->request, "name");

	if (!name || !client_settings_default(settings, name)) {
		admin_fail(call, ADMIN_INVALID, "a client's name is " SETTINGS_NAME_RULE);
		return false;
	}
	if (!admin_take_client_settings(call, settings))
		return false;

	struct settings_conflict conflict = client_settings_check(settings, &admin_node->settings);

	if (conflict.setting)
		admin_fail(call, ADMIN_INVALID, "%s", conflict.message);
	return !conflict.setting;
}

static bool read_purpose(struct admin_call *call, struct target *plan)
{
	const struct record *request = call->request;
	const char *purpose = record_get(request, "purpose");

	if (purpose && strcmp(purpose, "restore") == 0) {
		*plan = (struct target){ .purpose = PURPOSE_RESTORE, .id = new_transfer_id() };
		return true;
	}
	if (purpose && (strcmp(purpose, "resume") == 0 || strcmp(purpose, "migrate") == 0)) {
		*plan = (struct target){ .purpose = strcmp(purpose, "resume") ? PURPOSE_MIGRATE
			                                                      : PURPOSE_RESUME };
		if (record_get_number(request, "transfer", &plan->id) && referral_of(plan->id) &&
		    record_get_bytes(request, "incarnation", plan->incarnation,
		                     sizeof(plan->incarnation)))
			return true;
	}
	admin_fail(call, ADMIN_INVALID, "the copy has no purpose that it is fit for");
	return false;
}

static bool may_replace(struct admin_call *call, uint32_t number, const struct target *plan,
                        const struct client_settings *settings)
{
	bool migrating = plan->purpose == PURPOSE_MIGRATE;
	struct client_login here;
	uint64_t seen;

	clients_login(number, &here);
	/* Refuse a delayed request: a later transfer may have brought the only remaining copy. */
	if (record_get_number(call->request, "replaces", &seen) &&
	    seen != migration_transfer_id(number)) {
		admin_fail(call, ADMIN_REFUSED, "another copy of %s has overtaken this one",
		           settings->name);
		return false;
	}
	if (plan->former == MIGRATION_TRACKED || plan->former == MIGRATION_PAUSED) {
		admin_fail(call, ADMIN_REFUSED, "client %s is being copied from this very node",
		           settings->name);
		return false;
	}
	if (migrating &&
	    memcmp(here.incarnation, plan->incarnation, sizeof(here.incarnation)) == 0) {
		/* An earlier attempt's copy. It is stale: the client is served elsewhere. */
		if (plan->former == MIGRATION_AWAITED)
			return true;
		if (plan->former == MIGRATION_SERVED) {
			admin_fail(call, ADMIN_REFUSED, "client %s has already moved here",
			           settings->name);
			return false;
		}
	}
	if (!admin_confirmed(call, persistent_pages_of(here.store)))
		return false;
	if (record_get_boolean(call->request, "confirm"))
		return true;
	if (!migrating && plan->former == MIGRATION_MOVED)
		admin_fail(call, ADMIN_UNCONFIRMED,
		           "this would stop sending %s to the node that it has moved to",
		           settings->name);
	else if (migrating && plan->former != MIGRATION_MOVED &&
	         !optional_key_is(&settings->key, here.key))
		admin_fail(call, ADMIN_UNCONFIRMED,
		           "this would replace a client %s that has another key", settings->name);
	else
		return true;
	return false;
}

static enum admin_step fail_for_room(struct admin_call *call, enum store_result result)
{
	if (result == STORE_AGAIN)
		return STEP_AGAIN;
	return admin_fail(call, ADMIN_REFUSED, "the node has no room for %s",
	                  result == STORE_TOO_MANY ? "another client" : "the client's reserve");
}

static enum admin_step shut_client_out(struct admin_call *call,
                                       const struct client_settings *settings)
{
	struct target plan;

	migration_abandon(*call->lease);
	if (!read_purpose(call, &plan) || !lease_is_free(call, &target->lease))
		return STEP_DONE;
	target_abandon(target->lease.serial);

	uint32_t client = clients_number(settings->name);

	plan.added = client == CLIENTS_NONE;
	if (plan.added) {
		enum store_result result = clients_add(settings);

		if (result != STORE_OK)
			return fail_for_room(call, result);
		client = clients_number(settings->name);
	}
	plan.former = migration_state_of(client);
	if (!plan.added && !may_replace(call, client, &plan, settings))
		return STEP_DONE;
	/* A client that moved away is still redirected while it is copied back. */
	if (plan.former != MIGRATION_MOVED && plan.former != MIGRATION_AWAITED)
		migration_set_forwarding(client, (struct forwarding){ 0 });
	if (!migration_state_change(client, plan.former, MIGRATION_ARRIVING))
		return STEP_AGAIN;
	*target = plan;
	lease_begin(call, &target->lease, client, LEASE_NS);
	return STEP_AFTER_GRACE;
}

static enum admin_step clear_old_client(struct admin_call *call,
                                        const struct client_settings *settings)
{
	struct client_login *client = &target->lease.client;
	const struct client_settings *here = clients_settings(client->number);
	struct store_policy policy = here->policy;

	/* The client may have stored pages since the check before the grace period. */
	if (!may_replace(call, client->number, target, settings))
		return STEP_DONE;
	/* A page may arrive before another's `gone` record, so the limit is applied last. */
	policy.limit_pages = STORE_UNLIMITED;
	policy.compression = settings->policy.compression;
	if (policy.reserve_pages < settings->policy.reserve_pages)
		policy.reserve_pages = settings->policy.reserve_pages;

	enum store_result result = store_client_set(this_store_cpu, client->store, &policy);

	if (result != STORE_OK)
		return fail_for_room(call, result);
	target->cleared = true;
	migration_set_transfer_id(client->number, 0);
	clear_client(client);
	clients_renew(client->number,
	              target->purpose == PURPOSE_RESTORE ? NULL : target->incarnation);
	clients_login(client->number, client);
	record_number(call->reply, "transfer", target->id);
	record_boolean(call->reply, "kept_key",
	               target->purpose != PURPOSE_MIGRATE &&
	                       !optional_key_is(&here->key, settings->key.bytes));
	return admin_done(call);
}

/* A failed request ends the copy, so that no copy with a hole in it can be completed. */
static enum admin_step abandon_on_failure(struct admin_call *call, enum admin_step step)
{
	uint64_t status;

	if (record_get_number(call->reply, "status", &status) && status != ADMIN_OK)
		target_abandon(*call->lease);
	return step;
}

enum admin_step admin_transfer_receive(struct admin_call *call)
{
	struct client_settings settings;

	if (!read_settings(call, &settings))
		return abandon_on_failure(call, STEP_DONE);
	if (call->cursor->phase == 0)
		return shut_client_out(call, &settings);
	return abandon_on_failure(call, lease_renew(call, &target->lease)
	                                        ? clear_old_client(call, &settings)
	                                        : STEP_DONE);
}

static enum admin_step complete(struct admin_call *call)
{
	uint32_t client = target->lease.client.number;
	const struct client_settings *here = clients_settings(client);
	struct client_settings settings;

	if (!read_settings(call, &settings))
		return STEP_DONE;
	if (!text_equal_any_case(settings.name, here->name))
		return admin_fail(call, ADMIN_INVALID, "the copy ends as another client's");
	/* In a migration the incoming key wins, unless this node was serving the client. */
	if (target->purpose != PURPOSE_MIGRATE || target->former == MIGRATION_SERVED)
		reconcile_keys(&settings, here, target->purpose);
	memcpy(settings.name, here->name, sizeof(settings.name));

	enum store_result result = clients_change(client, &settings);

	if (result != STORE_OK)
		return fail_for_room(call, result);
	INSIST(clients_leave_denied_pools(client));
	session_detach(&target->session);
	migration_set_transfer_id(client, target->id);
	continue_transfer_ids(client, target->id);
	migration_state_change(client, MIGRATION_ARRIVING,
	                       target->purpose == PURPOSE_MIGRATE ? MIGRATION_AWAITED
	                                                          : MIGRATION_STOPPED);
	target->lease.serial = 0;
	admin_note(call, "client %s has arrived", settings.name);
	return admin_done(call);
}

static enum admin_step answer(struct admin_call *call, enum transfer_item item,
                              enum store_result result)
{
	const char *export = record_get(call->request, "export.name");

	if (result != STORE_AGAIN)
		target->give_up_ns = 0;
	else if (!target->give_up_ns)
		target->give_up_ns = clock_ns() + ROOM_PATIENCE_NS;
	if (result == STORE_AGAIN || result == STORE_OK)
		return result == STORE_OK ? admin_done(call) : STEP_AGAIN;
	if (result == STORE_IN_USE && export)
		return admin_fail(call, ADMIN_REFUSED, "there is already an export %.62s", export);
	if (result == STORE_FULL || result == STORE_TOO_MANY || result == STORE_OVER_LIMIT)
		return admin_fail(call, ADMIN_REFUSED, "the node has no room for the client's %ss",
		                  item == ITEM_TAKEN ? "latest taken page" : item_name(item));
	return admin_fail(call, ADMIN_INVALID, "the copy has a %s record that makes no sense",
	                  item_name(item));
}

static enum admin_step take_session(struct admin_call *call)
{
	enum store_result result;

	if (call->cursor->phase > 0)
		return answer(call, ITEM_SESSION,
		              fill_carried_session(&target->session, call->request));
	result = claim_carried_session(&target->lease.client, call->request, &target->session);
	return result == STORE_OK ? STEP_AFTER_GRACE : answer(call, ITEM_SESSION, result);
}

static enum admin_step take_record(struct admin_call *call)
{
	const struct client_login *client = &target->lease.client;
	const struct record *record = call->request;
	bool keeps_incarnation = target->purpose != PURPOSE_RESTORE;
	bool no_retry = target->give_up_ns && clock_ns() > target->give_up_ns;
	enum transfer_item item = item_of(record);

	if (!keeps_incarnation && (item == ITEM_SESSION || item == ITEM_TAKEN))
		return admin_done(call);
	switch (item) {
	case ITEM_PAGE:
		return answer(call, item, take_page(client, record, no_retry));
	case ITEM_GONE:
		return answer(call, item, take_gone(client, record));
	case ITEM_POOL:
		return answer(call, item, take_pool(client, record, keeps_incarnation));
	case ITEM_POOL_GONE:
		return answer(call, item, take_pool_gone(client, record));
	case ITEM_SESSION:
		return take_session(call);
	case ITEM_TAKEN:
		return answer(call, item, take_taken_page(client, &target->session, record));
	case ITEM_END:
		return complete(call);
	case ITEM_CLIENT:
	case ITEM_UNKNOWN:
		break;
	}
	return admin_fail(call, ADMIN_INVALID, "the copy has a record that this node cannot take");
}

enum admin_step admin_transfer_write(struct admin_call *call)
{
	return abandon_on_failure(call, lease_renew(call, &target->lease) ? take_record(call)
	                                                                  : STEP_DONE);
}
