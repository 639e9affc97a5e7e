/*
 * Puts and gets, a page at a time: the hot path. A put goes from the stream's input to the store,
 * and a get from the store to the stream's output, with no copy between.
 */
#include "net/clients/cpu_store.h"
#include "net/services/pages/connection.h"

/* Notes what became of the run's current page. `marked` is its bit in the outcome's value. */
static void record_step(struct job *job, enum wire_status status, bool marked)
{
	struct outcome *outcome = job->outcome;

	if (outcome->status == WIRE_OK)
		outcome->status = (uint8_t)status;
	outcome->value |= (uint32_t)marked << job->offset;
	outcome->steps_done++;
}

/* Returns false if the store asks for another try. */
static bool put_page(struct connection *connection, const void *data, uint32_t size)
{
	struct job *job = &connection->job;
	enum wire_status status = look_up_pool(connection)->status;

	if (status == WIRE_OK) {
		struct store_handle handle = handle_at(&job->request, job->offset);
		enum store_result result =
			store_put(this_store_cpu, connection->login.store, &handle, data, size,
		                  retry_deadline_passed(job) ? STORE_PUT_NO_RETRY : 0);

		if (result == STORE_AGAIN)
			return false;
		status = wire_status_of(result);
	}
	record_step(job, status, status == WIRE_OK);
	return true;
}

/* Whether a page of this size leaves just enough of the payload for the pages after it. */
static bool lz4_size_fits(const struct job *job, uint32_t size)
{
	uint32_t pages_after = job->request.count - job->offset - 1;
	uint32_t framed = (uint32_t)sizeof(wire_u16) + size;

	if (size == 0 || size > WIRE_PAGE_SIZE)
		return false;
	return pages_after == 0 ? framed == job->unread : framed < job->unread;
}

enum progress put_run(struct connection *connection)
{
	struct job *job = &connection->job;
	uint32_t prefix = job->request.flags & WIRE_LZ4 ? sizeof(wire_u16) : 0;

	for (; job->offset < job->request.count; job->offset++) {
		wire_u16 size = WIRE_PAGE_SIZE;
		const uint8_t *bytes;

		if (prefix) {
			if (job->unread <= prefix)
				return go_to(connection, reject_request);
			bytes = stream_peek(connection->stream, prefix);
			if (!bytes)
				return PROGRESS_WAIT;
			memcpy(&size, bytes, sizeof(size));
			if (!lz4_size_fits(job, size))
				return go_to(connection, reject_request);
		}
		bytes = stream_peek(connection->stream, prefix + size);
		if (!bytes)
			return PROGRESS_WAIT;
		/* A replay skips the pages that an earlier connection delivered. */
		if (job->offset >= job->outcome->steps_done &&
		    !put_page(connection, bytes + prefix, size))
			return wait_for_store(job);
		stream_consume(connection->stream, prefix + size);
		job->unread -= prefix + size;
	}
	return go_to(connection, send_reply);
}

static enum store_result get_page(struct connection *connection, void *page, uint32_t *size,
                                  uint32_t flags)
{
	struct store_handle handle = handle_at(&connection->job.request, connection->job.offset);

	return store_get(this_store_cpu, connection->login.store, &handle, page, size, flags);
}

/* Takes a persistent page, and keeps a copy in the room that taken_prepare() found. */
static enum store_result take_and_keep(struct connection *connection, void *page, uint32_t *size)
{
	struct taken *taken = &connection->hold.history->taken;
	const struct job *job = &connection->job;
	enum store_result result = get_page(connection, page, size, STORE_GET_TAKE);

	if (result == STORE_OK)
		taken_keep(taken, job->request.tag, job->offset, page);
	else
		taken_cancel(taken);
	return result;
}

/* Returns false if the store asks for another try. */
static bool take_page(struct connection *connection, void *page, uint32_t *size, uint32_t flags,
                      enum wire_status *status)
{
	const struct pool_facts *pool = look_up_pool(connection);

	if (pool->status != WIRE_OK) {
		*status = pool->status;
	} else if (pool->persistent &&
	           !taken_prepare(&connection->hold.history->taken, connection->login.number)) {
		pages_count(connection->counters, PAGES_COUNT_BUSY_TAKES);
		*status = WIRE_BUSY;
	} else {
		enum store_result result = pool->persistent
		                                   ? take_and_keep(connection, page, size)
		                                   : get_page(connection, page, size, flags);

		if (result == STORE_AGAIN)
			return false;
		*status = wire_status_of(result);
	}
	record_step(&connection->job, *status == WIRE_MISS ? WIRE_OK : *status,
	            *status == WIRE_OK && pool->persistent);
	return true;
}

/* Answers for a page that an earlier connection dealt with. */
static enum wire_status recall_page(struct connection *connection, void *page)
{
	const struct job *job = &connection->job;

	if (!(job->outcome->value >> job->offset & 1))
		return job->outcome->status == WIRE_OK ? WIRE_MISS : job->outcome->status;
	if (taken_find(&connection->hold.history->taken, job->request.tag, job->offset, page))
		return WIRE_OK;
	pages_count(connection->counters, PAGES_COUNT_FORGOTTEN_REPLAYS);
	return WIRE_FORGOTTEN;
}

/* The index entry for the next request can come from memory while this one's page is copied. */
static void look_ahead(struct connection *connection)
{
	const void *header = stream_peek(connection->stream, sizeof(struct wire_request));
	struct wire_request next;
	struct store_handle handle;

	if (!header)
		return;
	memcpy(&next, header, sizeof(next));
	handle = handle_at(&next, 0);
	store_expect_get(this_store_cpu, connection->login.store, &handle);
}

enum progress get_run(struct connection *connection)
{
	struct job *job = &connection->job;
	uint32_t flags = (job->request.flags & WIRE_KEEP ? STORE_GET_KEEP : 0U) |
	                 (job->request.flags & WIRE_TAKE ? STORE_GET_TAKE : 0U) |
	                 (job->request.flags & WIRE_LZ4 ? STORE_GET_LZ4 : 0U);

	look_ahead(connection);
	for (; job->offset < job->request.count; job->offset++) {
		struct wire_reply reply = { .op = WIRE_GET, .tag = job->request.tag };
		uint8_t *room = stream_reserve(connection->stream, sizeof(reply) + WIRE_PAGE_SIZE);
		uint32_t size = WIRE_PAGE_SIZE;
		enum wire_status status;

		if (!room)
			return PROGRESS_WAIT;
		if (job->offset < job->outcome->steps_done) {
			status = recall_page(connection, room + sizeof(reply));
		} else if (flags & STORE_GET_TAKE) {
			if (!take_page(connection, room + sizeof(reply), &size, flags, &status))
				return PROGRESS_AGAIN;
		} else {
			enum store_result result =
				get_page(connection, room + sizeof(reply), &size, flags);

			if (result == STORE_AGAIN)
				return PROGRESS_AGAIN;
			status = wire_status_of(result);
		}
		reply.status = (uint8_t)status;
		reply.length = status == WIRE_OK ? (uint16_t)size : 0;
		reply.value = job->request.index + job->offset;
		memcpy(room, &reply, sizeof(reply));
		stream_commit(connection->stream, (uint32_t)sizeof(reply) + reply.length);
	}
	return finish_request(connection);
}
