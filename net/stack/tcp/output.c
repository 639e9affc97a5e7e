/* A list of buffers in the order of their sequence numbers, filled at its end. */
#include "net/stack/tcp/output.h"

#include "net/base/base.h"

#include <assert.h>

void output_init(struct output *output, struct budget *budget, uint32_t sequence)
{
	*output = (struct output){ .end = sequence, .budget = budget };
}

static uint32_t end_of(const struct buffer *buffer)
{
	return buffer->sequence + buffer->size;
}

void *output_reserve(struct output *output, uint32_t size)
{
	assert(size <= STREAM_MAX_PIECE);
	output->reserved = size;
	if (!output->fresh && output->first && output->last->size + size <= BUFFER_SIZE)
		return output->last->data + output->last->size;
	if (!output->fresh)
		output->fresh = budget_take(output->budget, BUDGET_OUTPUT);
	if (output->fresh)
		return output->fresh->data;
	output->reserved = 0;
	return NULL;
}

void output_commit(struct output *output, uint32_t size)
{
	struct buffer *fresh = output->fresh;

	assert(size <= output->reserved);
	output->reserved = 0;
	if (size == 0)
		return;
	if (fresh) {
		fresh->next = NULL;
		fresh->sequence = output->end;
		fresh->size = 0;
		*(output->first ? &output->last->next : &output->first) = fresh;
		output->last = fresh;
		output->fresh = NULL;
	}
	output->last->size += size;
	output->end += size;
}

void output_settle(struct output *output)
{
	if (output->fresh)
		budget_return(output->budget, BUDGET_OUTPUT, output->fresh);
	output->fresh = NULL;
	output->reserved = 0;
}

void output_drop_before(struct output *output, uint32_t sequence)
{
	while (output->first && !sequence_before(sequence, end_of(output->first))) {
		struct buffer *buffer = output->first;

		output->first = buffer->next;
		if (output->cursor == buffer)
			output->cursor = NULL;
		budget_return(output->budget, BUDGET_OUTPUT, buffer);
	}
}

uint32_t output_attach(struct output *output, struct range range, struct outgoing *frame)
{
	struct buffer *buffer = output->cursor;
	uint32_t at = range.start;

	if (!buffer || sequence_before(at, buffer->sequence))
		buffer = output->first;
	for (; at != range.end; buffer = buffer->next) {
		uint32_t size = sequence_span(at, sequence_min(end_of(buffer), range.end));

		if (size > 0 && !transmit_attach(frame, buffer, at - buffer->sequence, size))
			break;
		output->cursor = buffer;
		at += size;
	}
	return at - range.start;
}
