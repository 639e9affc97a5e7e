/*
 * What a connection has to send, until the peer acknowledges it. A protocol writes its replies
 * straight into these buffers, and the NIC reads them from there.
 */
#ifndef NET_STACK_TCP_OUTPUT_H
#define NET_STACK_TCP_OUTPUT_H

#include "net/stack/link/transmit.h"
#include "net/stack/tcp/budget.h"
#include "net/stack/tcp/ranges.h"

struct output {
	uint32_t end;
	uint32_t reserved;
	struct buffer *first, *last;
	struct buffer *fresh;  /* taken for a reservation, and still empty */
	struct buffer *cursor; /* where the latest frame ended, or NULL */
	struct budget *budget;
};

void output_init(struct output *output, struct budget *budget, uint32_t sequence);

/* These two are as in net/base/stream.h. */
void *output_reserve(struct output *output, uint32_t size);
void output_commit(struct output *output, uint32_t size);

/* Lets a reservation lapse. */
void output_settle(struct output *output);

/* Frees the buffers that hold nothing from `sequence` onwards. */
void output_drop_before(struct output *output, uint32_t sequence);

/* Adds to the frame as much of `range` as it can take, and returns how much. */
uint32_t output_attach(struct output *output, struct range range, struct outgoing *frame);

#endif
