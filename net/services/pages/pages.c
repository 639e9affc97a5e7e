/* The service: runs a connection's steps while its login and its session are still valid. */
#include "net/services/pages/pages.h"

#include "net/base/base.h"
#include "net/services/pages/connection.h"

#define WORK_PER_TURN 1024U /* pages, before yielding to the CPU's other connections */

void pages_init(void)
{
	pages_counters_init();
	sessions_init();
	taken_init();
}

static enum service_next run_steps(struct stream *stream, struct connection *connection)
{
	enum migration_state migration;
	enum progress progress;

	if (connection->hold.session &&
	    !(session_held(&connection->hold) && clients_login_holds(&connection->login)))
		return SERVICE_ABORT;

	connection->stream = stream;
	connection->work = 0;
	connection->pool = (struct pool_facts){ .id = 0, .status = WIRE_NO_POOL };
	migration = connection->hold.session ? migration_state_of(connection->login.number)
	                                     : MIGRATION_SERVED;
	do {
		progress = migration == MIGRATION_SERVED ? connection->step(connection)
		                                         : tracked_step(connection, migration);
	} while (progress == PROGRESS_MADE && connection->work < WORK_PER_TURN);
	return progress == PROGRESS_MADE ? SERVICE_AGAIN : (enum service_next)progress;
}

static enum service_next serve_decrypted(struct stream *stream, void *link)
{
	return run_steps(stream, CONTAINER_OF(link, struct connection, link));
}

static enum service_next serve(struct stream *stream, void *state)
{
	static const struct tls_service tls = { "pages", client_tls_find_key, serve_decrypted,
		                                TLS_FOR_CLIENTS };
	struct connection *connection = state;

	if (!connection->step) {
		const uint8_t *first = stream_peek(stream, 1);

		if (!first)
			return SERVICE_WAIT;
		connection->link.begun = *first == TLS_FIRST_BYTE;
		connection->step = read_hello;
		connection->counters = pages_counters_of(cpu_current());
	}
	if (connection->link.begun)
		return tls_serve(&connection->link.tls, stream, &tls, &connection->link);
	return run_steps(stream, connection);
}

static void closed(void *state)
{
	struct connection *connection = state;

	quota_release(&connection->quota);
	session_detach(&connection->hold);
	tls_closed(&connection->link.tls);
}

const struct service pages_service = {
	.name = "pages",
	.state_size = sizeof(struct connection),
	.serve = serve,
	.closed = closed,
};
