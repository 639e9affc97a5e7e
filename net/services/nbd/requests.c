/* Checks each request, hands it to its step in blocks.c, and sends the replies without data. */
#include <assert.h>

#include "net/clients/cpu_store.h"
#include "net/services/nbd/connection.h"

#define ERROR_HEADER_SIZE (sizeof(uint32_t) + sizeof(uint16_t))
#define REPLY_ROOM        (NBD_CHUNK_SIZE + ERROR_HEADER_SIZE + NBD_MAX_ERROR_TEXT)

struct command {
	enum nbd_phase phase;
	uint16_t flags;          /* allowed besides FUA, which RAM honours by doing nothing */
	enum nbd_error past_end; /* NBD_SUCCESS in an entry that is no command */
};

static const struct command commands[] = {
	[NBD_CMD_READ] = { NBD_READ_FIRST, NBD_CMD_FLAG_DF, NBD_EINVAL },
	[NBD_CMD_WRITE] = { NBD_WRITE, 0, NBD_ENOSPC },
	[NBD_CMD_FLUSH] = { NBD_REPLY, 0, NBD_EINVAL },
	[NBD_CMD_TRIM] = { NBD_CLEAR, 0, NBD_EINVAL },
	[NBD_CMD_WRITE_ZEROES] = { NBD_CLEAR, NBD_CMD_FLAG_NO_HOLE | NBD_CMD_FLAG_FAST_ZERO,
	                           NBD_ENOSPC },
	[NBD_CMD_BLOCK_STATUS] = { NBD_MAP, NBD_CMD_FLAG_REQ_ONE, NBD_EINVAL },
};

enum nbd_step nbd_fail(struct nbd_connection *nbd, enum nbd_error error, const char *text)
{
	assert(strlen(text) <= NBD_MAX_ERROR_TEXT);
	nbd->error = error;
	nbd->error_text = text;
	nbd->phase = nbd->command == NBD_CMD_WRITE ? NBD_SKIP_PAYLOAD : NBD_REPLY;
	return NBD_STEP_DONE;
}

enum nbd_step nbd_fail_as(struct nbd_connection *nbd, enum store_result result)
{
	switch (result) {
	case STORE_AGAIN:
		return NBD_STEP_AGAIN;
	case STORE_FULL:
		return nbd_fail(nbd, NBD_ENOSPC, "the node is full");
	case STORE_OVER_LIMIT:
		return nbd_fail(nbd, NBD_ENOSPC, "the export's client is at its limit");
	default:
		return nbd_fail(nbd, NBD_EIO, "the export's pool is gone");
	}
}

/* Writes are in the store before they are acknowledged, so just check that the pool exists. */
static enum nbd_step flush(struct nbd_connection *nbd)
{
	struct store_pool_spec pool;

	if (store_pool_describe(this_store_cpu, nbd->export.login.store, nbd->export.pool, &pool) ==
	    STORE_NO_POOL)
		return nbd_fail_as(nbd, STORE_NO_POOL);
	return NBD_STEP_DONE;
}

static enum nbd_step start_request(struct nbd_connection *nbd)
{
	if (nbd->command > NBD_CMD_BLOCK_STATUS || !commands[nbd->command].past_end)
		return nbd_fail(nbd, NBD_EINVAL, "unknown command");

	const struct command *command = &commands[nbd->command];

	if (nbd->flags & ~(command->flags | NBD_CMD_FLAG_FUA))
		return nbd_fail(nbd, NBD_EINVAL, "a flag does not suit the command");
	if (nbd->offset > nbd->export.bytes || nbd->length > nbd->export.bytes - nbd->offset)
		return nbd_fail(nbd, command->past_end, "the request runs past the export's end");
	nbd->phase =
		nbd->length || nbd->command == NBD_CMD_BLOCK_STATUS ? command->phase : NBD_REPLY;
	return nbd->command == NBD_CMD_FLUSH ? flush(nbd) : NBD_STEP_DONE;
}

enum nbd_step nbd_take_request(struct nbd_connection *nbd)
{
	const uint8_t *in = stream_peek(nbd->stream, NBD_REQUEST_SIZE);

	if (!in)
		return NBD_STEP_WAIT;
	if (nbd_get32(&in) != NBD_REQUEST_MAGIC)
		return NBD_STEP_CLOSE;
	nbd->flags = nbd_get16(&in);
	nbd->command = nbd_get16(&in);
	nbd->cookie = nbd_get64(&in);
	nbd->offset = nbd_get64(&in);
	nbd->length = nbd_get32(&in);
	nbd->error = NBD_SUCCESS;
	stream_consume(nbd->stream, NBD_REQUEST_SIZE);
	return nbd->command == NBD_CMD_DISC ? NBD_STEP_CLOSE : start_request(nbd);
}

enum nbd_step nbd_skip_payload(struct nbd_connection *nbd)
{
	if (!nbd_skip(nbd))
		return NBD_STEP_WAIT;
	nbd->phase = NBD_REPLY;
	return NBD_STEP_DONE;
}

enum nbd_step nbd_reply(struct nbd_connection *nbd)
{
	uint8_t *room = stream_reserve(nbd->stream, REPLY_ROOM);
	uint8_t *out = room;

	if (!room)
		return NBD_STEP_WAIT;
	if (nbd->structured && nbd->error) {
		uint16_t length = (uint16_t)strlen(nbd->error_text);

		nbd_put_chunk(&out, nbd, NBD_REPLY_TYPE_ERROR,
		              (uint32_t)ERROR_HEADER_SIZE + length);
		nbd_put32(&out, nbd->error);
		nbd_put16(&out, length);
		nbd_put_bytes(&out, nbd->error_text, length);
	} else if (nbd->structured && nbd->command == NBD_CMD_READ) {
		nbd_put_chunk(&out, nbd, NBD_REPLY_TYPE_NONE, 0);
	} else {
		nbd_put_simple_reply(&out, nbd);
	}
	stream_commit(nbd->stream, (uint32_t)(out - room));
	nbd->phase = NBD_AWAIT_REQUEST;
	return NBD_STEP_DONE;
}
