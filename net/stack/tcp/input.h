/*
 * What a connection has received and not yet consumed. Data is read where the NIC put it; what is
 * still unread when the turn ends, or came out of order, is copied into buffers. Those are taken
 * before the data is accepted, so that whatever has been acknowledged can be kept.
 */
#ifndef NET_STACK_TCP_INPUT_H
#define NET_STACK_TCP_INPUT_H

#include "net/base/limits.h"
#include "net/stack/tcp/budget.h"
#include "net/stack/tcp/ranges.h"

#define INPUT_SLOT_SIZE (4U * KIB)
#define INPUT_SLOTS     64U

struct input_loan;
struct pbuf;

/* In sequence order: start <= copied_end <= end (RCV.NXT), then the out-of-order ranges. */
struct input {
	uint32_t start;
	uint32_t copied_end; /* earlier data is in `slots`; later data is on loan from the NIC */
	uint32_t end;
	uint32_t earned_window;
	struct input_loan *first_loan, *last_loan;
	struct budget *budget;
	uint32_t latest_out_of_order; /* the start of the latest out-of-order segment, for SACK */
	struct ranges out_of_order;
	struct buffer *slots[INPUT_SLOTS]; /* a ring, by sequence number */
};

void input_init(struct input *input, struct budget *budget, uint32_t sequence);

/* Drops all buffered data. Data that comes later is accepted as usual. */
void input_discard(struct input *input);

/* Allocates buffers for `range`, within the window. Returns how many leading bytes have room. */
uint32_t input_make_room(struct input *input, struct range range);

/*
 * Appends in-order data without copying it, and joins any out-of-order range that it reaches.
 * input_make_room() must have covered the data.
 */
void input_append(struct input *input, const struct pbuf *data);

/* Copies an out-of-order `range`, which input_make_room() covered, from the start of `data`. */
void input_add_out_of_order(struct input *input, struct range range, const struct pbuf *data);

/* Copies unread data out of the NIC's buffers. Call it for each input before input_end_turn(). */
void input_settle(struct input *input);
void input_end_turn(void);

/* The receive window to advertise. */
uint32_t input_window(const struct input *input);

/* These are as in net/base/stream.h. */
const void *input_peek(struct input *input, uint32_t size);
void input_consume(struct input *input, uint32_t size);

static inline uint32_t input_readable(const struct input *input)
{
	return input->end - input->start;
}

#endif
