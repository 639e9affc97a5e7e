/*
 * A connection's byte stream, as a protocol sees it. A stream stays on one CPU for life. TCP
 * provides streams, TLS wraps one in another, and tests make them from plain memory.
 *
 * A protocol is a `struct service`. Its serve() runs whenever the stream may be able to move on,
 * does what it can without waiting, and returns. A protocol that cannot reserve room for a reply
 * leaves the request unread, which closes the peer's window: that is the back-pressure.
 */
#ifndef NET_BASE_STREAM_H
#define NET_BASE_STREAM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define STREAM_MAX_PIECE 4352U /* the most to peek or reserve at once: a page and its headers */

struct stream;

struct stream_ops {
	const void *(*peek)(struct stream *stream, uint32_t size);
	uint32_t (*readable)(struct stream *stream);
	void (*consume)(struct stream *stream, uint32_t size);
	void *(*reserve)(struct stream *stream, uint32_t size);
	void (*commit)(struct stream *stream, uint32_t size);
};

struct stream {
	const struct stream_ops *ops;
	uint32_t peer_address; /* IPv4, in network byte order */
	uint16_t peer_port;
	/*
	 * Set by the protocol once the peer has proved itself. Until then the stream has little
	 * memory and little time, and may be dropped to make room for another.
	 */
	bool authenticated;
};

/*
 * The next `size` bytes, unaligned, or NULL until all have arrived. They stay readable until the
 * next peek or consume, or the return from serve().
 */
static inline const void *stream_peek(struct stream *stream, uint32_t size)
{
	return stream->ops->peek(stream, size);
}

/* How many bytes can be peeked or consumed now. More may have arrived: ask again before waiting. */
static inline uint32_t stream_readable(struct stream *stream)
{
	return stream->ops->readable(stream);
}

static inline void stream_consume(struct stream *stream, uint32_t size)
{
	stream->ops->consume(stream, size);
}

/* Room for `size` bytes, unaligned, or NULL. Unless committed it lapses, as a peek does. */
static inline void *stream_reserve(struct stream *stream, uint32_t size)
{
	return stream->ops->reserve(stream, size);
}

/* Sends the first `size` bytes of the latest reservation. */
static inline void stream_commit(struct stream *stream, uint32_t size)
{
	stream->ops->commit(stream, size);
}

/* Reserves, copies and commits. Returns false if there is no room. */
static inline bool stream_send(struct stream *stream, const void *data, uint32_t size)
{
	void *room = stream_reserve(stream, size);

	if (!room)
		return false;
	__builtin_memcpy(room, data, size);
	stream_commit(stream, size);
	return true;
}

enum service_next {
	SERVICE_WAIT, /* for input or room; serve() is also called about once a second regardless */
	SERVICE_AGAIN, /* on the next turn of the loop, after the store's quiescent point */
	SERVICE_CLOSE, /* once what was committed has been sent */
	SERVICE_ABORT, /* at once */
};

struct service {
	const char *name;
	uint32_t state_size; /* zeroed for each connection; keep it small, there are many */
	enum service_next (*serve)(struct stream *stream, void *state);
	/* Called once, however the connection ends. May be NULL. */
	void (*closed)(void *state);
};

#endif
