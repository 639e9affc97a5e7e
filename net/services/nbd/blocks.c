/*
 * The steps that touch an export's pages. Byte n is in page n / 4096 of object 0, and an absent
 * page reads as zeros. Each step takes the part of the request that lies in one page.
 */
#include "kernel/kernel.h"
#include "net/base/base.h"
#include "net/clients/cpu_store.h"
#include "net/services/nbd/connection.h"

#define READ_HEADER_ROOM (NBD_CHUNK_SIZE + (uint32_t)sizeof(uint64_t))
#define ROOM_PATIENCE_NS 2000000000ULL /* before a thin export's write is refused */

/* A reply to block status may cover less than was asked, and the peer asks again for the rest. */
#define MAP_MAX_SEEKS   512U
#define MAP_MAX_EXTENTS 128U
#define MAP_HEADER_SIZE (NBD_CHUNK_SIZE + (uint32_t)sizeof(uint32_t))
#define EXTENT_SIZE     (2 * (uint32_t)sizeof(uint32_t))

static struct store_handle handle_at(const struct nbd_connection *nbd, uint64_t offset)
{
	return (struct store_handle){
		.pool = nbd->export.pool,
		.index = (uint32_t)(offset / STORE_PAGE_SIZE),
	};
}

static uint32_t piece_start(const struct nbd_connection *nbd)
{
	return (uint32_t)(nbd->offset % STORE_PAGE_SIZE);
}

static uint32_t piece_size(const struct nbd_connection *nbd)
{
	return min_u32(nbd->length, STORE_PAGE_SIZE - piece_start(nbd));
}

static enum nbd_step advance(struct nbd_connection *nbd, uint32_t size, enum nbd_phase at_end)
{
	nbd->offset += size;
	nbd->length -= size;
	if (!nbd->length)
		nbd->phase = at_end;
	return NBD_STEP_DONE;
}

/* The store copies the page straight into the reply. */
enum nbd_step nbd_read(struct nbd_connection *nbd)
{
	uint8_t *room = stream_reserve(nbd->stream, READ_HEADER_ROOM + STORE_PAGE_SIZE);
	uint8_t *out = room;

	if (!room)
		return NBD_STEP_WAIT;
	if (nbd->phase == NBD_READ_FIRST && nbd->structured) {
		if (nbd->length > UINT32_MAX - sizeof(uint64_t))
			return nbd_fail(nbd, NBD_EOVERFLOW, "the read is too long for one reply");
		nbd_put_chunk(&out, nbd, NBD_REPLY_TYPE_OFFSET_DATA,
		              (uint32_t)sizeof(uint64_t) + nbd->length);
		nbd_put64(&out, nbd->offset);
	} else if (nbd->phase == NBD_READ_FIRST) {
		nbd_put_simple_reply(&out, nbd);
	}

	struct store_handle handle = handle_at(nbd, nbd->offset);
	uint32_t size = piece_size(nbd);
	enum store_result result = store_get(this_store_cpu, nbd->export.login.store, &handle, out,
	                                     NULL, STORE_GET_KEEP);

	if (result == STORE_MISS)
		memset(out, 0, size);
	else if (result != STORE_OK && result != STORE_AGAIN && nbd->phase == NBD_READ_MORE)
		return NBD_STEP_ABORT; /* the header has promised data that no longer exists */
	else if (result != STORE_OK)
		return nbd_fail_as(nbd, result);
	else if (piece_start(nbd))
		memmove(out, out + piece_start(nbd), size);
	stream_commit(nbd->stream, (uint32_t)(out - room) + size);
	nbd->phase = NBD_READ_MORE;
	return advance(nbd, size, NBD_AWAIT_REQUEST);
}

static enum store_result write_piece(struct nbd_connection *nbd, const void *data)
{
	struct store_handle handle = handle_at(nbd, nbd->offset);
	uint32_t flags = STORE_PUT_IGNORE_FREEZE;

	if (nbd->give_up_ns && clock_ns() >= nbd->give_up_ns)
		flags |= STORE_PUT_NO_RETRY;

	enum store_result result = store_write(this_store_cpu, nbd->export.login.store, &handle,
	                                       piece_start(nbd), data, piece_size(nbd), flags);

	if (result != STORE_AGAIN)
		nbd->give_up_ns = 0;
	else if (!nbd->give_up_ns)
		nbd->give_up_ns = clock_ns() + ROOM_PATIENCE_NS;
	return result;
}

enum nbd_step nbd_write(struct nbd_connection *nbd)
{
	uint32_t size = piece_size(nbd);
	const void *data = stream_peek(nbd->stream, size);

	if (!data)
		return NBD_STEP_WAIT;

	enum store_result result = write_piece(nbd, data);

