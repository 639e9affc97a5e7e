/*
 * The source of a migration or a snapshot: it copies a client out, and then hands it over. The copy
 * is exact because the client's changes were tracked from before the first page was read, and the
 * client is still paused after the last. Both are checked against its migration state.
 */
#include "net/services/migration/internal.h"

#define RECORDS_PER_READ 64U
/* An idle client is cut off within a second, and must then log in here to learn where to go. */
#define REDIRECT_LINGER_NS 5000000000ULL

#define DEFAULT_PATIENCE_MS 10000U
#define MOST_PATIENCE_MS    3600000U

enum stage {
	STAGE_INTRODUCING,
	STAGE_COPYING,
	STAGE_FINISHING,
	STAGE_SESSIONS,
	STAGE_ENDED,
};

struct source {
	struct copy_lease lease;
	enum migration_state state; /* the client's expected state: any other ends the copy */
	enum stage stage;
	bool final; /* the client will resume from this copy, and stop here */
	uint64_t id;
	uint64_t paused_ns;              /* when the pause began; after it ends, its length */
	struct client_settings settings; /* as sent */
	struct walk walk;
	struct session_walk sessions;
};

static struct source *source;

void source_init(void)
{
	source = memory_claim(sizeof(*source), CACHE_LINE);
}

static uint32_t client_number(void)
{
	return source->lease.client.number;
}

static bool move_to(enum migration_state state)
{
	if (!migration_state_change(client_number(), source->state, state))
		return false;
	source->state = state;
	return true;
}

static bool is_tracked_or_paused(void)
{
	return source->state == MIGRATION_TRACKED || source->state == MIGRATION_PAUSED;
}

void source_abandon(uint64_t serial)
{
	if (!serial || serial != source->lease.serial)
		return;
	if (lease_client_exists(&source->lease) && is_tracked_or_paused() &&
	    move_to(MIGRATION_SERVED))
		log_line("transfer: broke off; client %s stays here",
		         clients_settings(client_number())->name);
	source->lease.serial = 0;
}

static enum admin_step fail_state_changed(struct admin_call *call)
{
	return admin_fail(call, ADMIN_REFUSED, "%s",
	                  is_tracked_or_paused()
	                          ? "the copy stalled, so the client went on without it"
	                          : "the client was started or replaced meanwhile");
}

static bool renew_and_check_state(struct admin_call *call)
{
	if (!lease_renew(call, &source->lease))
		return false;
	if (migration_state_of(client_number()) != source->state) {
		fail_state_changed(call);
		return false;
	}
	migration_set_deadline(client_number(), source->lease.expires_ns);
	return true;
}

static enum admin_step begin(struct admin_call *call, uint32_t client)
{
	bool final = record_get_boolean(call->request, "final");
	uint64_t patience_ms = DEFAULT_PATIENCE_MS;

	record_get_number(call->request, "patience_ms", &patience_ms);
	migration_abandon(*call->lease);
	if (!lease_is_free(call, &source->lease))
		return STEP_DONE;
	source_abandon(source->lease.serial);

	enum migration_state state = migration_state_of(client);
	bool at_rest = state == MIGRATION_STOPPED || state == MIGRATION_AWAITED;

	/* A stopped or awaited client may have a copy elsewhere, so it allows no final transfer. */
	if (state != MIGRATION_SERVED && (final || !at_rest))
		return admin_fail(call, ADMIN_REFUSED, "client %s is not served here: it is %s",
		                  clients_settings(client)->name, migration_state_name(state));
	*source = (struct source){
		.state = state,
		.final = final,
		.id = final ? next_transfer_id(client) : 0,
		.walk = { clients_store(client), .with_tokens = final, .pools_stale = true },
	};
	lease_begin(call, &source->lease, client,
	            clamp_u64(patience_ms, 1, MOST_PATIENCE_MS) * NS_PER_MS);
	migration_set_deadline(client, source->lease.expires_ns);
	if (!at_rest)
		move_to(MIGRATION_TRACKED);
	admin_note(call, "copying client %s", clients_settings(client)->name);
	return STEP_AFTER_GRACE;
}

enum admin_step admin_transfer_send(struct admin_call *call)
{
	uint32_t client;

	if (call->cursor->phase == 0)
		return admin_find_client(call, &client) ? begin(call, client) : STEP_DONE;
	if (!renew_and_check_state(call))
		return STEP_DONE;
	/* Entries so far are from an earlier transfer, or from before any page was read. */
	dirty_log_clear();
	return admin_done(call);
}

static void add_client(struct record *record, enum transfer_item item)
{
	memcpy(&source->settings, clients_settings(client_number()), sizeof(source->settings));
	start_item(record, item);
	record_text(record, "name", source->settings.name);
	admin_add_settings(record, client_setting_table, &source->settings, true);
}

static void introduce(struct record *record)
{
	const struct client_login *client = &source->lease.client;

	add_client(record, ITEM_CLIENT);
	record_number(record, "pages", persistent_pages_of(client->store));
	if (!source->final)
		return;
	record_number(record, "transfer", source->id);
	record_add(record, ADMIN_FIELD_BYTES, "incarnation", client->incarnation,
	           sizeof(client->incarnation));
}

