/* A ring of buffers indexed by sequence number, followed by this turn's loans from the NIC. */
#include "net/stack/tcp/input.h"

#include "lwip/pbuf.h"
#include "net/base/base.h"
#include "net/stack/link/receive.h"

#include <assert.h>
#include <string.h>

_Static_assert(LIMIT_WINDOW_MOST <= (INPUT_SLOTS - 1) * INPUT_SLOT_SIZE, "the ring holds a window");
_Static_assert(LIMIT_WINDOW_UNAUTHENTICATED > STREAM_MAX_PIECE, "any peek can be met");
_Static_assert(INPUT_SLOT_SIZE <= BUFFER_SIZE, "a slot is a buffer");

/* Bytes in one of the NIC's buffers, or in several that lie end to end. */
struct input_loan {
	struct input_loan *next;
	const uint8_t *data;
	uint32_t size;
};

static struct input_loan loans[RECEIVE_MAX_PIECES];
static uint32_t loan_count;
static uint8_t gathered[STREAM_MAX_PIECE]; /* a peek that straddles buffers */

void input_init(struct input *input, struct budget *budget, uint32_t sequence)
{
	*input = (struct input){
		.start = sequence,
		.copied_end = sequence,
		.end = sequence,
		.earned_window = LIMIT_WINDOW_LEAST,
		.budget = budget,
	};
}

static struct buffer **slot_of(struct input *input, uint32_t sequence)
{
	return &input->slots[sequence / INPUT_SLOT_SIZE % INPUT_SLOTS];
}

static uint8_t *place_of(struct input *input, uint32_t sequence)
{
	return (*slot_of(input, sequence))->data + sequence % INPUT_SLOT_SIZE;
}

static uint32_t left_in_slot(uint32_t sequence)
{
	return INPUT_SLOT_SIZE - sequence % INPUT_SLOT_SIZE;
}

static void empty_slot(struct input *input, uint32_t sequence)
{
	struct buffer **slot = slot_of(input, sequence);

	if (*slot)
		budget_return(input->budget, BUDGET_INPUT, *slot);
	*slot = NULL;
}

static void empty_all_slots(struct input *input)
{
	for (uint32_t at = input->start; input->budget->held[BUDGET_INPUT]; at += INPUT_SLOT_SIZE)
		empty_slot(input, at);
}

void input_discard(struct input *input)
{
	empty_all_slots(input);
	input->start = input->copied_end = input->end;
	input->first_loan = NULL;
	input->out_of_order.count = 0;
}

uint32_t input_make_room(struct input *input, struct range range)
{
	assert(range.end - input->start <= LIMIT_WINDOW_MOST);
	for (uint32_t at = range.start; sequence_before(at, range.end); at += left_in_slot(at)) {
		struct buffer **slot = slot_of(input, at);

		if (!*slot)
			*slot = budget_take(input->budget, BUDGET_INPUT);
		if (!*slot)
			return at - range.start;
	}
	return range_size(range);
}

static void copy_in(struct input *input, uint32_t sequence, const uint8_t *data, uint32_t size)
{
	for (uint32_t done = 0, part; done < size; done += part) {
		part = min_u32(size - done, left_in_slot(sequence + done));
		memcpy(place_of(input, sequence + done), data + done, part);
	}
}

static void end_loans(struct input *input)
{
	for (; input->first_loan; input->first_loan = input->first_loan->next) {
		copy_in(input, input->copied_end, input->first_loan->data, input->first_loan->size);
		input->copied_end += input->first_loan->size;
	}
}

static void borrow(struct input *input, const uint8_t *data, uint32_t size)
{
	struct input_loan *last = input->first_loan ? input->last_loan : NULL;

	input->end += size;
	if (last && last->data + last->size == data) {
		last->size += size;
		return;
	}
	assert(loan_count < RECEIVE_MAX_PIECES);
	input->last_loan = &loans[loan_count++];
	*input->last_loan = (struct input_loan){ .data = data, .size = size };
	*(last ? &last->next : &input->first_loan) = input->last_loan;
}

void input_append(struct input *input, const struct pbuf *data)
{
	struct ranges *out_of_order = &input->out_of_order;

	for (; data; data = data->next)
		if (data->len > 0)
			borrow(input, data->payload, data->len);

	ranges_drop_before(out_of_order, input->end);
	if (out_of_order->count > 0 && out_of_order->at[0].start == input->end) {
		end_loans(input);
		input->copied_end = input->end = out_of_order->at[0].end;
		ranges_drop_before(out_of_order, input->end);
	}
}

void input_add_out_of_order(struct input *input, struct range range, const struct pbuf *data)
{
	if (range_size(range) == 0 || !ranges_add(&input->out_of_order, range))
		return;
	input->latest_out_of_order = range.start;
	for (; range_size(range) > 0; data = data->next) {
		uint32_t size = min_u32(data->len, range_size(range));

		copy_in(input, range.start, data->payload, size);
		range.start += size;
	}
}

void input_settle(struct input *input)
{
	end_loans(input);
	if (input_readable(input) == 0 && input->out_of_order.count == 0)
		empty_all_slots(input);
}

void input_end_turn(void)
{
	loan_count = 0;
}

uint32_t input_window(const struct input *input)
{
	uint32_t most = min_u32(input->earned_window, budget_window(input->budget));

	return sequence_span(input_readable(input), most);
}

static const void *gather(struct input *input, uint32_t size)
{
	uint32_t kept = min_u32(size, input->copied_end - input->start), done, part;

	for (done = 0; done < kept; done += part) {
		part = min_u32(kept - done, left_in_slot(input->start + done));
		memcpy(gathered + done, place_of(input, input->start + done), part);
	}
	for (const struct input_loan *loan = input->first_loan; done < size; loan = loan->next) {
		assert(loan);
		part = min_u32(size - done, loan->size);
		memcpy(gathered + done, loan->data, part);
		done += part;
	}
	return gathered;
}

const void *input_peek(struct input *input, uint32_t size)
{
	uint32_t kept = input->copied_end - input->start;

	assert(size <= STREAM_MAX_PIECE);
	if (size > input_readable(input))
		return NULL;
	if (kept == 0 && input->first_loan && size <= input->first_loan->size)
		return input->first_loan->data;
	if (kept > 0 && size <= min_u32(kept, left_in_slot(input->start)))
		return place_of(input, input->start);
	return gather(input, size);
}

void input_consume(struct input *input, uint32_t size)
{
	uint32_t new_start = input->start + size;

	assert(size <= input_readable(input));
	input->earned_window = min_u32(input->earned_window + size, LIMIT_WINDOW_MOST);
	while (left_in_slot(input->start) <= new_start - input->start) {
		empty_slot(input, input->start);
		input->start += left_in_slot(input->start);
	}
	input->start = new_start;

	while (sequence_before(input->copied_end, new_start)) {
		struct input_loan *loan = input->first_loan;
		uint32_t part = min_u32(loan->size, new_start - input->copied_end);

		input->copied_end += part;
		loan->data += part;
		loan->size -= part;
		if (loan->size == 0)
			input->first_loan = loan->next;
	}
}
