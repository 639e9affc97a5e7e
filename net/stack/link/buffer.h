/*
 * The buffers in which data waits: to be read, to be sent, or to be acknowledged. The NIC sends
 * straight from them, so a buffer goes back to its CPU's object pool only with its last reference.
 */
#ifndef NET_STACK_LINK_BUFFER_H
#define NET_STACK_LINK_BUFFER_H

#include "net/base/stream.h"

#define BUFFER_SIZE STREAM_MAX_PIECE

struct buffer {
	struct buffer *next; /* this and the next two fields are for the buffer's owner */
	uint32_t sequence;
	uint32_t size;
	uint32_t references;
	_Alignas(64) uint8_t data[BUFFER_SIZE];
};

void buffers_init(uint32_t count_per_cpu);
uint32_t buffers_total(void);
uint32_t buffers_available(void);

/* Returns a buffer with one reference, or NULL. */
struct buffer *buffer_take(void);
void buffer_release(struct buffer *buffer);

#endif
