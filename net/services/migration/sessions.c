/*
 * The records `session` and `taken`. With them a request that was in flight at the hand-over is a
 * replay like any other on the new node, and takes effect once.
 */
#include "net/services/migration/internal.h"

_Static_assert(sizeof(struct outcome) == 8 && offsetof(struct outcome, digest) == 4 &&
                       offsetof(struct outcome, status) == 6 && WIRE_REPLAY_WINDOW == 128,
               "the field `outcomes` is the history's array as it lies");

static void add_session(struct record *record, const struct session_facts *session)
{
	static const struct history unused;
	const struct history *history = session->history ? session->history : &unused;

	start_item(record, ITEM_SESSION);
	record_number(record, "id", session->id);
	record_number(record, "generation", session->generation);
	record_boolean(record, "from_start", session->from_start);
	record_number(record, "first_tag", history->first_tag);
	record_number(record, "next_tag", history->next_tag);

	/* The rest of the array may be left from another client's session. */
	struct outcome outcomes[WIRE_REPLAY_WINDOW] = { 0 };

	for (uint64_t age = 1; age <= WIRE_REPLAY_WINDOW; age++)
		if (age <= history->next_tag - history->first_tag) {
			uint64_t index = (history->next_tag - age) % WIRE_REPLAY_WINDOW;

			outcomes[index] = history->outcomes[index];
		}
	record_add(record, ADMIN_FIELD_BYTES, "outcomes", outcomes, sizeof(outcomes));
}

static void add_taken(struct record *record, const struct taken *taken, uint32_t number)
{
	uint64_t position = taken->pages[(taken->first + number) % WIRE_TAKE_WINDOW].position;
	uint64_t tag = position / WIRE_MAX_RUN;
	uint32_t offset = (uint32_t)(position % WIRE_MAX_RUN);
	uint8_t page[WIRE_PAGE_SIZE];

	if (!taken_find(taken, tag, offset, page))
		return;
	start_item(record, ITEM_TAKEN);
	record_number(record, "tag", tag);
	record_number(record, "offset", offset);
	record_add(record, ADMIN_FIELD_BYTES, "data", page, sizeof(page));
}

bool session_walk_step(struct session_walk *walk, uint64_t client_identity, struct record *record)
{
	struct session_facts session;
	uint32_t slot = walk->slot;

	if (!sessions_next(client_identity, &slot, &session))
		return true;
	if (slot == SESSIONS_NONE)
		return false;
	if (slot != walk->slot)
		*walk = (struct session_walk){ slot, 0 };
	if (walk->records == 0)
		add_session(record, &session);
	else
		add_taken(record, &session.history->taken, walk->records - 1);
	if (!session.history || walk->records++ == session.history->taken.count)
		*walk = (struct session_walk){ slot + 1, 0 };
	return true;
}

enum store_result claim_carried_session(const struct client_login *client,
                                        const struct record *record, struct session_hold *hold)
{
	enum session_claim result = SESSION_CLAIMED;
	uint64_t id, generation;

	if (!record_get_number(record, "id", &id) ||
	    !record_get_number(record, "generation", &generation) || generation == 0)
		return BAD_RECORD;
	session_detach(hold);
	*hold = (struct session_hold){ 0 };
	/* A session counts as known from its start if its first claim was for generation 1. */
	if (generation > 1 && record_get_boolean(record, "from_start")) {
		result = session_claim(client, id, 1, hold);
		session_detach(hold);
	}
	if (result != SESSION_TRY_AGAIN)
		result = session_claim(client, id, generation, hold);
	return result == SESSION_TRY_AGAIN  ? STORE_AGAIN
	       : result == SESSION_NO_ROOM  ? STORE_TOO_MANY
	       : result == SESSION_OUTDATED ? BAD_RECORD
	                                    : STORE_OK;
}

enum store_result fill_carried_session(const struct session_hold *hold, const struct record *record)
{
	struct history *history = hold->history;

	session_enter(hold);
	if (record_get_number(record, "first_tag", &history->first_tag) &&
	    record_get_number(record, "next_tag", &history->next_tag) &&
	    record_get_bytes(record, "outcomes", history->outcomes, sizeof(history->outcomes)))
		return STORE_OK;
	return BAD_RECORD;
}

enum store_result take_taken_page(const struct client_login *client,
                                  const struct session_hold *hold, const struct record *record)
{
	uint8_t page[WIRE_PAGE_SIZE];
	uint64_t tag, offset;

	if (!hold->session || !record_get_number(record, "tag", &tag) || tag > WIRE_MAX_TAG ||
	    !record_get_number(record, "offset", &offset) || offset >= WIRE_MAX_RUN ||
	    !record_get_bytes(record, "data", page, sizeof(page)))
		return BAD_RECORD;
	if (!taken_prepare(&hold->history->taken, client->number))
		return STORE_FULL;
	taken_keep(&hold->history->taken, tag, (uint32_t)offset, page);
	return STORE_OK;
}