static bool end_pause(enum migration_state state)
{
	source->paused_ns = clock_ns() - source->paused_ns;
	return move_to(state);
}

static enum admin_step end_copy(struct admin_call *call)
{
	if (!source->final && is_tracked_or_paused() && !end_pause(MIGRATION_SERVED))
		return fail_state_changed(call);
	add_client(call->reply, ITEM_END);
	source->stage = STAGE_ENDED;
	return STEP_AGAIN;
}

static enum admin_step end_read(struct admin_call *call)
{
	const struct walk *walk = &source->walk;

	record_boolean(call->reply, "copied", walk->pools_listed && walk->pools_unvisited == 0);
	record_boolean(call->reply, "ended", source->stage == STAGE_ENDED);
	if (source->stage == STAGE_ENDED && !source->final)
		record_number(call->reply, "pause_ns", source->paused_ns);
	return admin_done(call);
}

enum admin_step admin_transfer_read(struct admin_call *call)
{
	if (!renew_and_check_state(call))
		return STEP_DONE;
	if (call->cursor->item++ == RECORDS_PER_READ)
		return end_read(call);
	switch (source->stage) {
	case STAGE_INTRODUCING:
		introduce(call->reply);
		source->stage = STAGE_COPYING;
		return STEP_AGAIN;
	case STAGE_COPYING:
		return walk_step(&source->walk, call->reply) ? STEP_AGAIN : end_read(call);
	case STAGE_FINISHING:
		if (!walk_step(&source->walk, call->reply))
			source->stage = STAGE_SESSIONS;
		return STEP_AGAIN;
	case STAGE_SESSIONS:
		if (source->final && session_walk_step(&source->sessions,
		                                       source->lease.client.identity, call->reply))
			return STEP_AGAIN;
		return end_copy(call);
	case STAGE_ENDED:
		break;
	}
	return end_read(call);
}

enum admin_step admin_transfer_pause(struct admin_call *call)
{
	if (!renew_and_check_state(call))
		return STEP_DONE;
	if (source->stage != STAGE_COPYING)
		return admin_fail(call, ADMIN_REFUSED, "this is no time to pause");
	if (call->cursor->phase == 0 && is_tracked_or_paused()) {
		source->paused_ns = clock_ns();
		return move_to(MIGRATION_PAUSED) ? STEP_AFTER_GRACE : fail_state_changed(call);
	}
	source->stage = STAGE_FINISHING;
	source->walk.pools_stale = true;
	return admin_done(call);
}

/* Hands the client over. After this point of no return, the node never serves these pages. */
static bool hand_over(struct admin_call *call, enum migration_state state)
{
	if (!renew_and_check_state(call))
		return false;
	if (source->stage != STAGE_ENDED || !source->final) {
		admin_fail(call, ADMIN_REFUSED, "the client cannot go on from this copy");
		return false;
	}
	/* Both were copied whole. NOLINTNEXTLINE(bugprone-suspicious-memory-comparison,cert-*) */
	if (memcmp(&source->settings, clients_settings(client_number()),
	           sizeof(source->settings)) != 0) {
		admin_fail(call, ADMIN_REFUSED, "the client's settings changed at the last moment");
		return false;
	}
	if (!end_pause(state)) {
		fail_state_changed(call);
		return false;
	}
	migration_set_transfer_id(client_number(), source->id);
	record_number(call->reply, "pause_ns", source->paused_ns);
	source->lease.serial = 0;
	return true;
}

enum admin_step admin_transfer_stop(struct admin_call *call)
{
	if (!hand_over(call, MIGRATION_STOPPED))
		return STEP_DONE;
	admin_note(call, "client %s saved and stopped", source->settings.name);
	return admin_done(call);
}

enum admin_step admin_transfer_redirect(struct admin_call *call)
{
	const char *address = record_get(call->request, "address");
	struct forwarding forwarding = { .referral = referral_of(source->id) };
	uint64_t port;

	if (!address || !parse_ipv4(address, &forwarding.address) ||
	    !record_get_number(call->request, "port", &port) || port == 0 || port > UINT16_MAX)
		return admin_fail(call, ADMIN_INVALID, "a redirect needs an address and a port");
	/* A client with no connection cannot itself end a copy that has run out of time. */
	if (source->lease.serial && lease_client_exists(&source->lease))
		migration_check_deadline(client_number());
	if (!renew_and_check_state(call))
		return STEP_DONE;
	forwarding.port = (uint16_t)port;
	/* A paused client is not sent anywhere, so nobody learns the referral too soon. */
	if (source->state == MIGRATION_PAUSED)
		migration_set_forwarding(client_number(), forwarding);
	if (!hand_over(call, MIGRATION_MOVED))
		return STEP_DONE;

	struct client_settings remains = source->settings;

	admin_node->forwarding_until_ns = clock_ns() + REDIRECT_LINGER_NS;
	clear_client(&source->lease.client);
	remains.policy.reserve_pages = 0;
	INSIST(clients_change(client_number(), &remains));
	admin_note(call, "client %s moved to %s:%u", remains.name, address, forwarding.port);
	return admin_done(call);
}
