/*
 * One NBD connection, private to net/services/nbd/. It is a machine that moves in steps, each of
 * which handles at most a page and either happens whole or can be repeated. Nothing is buffered
 * here: a request of any length flows between the stream and the store a page at a time.
 */
#ifndef NET_SERVICES_NBD_CONNECTION_H
#define NET_SERVICES_NBD_CONNECTION_H

#include "net/base/base.h"
#include "net/base/stream.h"
#include "net/clients/migration_state.h"
#include "net/clients/quota.h"
#include "net/services/common/client_tls.h"
#include "net/services/nbd/exports.h"
#include "net/services/nbd/protocol.h"

#define NBD_ALLOCATION_CONTEXT_ID 1U

enum nbd_phase {
	NBD_GREET,
	NBD_AWAIT_FLAGS,
	NBD_AWAIT_OPTION,
	NBD_SKIP_OPTION, /* an option that is too long to parse */
	/* From here on the connection holds an export. */
	NBD_AWAIT_REQUEST,
	NBD_READ_FIRST,
	NBD_READ_MORE,
	NBD_WRITE,
	NBD_SKIP_PAYLOAD, /* of a write that has failed */
	NBD_CLEAR,        /* trim or write zeroes */
	NBD_MAP,          /* block status */
	NBD_REPLY,
};

enum nbd_step {
	NBD_STEP_WAIT = SERVICE_WAIT,
	NBD_STEP_AGAIN = SERVICE_AGAIN,
	NBD_STEP_CLOSE = SERVICE_CLOSE,
	NBD_STEP_ABORT = SERVICE_ABORT,
	NBD_STEP_DONE, /* go on to the next */
};

struct nbd_connection {
	struct stream *stream; /* after STARTTLS, the decrypted stream */
	enum nbd_phase phase;
	bool no_zeroes;
	bool structured;
	uint64_t mapped_serial; /* of the export for which block status was negotiated */
	uint32_t option;        /* the option being handled */
	struct quota_hold quota;

	/* The request at hand. Offset and length are of what is still to do. */
	uint16_t command;
	uint16_t flags;
	uint32_t length;
	uint64_t offset;
	uint64_t cookie;
	enum nbd_error error;
	const char *error_text;
	uint64_t give_up_ns; /* while a write waits for the store to make room; else 0 */

	struct export_hold export;
	struct client_tls link;
};

/* Both run the current phase's step. nbd_tracked_step() also obeys the migration state. */
enum nbd_step nbd_step(struct nbd_connection *nbd);
enum nbd_step nbd_tracked_step(struct nbd_connection *nbd, enum migration_state migration);

/* The steps, one for each phase. */

enum nbd_step nbd_greet(struct nbd_connection *nbd);
enum nbd_step nbd_take_flags(struct nbd_connection *nbd);
enum nbd_step nbd_take_option(struct nbd_connection *nbd);
enum nbd_step nbd_skip_option(struct nbd_connection *nbd);

enum nbd_step nbd_take_request(struct nbd_connection *nbd);
enum nbd_step nbd_skip_payload(struct nbd_connection *nbd);
enum nbd_step nbd_reply(struct nbd_connection *nbd);

enum nbd_step nbd_read(struct nbd_connection *nbd);
enum nbd_step nbd_write(struct nbd_connection *nbd);
enum nbd_step nbd_clear(struct nbd_connection *nbd);
enum nbd_step nbd_map(struct nbd_connection *nbd);

/* Gives up the request at hand. `text` is a constant of at most NBD_MAX_ERROR_TEXT bytes. */
#define NBD_MAX_ERROR_TEXT 64U
enum nbd_step nbd_fail(struct nbd_connection *nbd, enum nbd_error error, const char *text);

/* As nbd_fail(), with the error that corresponds to a store result. */
enum nbd_step nbd_fail_as(struct nbd_connection *nbd, enum store_result result);

/* Drops what has arrived of the next `length` bytes, and returns whether that was all. */
static inline bool nbd_skip(struct nbd_connection *nbd)
{
	for (uint32_t size; (size = min_u32(stream_readable(nbd->stream), nbd->length)) > 0;) {
		stream_consume(nbd->stream, size);
		nbd->length -= size;
	}
	return nbd->length == 0;
}

static inline void nbd_put_simple_reply(uint8_t **out, const struct nbd_connection *nbd)
{
	nbd_put32(out, NBD_SIMPLE_REPLY_MAGIC);
	nbd_put32(out, nbd->error);
	nbd_put64(out, nbd->cookie);
}

/* Every structured reply is a single chunk. */
static inline void nbd_put_chunk(uint8_t **out, const struct nbd_connection *nbd,
                                 enum nbd_reply_type type, uint32_t length)
{
	nbd_put32(out, NBD_STRUCTURED_REPLY_MAGIC);
	nbd_put16(out, NBD_REPLY_FLAG_DONE);
	nbd_put16(out, (uint16_t)type);
	nbd_put64(out, nbd->cookie);
	nbd_put32(out, length);
}

#endif
