/* The requests that are one step: making and destroying pools, and flushes. */
#include "net/clients/cpu_store.h"
#include "net/services/pages/connection.h"

#define KNOWN_POOL_FLAGS                                                      \
	(WIRE_POOL_PERSISTENT | WIRE_POOL_SHARED | WIRE_POOL_PAGE_SIZE_MASK | \
	 WIRE_POOL_VERSION_MASK)

_Static_assert(WIRE_PAGE_SIZE == STORE_PAGE_SIZE && WIRE_NAME_SIZE == STORE_LABEL_SIZE &&
                       WIRE_UUID_SIZE == STORE_UUID_SIZE,
               "pages, labels and UUIDs pass between the wire and the store as they are");

static bool is_export(const struct store_pool_spec *spec)
{
	return spec->label[0] == WIRE_EXPORT_MARK;
}

static bool describe(struct connection *connection, uint32_t id, struct store_pool_spec *spec)
{
	return store_pool_describe(this_store_cpu, connection->login.store, id, spec) == STORE_OK;
}

const struct pool_facts *look_up_pool(struct connection *connection)
{
	struct pool_facts *facts = &connection->pool;
	struct store_pool_spec spec;

	if (facts->id == connection->job.request.pool && facts->status != WIRE_NO_POOL)
		return facts;
	*facts = (struct pool_facts){ .id = connection->job.request.pool, .status = WIRE_NO_POOL };
	if (describe(connection, facts->id, &spec)) {
		facts->status = is_export(&spec) ? WIRE_DENIED : WIRE_OK;
		facts->persistent = spec.kind == STORE_PERSISTENT;
	}
	return facts;
}

static bool already_done(const struct connection *connection)
{
	return connection->job.outcome->steps_done > 0;
}

static enum progress conclude(struct connection *connection, enum wire_status status,
                              uint32_t value)
{
	struct outcome *outcome = connection->job.outcome;

	outcome->status = (uint8_t)status;
	outcome->value = value;
	outcome->steps_done = 1;
	return go_to(connection, send_reply);
}

static enum wire_status read_spec(struct connection *connection, const struct wire_new_pool *wanted,
                                  struct store_pool_spec *spec)
{
	bool persistent = wanted->flags & WIRE_POOL_PERSISTENT;
	bool shared = wanted->flags & WIRE_POOL_SHARED;

	if (wanted->flags & WIRE_POOL_VERSION_MASK)
		return WIRE_UNSUPPORTED_VERSION;
	if (wanted->flags & WIRE_POOL_PAGE_SIZE_MASK)
		return WIRE_UNSUPPORTED_PAGE_SIZE;
	if (wanted->flags & ~KNOWN_POOL_FLAGS || (wanted->reserved && !persistent))
		return WIRE_UNSUPPORTED_FLAGS;
	if (persistent && shared)
		return WIRE_UNSUPPORTED_SHARED_PERSISTENT;
	if (shared && !clients_may_share(&connection->login, wanted->uuid))
		return WIRE_DENIED;
	if (wanted->label[0] == WIRE_EXPORT_MARK)
		return WIRE_DENIED;

	spec->kind = persistent ? STORE_PERSISTENT
	             : shared   ? STORE_SHARED_EPHEMERAL
	                        : STORE_PRIVATE_EPHEMERAL;
	spec->prepaid_pages = wanted->reserved;
	if (shared)
		memcpy(spec->uuid, wanted->uuid, sizeof(spec->uuid));
	memcpy(spec->label, wanted->label, strlen(wanted->label));
	return WIRE_OK;
}

enum progress new_pool(struct connection *connection)
{
	const void *payload = stream_peek(connection->stream, sizeof(struct wire_new_pool));
	struct job *job = &connection->job;
	struct store_pool_spec spec = { 0 };
	struct wire_new_pool wanted;
	enum wire_status status;
	uint32_t id = 0;

	if (!payload)
		return PROGRESS_WAIT;
	if (already_done(connection)) {
		stream_consume(connection->stream, sizeof(wanted));
		return go_to(connection, send_reply);
	}
	memcpy(&wanted, payload, sizeof(wanted));
	if (wanted.label[WIRE_NAME_SIZE - 1] != '\0')
		return go_to(connection, reject_request);

	status = read_spec(connection, &wanted, &spec);
	if (status == WIRE_OK) {
		enum store_result result =
			store_pool_create(this_store_cpu, connection->login.store, &spec,
		                          job->request.flags & WIRE_REPLACE, &id);

		if (result == STORE_AGAIN && !retry_deadline_passed(job))
			return wait_for_store(job);
		status = wire_status_of(result);
	}
	stream_consume(connection->stream, sizeof(wanted));
	return conclude(connection, status, status == WIRE_OK ? id : 0);
}

/* Whether a flush or a destruction is to go ahead. If not, the reply is the next step. */
static bool must_remove(struct connection *connection)
{
	const struct pool_facts *pool;

	if (already_done(connection)) {
		go_to(connection, send_reply);
		return false;
	}
	pool = look_up_pool(connection);
	if (pool->persistent && connection->job.request.flags & WIRE_IF_EPHEMERAL)
		conclude(connection, WIRE_OK, 0);
	else if (pool->status != WIRE_OK)
		conclude(connection, pool->status, 0);
	return !already_done(connection);
}

enum progress destroy_pool(struct connection *connection)
{
	enum store_result result;

	if (!must_remove(connection))
		return PROGRESS_MADE;
	result = store_pool_destroy(this_store_cpu, connection->login.store, connection->pool.id);
	if (result == STORE_AGAIN)
		return PROGRESS_AGAIN;
	return conclude(connection, wire_status_of(result), 0);
}

enum wire_status remove_run(struct connection *connection, uint32_t *found)
{
	const struct wire_request *request = &connection->job.request;

	*found = 0;
	/* The run of a malformed put may pass the last index. */
	for (uint32_t i = 0; i < request->count && i <= UINT32_MAX - request->index; i++) {
		struct store_handle handle = handle_at(request, i);
		enum store_result result =
			store_flush_page(this_store_cpu, connection->login.store, &handle);

		if (result == STORE_NO_POOL)
			return WIRE_NO_POOL;
		*found += result == STORE_OK;
	}
	return WIRE_OK;
}

enum progress flush_pages(struct connection *connection)
{
	enum wire_status status;
	uint32_t found;

	if (!must_remove(connection))
		return PROGRESS_MADE;
	status = remove_run(connection, &found);
	return conclude(connection, status, found);
}

enum progress flush_object(struct connection *connection)
{
	struct store_handle handle = handle_at(&connection->job.request, 0);
	enum store_result result;

	if (!must_remove(connection))
		return PROGRESS_MADE;
	result = store_flush_object(this_store_cpu, connection->login.store, &handle);
	return conclude(connection, result == STORE_NO_POOL ? WIRE_NO_POOL : WIRE_OK, 0);
}

enum progress pool_info(struct connection *connection)
{
	static const uint32_t flags_of_kind[] = {
		[STORE_PRIVATE_EPHEMERAL] = 0,
		[STORE_SHARED_EPHEMERAL] = WIRE_POOL_SHARED,
		[STORE_PERSISTENT] = WIRE_POOL_PERSISTENT,
	};
	struct store_pool_spec spec;

	if (already_done(connection))
		return go_to(connection, send_reply);
	if (!describe(connection, connection->job.request.pool, &spec))
		return conclude(connection, WIRE_NO_POOL, 0);
	return conclude(connection, WIRE_OK, flags_of_kind[spec.kind]);
}
