/*
 * A stream made of plain memory, for testing and fuzzing protocols without a network.
 *
 * It is as unkind as net/base/stream.h allows: each peek and reservation is an allocation of
 * exactly the size asked for, freed as soon as it lapses, so that AddressSanitizer sees any misuse.
 * As under TLS, only one piece is readable at a time. A breach of the rules fails an assertion.
 */
#ifndef TESTS_UNIT_MEMORY_STREAM_H
#define TESTS_UNIT_MEMORY_STREAM_H

#include "net/base/stream.h"

struct memory_bytes {
	uint8_t *data;
	size_t size;
};

struct memory_stream {
	struct stream stream;
	const struct service *service;
	void *state;
	struct memory_bytes input;  /* fed and not yet consumed */
	struct memory_bytes output; /* committed and not yet taken */
	size_t output_limit; /* a reservation that would pass this fails; SIZE_MAX at first */
	void *peeked;
	struct memory_bytes reserved;
};

void memory_stream_open(struct memory_stream *memory, const struct service *service);

/* Calls the service's closed(), and frees everything. */
void memory_stream_close(struct memory_stream *memory);

void memory_stream_feed(struct memory_stream *memory, const void *data, size_t size);

/* Calls the service's serve() once. */
enum service_next memory_stream_serve(struct memory_stream *memory);

/* Moves up to `size` bytes of output to `data`, which may be NULL, and returns how many. */
size_t memory_stream_take(struct memory_stream *memory, void *data, size_t size);

#endif
