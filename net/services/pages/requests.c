/* What all requests share: checking the header, recognising a replay, and the reply. */
#include "net/services/pages/connection.h"

#define PATIENCE_NS 2000000000ULL /* how long to retry while the store is short of memory */

static enum progress goodbye(struct connection *connection);

static enum progress ping(struct connection *connection)
{
	connection->job.outcome->steps_done = 1;
	return go_to(connection, send_reply);
}

static const struct operation {
	step_fn *start;
	uint16_t max_count; /* 0 if it has no run */
	uint8_t flags;      /* that it takes, beside WIRE_SETTLED */
	uint8_t timed;      /* an enum pages_timed, or PAGES_TIMED_COUNT */
} operations[] = {
	[WIRE_NEW_POOL] = { new_pool, 0, WIRE_REPLACE, PAGES_TIMED_NEW_POOL },
	[WIRE_DESTROY_POOL] = { destroy_pool, 0, WIRE_IF_EPHEMERAL, PAGES_TIMED_DESTROY_POOL },
	[WIRE_PUT] = { put_run, WIRE_MAX_RUN, WIRE_LZ4, PAGES_TIMED_PUT },
	[WIRE_GET] = { get_run, WIRE_MAX_RUN, WIRE_KEEP | WIRE_TAKE | WIRE_LZ4, PAGES_TIMED_GET },
	[WIRE_FLUSH_PAGE] = { flush_pages, WIRE_MAX_FLUSH_RUN, WIRE_IF_EPHEMERAL,
	                      PAGES_TIMED_FLUSH_PAGE },
	[WIRE_FLUSH_OBJECT] = { flush_object, 0, WIRE_IF_EPHEMERAL, PAGES_TIMED_FLUSH_OBJECT },
	[WIRE_POOL_INFO] = { pool_info, 0, 0, PAGES_TIMED_COUNT },
	[WIRE_PING] = { ping, 0, 0, PAGES_TIMED_COUNT },
	[WIRE_GOODBYE] = { goodbye, 0, 0, PAGES_TIMED_COUNT },
};

enum wire_status wire_status_of(enum store_result result)
{
	static const uint8_t statuses[] = {
		[STORE_OK] = WIRE_OK,
		[STORE_MISS] = WIRE_MISS,
		[STORE_AGAIN] = WIRE_BUSY,
		[STORE_FULL] = WIRE_FULL,
		[STORE_OVER_LIMIT] = WIRE_OVER_LIMIT,
		[STORE_FROZEN] = WIRE_FROZEN,
		[STORE_BAD_PAYLOAD] = WIRE_BAD_PAYLOAD,
		[STORE_NO_POOL] = WIRE_NO_POOL,
		[STORE_TOO_MANY] = WIRE_TOO_MANY_POOLS,
		[STORE_IN_USE] = WIRE_LABEL_IN_USE,
	};

	return statuses[result];
}

bool retry_deadline_passed(const struct job *job)
{
	return job->deadline_ns != 0 && clock_ns() >= job->deadline_ns;
}

enum progress wait_for_store(struct job *job)
{
	if (job->deadline_ns == 0)
		job->deadline_ns = clock_ns() + PATIENCE_NS;
	return PROGRESS_AGAIN;
}

static bool length_fits(const struct wire_request *request)
{
	if (request->op == WIRE_NEW_POOL)
		return request->length == sizeof(struct wire_new_pool);
	if (request->op != WIRE_PUT)
		return request->length == 0;
	if (request->flags & WIRE_LZ4)
		return request->length <= request->count * (sizeof(wire_u16) + WIRE_PAGE_SIZE);
	return request->length == request->count * WIRE_PAGE_SIZE;
}

