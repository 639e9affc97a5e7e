/* Steps for the export of a client that is being copied, as in ../pages/tracking.c. */
#include "net/clients/dirty_log.h"
#include "net/services/nbd/connection.h"

static enum nbd_step run_and_note(struct nbd_connection *nbd)
{
	uint64_t start = nbd->offset;
	enum nbd_step result = nbd_step(nbd);
	struct page_range range = {
		.first = { .pool = nbd->export.pool, .index = (uint32_t)(start / STORE_PAGE_SIZE) },
		.last = (uint32_t)((nbd->offset - 1) / STORE_PAGE_SIZE),
	};

	if (nbd->offset > start)
		dirty_log_append(&range, 1);
	return result;
}

enum nbd_step nbd_tracked_step(struct nbd_connection *nbd, enum migration_state migration)
{
	if (migration > MIGRATION_PAUSED)
		return NBD_STEP_ABORT;
	if (migration == MIGRATION_TRACKED) {
		if (nbd->phase != NBD_WRITE && nbd->phase != NBD_CLEAR)
			return nbd_step(nbd);
		if (dirty_log_has_room())
			return run_and_note(nbd);
	}
	migration_check_deadline(nbd->export.login.number);
	return NBD_STEP_AGAIN;
}
