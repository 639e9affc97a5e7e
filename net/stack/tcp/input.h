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

/* Sequence numbers run start <= kept_end <= end, and then come the ranges in `early`. */
struct input {
	uint32_t start;
	uint32_t kept_end; /* before this the data is in buffers, and after it on loan */
	uint32_t end;
	uint32_t earned_window;
	struct input_loan *first_loan, *last_loan;
	struct budget *budget;
	uint32_t latest_early; /* a number in the range that last grew */
	struct ranges early;
	struct buffer *slots[INPUT_SLOTS]; /* a ring, by sequence number */
};

void input_init(struct input *input, struct budget *budget, uint32_t sequence);

/* Drops all that it holds. Data that comes later is taken as usual. */
void input_discard(struct input *input);

/* Finds room for `range`, which lies in the window, and returns how much of its start has some. */
uint32_t input_make_room(struct input *input, struct range range);

/* Takes the next data, for which room was made, on loan. Early data may then follow on. */
void input_append(struct input *input, const struct pbuf *data);

/* Copies `range`, for which room was made beyond the end, from the start of `data`. */
void input_add_early(struct input *input, struct range range, const struct pbuf *data);

/* Ends the loans. Each input that has any must, before input_end_turn(). */
void input_settle(struct input *input);
void input_end_turn(void);

/* How much more the peer should be invited to send. */
uint32_t input_window(const struct input *input);

/* These are as in net/base/stream.h. */
const void *input_peek(struct input *input, uint32_t size);
void input_consume(struct input *input, uint32_t size);

static inline uint32_t input_readable(const struct input *input)
{
	return input->end - input->start;
}

#endif