static bool well_formed(const struct connection *connection, const struct wire_request *request)
{
	const uint32_t keep_and_take = WIRE_KEEP | WIRE_TAKE;
	const struct operation *operation;

	if (request->op == 0 || request->op >= ARRAY_SIZE(operations))
		return false;
	operation = &operations[request->op];
	if (request->flags & ~(operation->flags | WIRE_SETTLED) ||
	    (request->flags & keep_and_take) == keep_and_take ||
	    (request->flags & WIRE_LZ4 && !connection->lz4))
		return false;
	if (request->count > operation->max_count ||
	    (operation->max_count > 0 &&
	     (request->count == 0 || request->count - 1U > UINT32_MAX - request->index)))
		return false;
	if (request->tag == 0 || request->tag > WIRE_MAX_TAG ||
	    (connection->next_tag != 0 && request->tag != connection->next_tag))
		return false;
	return length_fits(request);
}

/* Gives the job an outcome with no step left to do, outside the session's history. */
static void settle_unrecorded(struct job *job, enum wire_status status)
{
	job->unrecorded = (struct outcome){ .status = (uint8_t)status, .steps_done = UINT8_MAX };
	job->outcome = &job->unrecorded;
}

enum progress read_request(struct connection *connection)
{
	const void *header = stream_peek(connection->stream, sizeof(struct wire_request));
	struct job *job = &connection->job;
	const struct operation *operation;

	if (!header)
		return PROGRESS_WAIT;
	memcpy(&job->request, header, sizeof(job->request));
	stream_consume(connection->stream, sizeof(job->request));
	pages_count(connection->counters, PAGES_COUNT_REQUESTS);
	if (!well_formed(connection, &job->request))
		return go_to(connection, reject_request);

	switch (history_admit(connection->hold.history, &job->request, &job->outcome)) {
	case REQUEST_NEW:
		break;
	case REQUEST_REPLAY:
		pages_count(connection->counters, PAGES_COUNT_REPLAYS);
		break;
	case REQUEST_FORGOTTEN:
		pages_count(connection->counters, PAGES_COUNT_FORGOTTEN_REPLAYS);
		settle_unrecorded(job, WIRE_FORGOTTEN);
		break;
	case REQUEST_MISMATCH:
		return go_to(connection, reject_request);
	}
	operation = &operations[job->request.op];
	connection->next_tag = job->request.tag + 1;
	connection->work += 1U + job->request.count;
	job->offset = 0;
	job->unread = job->request.length;
	job->deadline_ns = 0;
	job->started_ns = 0;
	if (operation->timed != PAGES_TIMED_COUNT &&
	    pages_sample_due(connection->counters, operation->timed))
		job->started_ns = clock_ns();
	return go_to(connection, operation->start);
}

enum progress finish_request(struct connection *connection)
{
	const struct job *job = &connection->job;

	if (job->started_ns != 0)
		pages_count_latency(connection->counters, operations[job->request.op].timed,
		                    clock_ns() - job->started_ns);
	return go_to(connection, read_request);
}

static bool queue_reply(struct connection *connection)
{
	const struct job *job = &connection->job;
	struct wire_reply reply = {
		.op = job->request.op,
		.status = job->outcome->status,
		.value = job->outcome->value,
		.tag = job->request.tag,
	};

	return stream_send(connection->stream, &reply, sizeof(reply));
}

enum progress send_reply(struct connection *connection)
{
	return queue_reply(connection) ? finish_request(connection) : PROGRESS_WAIT;
}

static enum progress send_last_reply(struct connection *connection)
{
	return queue_reply(connection) ? PROGRESS_CLOSE : PROGRESS_WAIT;
}

static enum progress goodbye(struct connection *connection)
{
	settle_unrecorded(&connection->job, WIRE_OK);
	session_end(&connection->hold);
	connection->hold = (struct session_hold){ 0 };
	return go_to(connection, send_last_reply);
}

enum progress reject_request(struct connection *connection)
{
	uint32_t found;

	/* The sender meant to replace these pages, so the old ones must not outlive the attempt. */
	if (connection->job.request.op == WIRE_PUT && look_up_pool(connection)->status == WIRE_OK)
		remove_run(connection, &found);
	pages_count(connection->counters, PAGES_COUNT_BAD_REQUESTS);
	settle_unrecorded(&connection->job, WIRE_BAD_REQUEST);
	return go_to(connection, send_last_reply);
}
