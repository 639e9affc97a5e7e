/* The NBD service: runs a connection's steps, a bounded number in each turn of the loop. */
#include "net/services/nbd/nbd.h"

#include "net/base/base.h"
#include "net/services/nbd/connection.h"

#define STEPS_PER_TURN 192U /* a page written takes three */

enum nbd_step nbd_step(struct nbd_connection *nbd)
{
	switch (nbd->phase) {
	case NBD_GREET:
		return nbd_greet(nbd);
	case NBD_AWAIT_FLAGS:
		return nbd_take_flags(nbd);
	case NBD_AWAIT_OPTION:
		return nbd_take_option(nbd);
	case NBD_SKIP_OPTION:
		return nbd_skip_option(nbd);
	case NBD_AWAIT_REQUEST:
		return nbd_take_request(nbd);
	case NBD_READ_FIRST:
	case NBD_READ_MORE:
		return nbd_read(nbd);
	case NBD_WRITE:
		return nbd_write(nbd);
	case NBD_SKIP_PAYLOAD:
		return nbd_skip_payload(nbd);
	case NBD_CLEAR:
		return nbd_clear(nbd);
	case NBD_MAP:
		return nbd_map(nbd);
	case NBD_REPLY:
		return nbd_reply(nbd);
	}
	__builtin_unreachable();
}

static enum service_next run_steps(struct stream *stream, struct nbd_connection *nbd)
{
	nbd->stream = stream;
	if (nbd->phase >= NBD_AWAIT_REQUEST && !exports_still_held(&nbd->export))
		return SERVICE_ABORT;

	enum migration_state migration = nbd->phase >= NBD_AWAIT_REQUEST
	                                         ? migration_state_of(nbd->export.login.number)
	                                         : MIGRATION_SERVED;

	for (uint32_t steps = 0; steps < STEPS_PER_TURN; steps++) {
		enum nbd_step result = migration == MIGRATION_SERVED
		                               ? nbd_step(nbd)
		                               : nbd_tracked_step(nbd, migration);

		if (result != NBD_STEP_DONE)
			return (enum service_next)result;
	}
	return SERVICE_AGAIN;
}

static enum service_next serve_decrypted(struct stream *stream, void *link)
{
	return run_steps(stream, CONTAINER_OF(link, struct nbd_connection, link));
}

/* An option ends its turn, so no step reads the bytes that follow STARTTLS in the clear. */
static enum service_next serve(struct stream *stream, void *state)
{
	static const struct tls_service tls = { "nbd", client_tls_find_key, serve_decrypted,
		                                TLS_FOR_CLIENTS };
	struct nbd_connection *nbd = state;

	if (nbd->link.begun)
		return tls_serve(&nbd->link.tls, stream, &tls, &nbd->link);
	return run_steps(stream, nbd);
}

static void closed(void *state)
{
	struct nbd_connection *nbd = state;

	quota_release(&nbd->quota);
	tls_closed(&nbd->link.tls);
}

const struct service nbd_service = {
	.name = "nbd",
	.state_size = sizeof(struct nbd_connection),
	.serve = serve,
	.closed = closed,
};