	if (result != STORE_OK)
		return nbd_fail_as(nbd, result);
	stream_consume(nbd->stream, size);
	return advance(nbd, size, NBD_REPLY);
}

/* Sets `hole` to the bytes from `offset` up to the next stored page, but to at most `limit`. */
static enum store_result measure_hole(const struct nbd_connection *nbd, uint64_t offset,
                                      uint32_t limit, uint32_t *hole)
{
	struct store_handle handle = handle_at(nbd, offset);
	enum store_result result = store_seek(this_store_cpu, nbd->export.login.store, &handle);
	uint64_t found = (uint64_t)handle.index * STORE_PAGE_SIZE;

	*hole = limit;
	if (result == STORE_OK)
		*hole = found > offset ? (uint32_t)min_u64(found - offset, limit) : 0;
	return result == STORE_MISS ? STORE_OK : result;
}

static enum store_result zero_piece(struct nbd_connection *nbd)
{
	static const uint8_t zeros[STORE_PAGE_SIZE];
	struct store_handle handle = handle_at(nbd, nbd->offset);

	if (piece_size(nbd) == STORE_PAGE_SIZE && !(nbd->flags & NBD_CMD_FLAG_NO_HOLE))
		return store_flush_page(this_store_cpu, nbd->export.login.store, &handle);
	/* A trim is advice, and part of a page frees nothing. */
	return nbd->command == NBD_CMD_TRIM ? STORE_OK : write_piece(nbd, zeros);
}

enum nbd_step nbd_clear(struct nbd_connection *nbd)
{
	enum store_result result = STORE_OK;
	uint32_t hole = 0;

	if (!(nbd->flags & NBD_CMD_FLAG_NO_HOLE))
		result = measure_hole(nbd, nbd->offset, nbd->length, &hole);
	if (result == STORE_OK && !hole)
		result = zero_piece(nbd);
	if (result != STORE_OK && result != STORE_MISS)
		return nbd_fail_as(nbd, result);
	nbd->give_up_ns = 0;
	return advance(nbd, hole ? hole : piece_size(nbd), NBD_REPLY);
}

struct extent {
	uint32_t length;
	uint32_t state;
};

static enum store_result find_extents(const struct nbd_connection *nbd, struct extent *extents,
                                      uint32_t *count)
{
	uint32_t most = nbd->flags & NBD_CMD_FLAG_REQ_ONE ? 1 : MAP_MAX_EXTENTS;
	uint32_t done = 0;

	*count = 0;
	for (uint32_t seeks = 0; seeks < MAP_MAX_SEEKS && done < nbd->length; seeks++) {
		uint64_t offset = nbd->offset + done;
		uint32_t left = nbd->length - done;
		uint32_t size;
		enum store_result result = measure_hole(nbd, offset, left, &size);
		uint32_t state = size ? NBD_STATE_HOLE | NBD_STATE_ZERO : 0;

		if (result != STORE_OK)
			return result;
		if (!size)
			size = (uint32_t)min_u64(left, STORE_PAGE_SIZE - offset % STORE_PAGE_SIZE);
		if (*count && extents[*count - 1].state == state)
			extents[*count - 1].length += size;
		else if (*count < most)
			extents[(*count)++] = (struct extent){ size, state };
		else
			break;
		done += size;
	}
	return STORE_OK;
}

enum nbd_step nbd_map(struct nbd_connection *nbd)
{
	struct extent extents[MAP_MAX_EXTENTS];
	uint32_t count;

	if (nbd->mapped_serial != nbd->export.serial)
		return nbd_fail(nbd, NBD_EINVAL, "block status was not negotiated");
	if (!nbd->length)
		return nbd_fail(nbd, NBD_EINVAL, "the range is empty");

	uint8_t *out = stream_reserve(nbd->stream, MAP_HEADER_SIZE + MAP_MAX_EXTENTS * EXTENT_SIZE);

	if (!out)
		return NBD_STEP_WAIT;

	enum store_result result = find_extents(nbd, extents, &count);
	uint32_t size = MAP_HEADER_SIZE + count * EXTENT_SIZE;

	if (result != STORE_OK)
		return nbd_fail_as(nbd, result);
	nbd_put_chunk(&out, nbd, NBD_REPLY_TYPE_BLOCK_STATUS, size - NBD_CHUNK_SIZE);
	nbd_put32(&out, NBD_ALLOCATION_CONTEXT_ID);
	for (uint32_t i = 0; i < count; i++) {
		nbd_put32(&out, extents[i].length);
		nbd_put32(&out, extents[i].state);
	}
	stream_commit(nbd->stream, size);
	nbd->phase = NBD_AWAIT_REQUEST;
	return NBD_STEP_AGAIN; /* that was a turn's worth of work */
}
