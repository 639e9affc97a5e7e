/*
 * One connection of the page protocol, as the files of this directory share it. It is a state
 * machine whose state is the function to run next. A step does what it can without waiting, and
 * either names its successor or leaves itself to be run again.
 */
#ifndef NET_SERVICES_PAGES_CONNECTION_H
#define NET_SERVICES_PAGES_CONNECTION_H

#include "net/base/stream.h"
#include "net/clients/migration_state.h"
#include "net/clients/quota.h"
#include "net/services/common/client_tls.h"
#include "net/services/pages/counters.h"
#include "net/services/pages/sessions.h"
#include "net/wire/proof.h"

enum progress {
	PROGRESS_WAIT = SERVICE_WAIT,
	PROGRESS_AGAIN = SERVICE_AGAIN,
	PROGRESS_CLOSE = SERVICE_CLOSE,
	PROGRESS_ABORT = SERVICE_ABORT,
	PROGRESS_MADE = -1, /* run the next step now */
};

struct connection;
typedef enum progress step_fn(struct connection *connection);

struct handshake {
	struct transcript transcript;
	uint64_t not_before_ns;
	uint64_t grace_ticket;
};

/* The request in hand. */
struct job {
	struct wire_request request;
	struct outcome *outcome; /* in the session's history, or else `unrecorded` */
	struct outcome unrecorded;
	uint32_t offset;      /* of the page that the run has reached */
	uint32_t unread;      /* bytes of the payload */
	uint64_t deadline_ns; /* for retrying STORE_AGAIN; 0 before the first retry */
	uint64_t started_ns;  /* 0 unless it is being timed */
};

/* What this protocol needs to know of a pool before it changes it. */
struct pool_facts {
	uint32_t id;
	enum wire_status status; /* WIRE_OK, WIRE_NO_POOL, or WIRE_DENIED for an NBD export */
	bool persistent;
};

struct connection {
	step_fn *step;
	struct stream *stream;
	struct pages_counters *counters;
	struct client_login login;
	struct quota_hold quota;
	struct session_hold hold;
	uint64_t next_tag; /* 0 until the first request */
	bool lz4;
	uint32_t work;          /* done in this call of serve(), in pages */
	struct pool_facts pool; /* caches the last pool looked up in this call of serve() */
	struct handshake handshake;
	struct job job;
	struct client_tls link;
};

static inline enum progress go_to(struct connection *connection, step_fn *step)
{
	connection->step = step;
	return PROGRESS_MADE;
}

/* handshake.c */
step_fn read_hello;

/* requests.c */
step_fn read_request, send_reply, reject_request;
enum progress finish_request(struct connection *connection);
enum wire_status wire_status_of(enum store_result result);

/* Whether the request's deadline for retrying STORE_AGAIN has passed. */
bool retry_deadline_passed(const struct job *job);
enum progress wait_for_store(struct job *job);

static inline struct store_handle handle_at(const struct wire_request *request, uint32_t offset)
{
	return (struct store_handle){
		.object = { request->object[0], request->object[1], request->object[2] },
		.pool = request->pool,
		.index = request->index + offset,
	};
}

/* tracking.c: runs the next step, as far as the client's migration state allows. */
enum progress tracked_step(struct connection *connection, enum migration_state migration);

/* runs.c */
step_fn put_run, get_run;

/* pools.c */
step_fn new_pool, destroy_pool, flush_pages, flush_object, pool_info;
const struct pool_facts *look_up_pool(struct connection *connection);

/* Flushes the request's run from a pool that may be changed. Gives WIRE_OK or WIRE_NO_POOL. */
enum wire_status remove_run(struct connection *connection, uint32_t *found);

#endif
