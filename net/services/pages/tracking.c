/*
 * Steps for a client that is being copied. They are the ordinary ones, each followed by an entry in
 * the dirty log, so that the ordinary path knows nothing of copies.
 */
#include "net/base/base.h"
#include "net/clients/dirty_log.h"
#include "net/services/pages/connection.h"

static bool removes_run(const struct connection *connection)
{
	const struct wire_request *request = &connection->job.request;

	return connection->step == flush_pages ||
	       (connection->step == reject_request && request->op == WIRE_PUT && request->count);
}

static bool changes_pages(const struct connection *connection)
{
	return connection->step == put_run || connection->step == flush_object ||
	       (connection->step == get_run && connection->job.request.flags & WIRE_TAKE) ||
	       removes_run(connection);
}

static bool changes_pools(const struct connection *connection)
{
	return connection->step == new_pool || connection->step == destroy_pool;
}

static bool spares_persistent_pages(struct connection *connection)
{
	const struct pool_facts *pool = look_up_pool(connection);

	return pool->status == WIRE_OK && !pool->persistent;
}

static enum progress run_and_note(struct connection *connection)
{
	const struct job *job = &connection->job;
	const struct wire_request *request = &job->request;
	struct page_range range = { handle_at(request, 0), UINT32_MAX };
	uint32_t start = job->offset;
	bool at_once = true;

	if (changes_pools(connection)) /* an empty entry, only for back-pressure */
		range.first.pool = 0;
	else if (connection->step == flush_object)
		range.first.index = 0;
	else if (removes_run(connection)) /* the run of a malformed put may pass the last index */
		range.last = request->index + min_u32(request->count - 1U, ~request->index);
	else
		at_once = false;

	enum progress progress = connection->step(connection);

	if (at_once) {
		dirty_log_append(&range, 0);
	} else if (job->offset > start) {
		range.first.index += start;
		range.last = request->index + job->offset - 1;
		dirty_log_append(&range, request->op == WIRE_PUT ? job->offset - start : 0);
	}
	return progress;
}

enum progress tracked_step(struct connection *connection, enum migration_state migration)
{
	if (migration > MIGRATION_PAUSED)
		return PROGRESS_ABORT;
	if (migration == MIGRATION_TRACKED) {
		if (!changes_pools(connection) &&
		    (!changes_pages(connection) || spares_persistent_pages(connection)))
			return connection->step(connection);
		if (dirty_log_has_room())
			return run_and_note(connection);
	}
	migration_check_deadline(connection->login.number);
	return PROGRESS_AGAIN;
}
