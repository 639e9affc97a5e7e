/* Queues frames for the NIC in order, and frees each on the CPU that made it. */
#include "net/stack/link/transmit.h"

#include "net/base/base.h"
#include "net/base/counters.h"
#include "net/base/limits.h"
#include "net/base/object_pool.h"
#include "net/stack/link/this_nic.h"

_Static_assert(1 + OUTGOING_MAX_BUFFERS <= NIC_MAX_PIECES, "a NIC takes any frame");

static struct object_pool outgoings[2]; /* by kind */
static struct frame_queue backlog;      /* frames for which the NIC had no room */
static uint32_t frames_in_nic;
static uint32_t unannounced_bytes;
static bool has_sent;

void transmit_init(void)
{
	object_pool_init(&outgoings[OUTGOING_DATA], LIMIT_DATA_FRAMES, sizeof(struct outgoing));
	object_pool_init(&outgoings[OUTGOING_CONTROL], LIMIT_CONTROL_FRAMES,
	                 sizeof(struct outgoing));
}

bool transmit_has_room(void)
{
	return outgoings[OUTGOING_DATA].available > 0;
}

struct outgoing *transmit_begin(enum outgoing_kind kind, uint32_t head_size)
{
	struct outgoing *frame = object_pool_alloc(&outgoings[kind]);

	if (!frame)
		return NULL;
	frame->entry = (struct queued_frame){ .home = this_nic.cpu, .outgoing = true };
	frame->kind = kind;
	frame->transmission = (struct nic_transmission){
		.pieces = frame->pieces,
		.piece_count = 1,
		.cookie = &frame->entry,
	};
	frame->pieces[0] = (struct nic_piece){ frame->head, head_size };
	return frame;
}

bool transmit_attach(struct outgoing *frame, struct buffer *buffer, uint32_t offset, uint32_t size)
{
	uint32_t attached = frame->transmission.piece_count - 1;

	if (attached == OUTGOING_MAX_BUFFERS)
		return false;
	buffer->references++;
	frame->buffers[attached] = buffer;
	frame->pieces[attached + 1] = (struct nic_piece){ buffer->data + offset, size };
	frame->transmission.piece_count++;
	return true;
}

static struct outgoing *frame_of(struct queued_frame *entry)
{
	return CONTAINER_OF(entry, struct outgoing, entry);
}

static void finish(struct outgoing *frame)
{
	for (uint32_t i = 0; i + 1 < frame->transmission.piece_count; i++)
		buffer_release(frame->buffers[i]);
	object_pool_free(&outgoings[frame->kind], frame);
}

static void feed_nic(void)
{
	while (backlog.first &&
	       this_nic.device->ops->transmit(this_nic.device, this_nic.queue,
	                                      &frame_of(backlog.first)->transmission)) {
		frame_queue_pop(&backlog);
		frames_in_nic++;
		has_sent = true;
	}
}

void transmit_frame(struct outgoing *frame)
{
	uint32_t size = 0;

	for (uint32_t i = 0; i < frame->transmission.piece_count; i++)
		size += frame->pieces[i].size;
	net_count(NET_COUNT_FRAMES_SENT, 1);
	net_count(NET_COUNT_BYTES_SENT, size);
	net_count(NET_COUNT_FRAMES_SEGMENTED, frame->transmission.segment_size != 0);

	if (!this_nic.runs_queue) {
		has_sent = true;
		cpu_queue_send(this_nic.queue, &frame->entry);
		return;
	}
	frame_queue_push(&backlog, &frame->entry);
	feed_nic();
	/* In a long turn, the NIC need not stand idle until the end. */
	unannounced_bytes += size;
	if (unannounced_bytes >= 2 * LIMIT_TURN_OUTPUT_BYTES) {
		unannounced_bytes = 0;
		this_nic.device->ops->kick(this_nic.device, this_nic.queue);
	}
}

void transmit_forwarded(struct queued_frame *entry)
{
	if (entry->home == this_nic.cpu)
		finish(frame_of(entry));
	else
		frame_queue_push(&backlog, entry);
}

void transmit_reap(void)
{
	struct queued_frame *entry;

	while (frames_in_nic > 0 &&
	       (entry = this_nic.device->ops->reap(this_nic.device, this_nic.queue))) {
		frames_in_nic--;
		if (entry->home == this_nic.cpu)
			finish(frame_of(entry));
		else
			cpu_queue_send(entry->home, entry);
	}
	feed_nic();
}

bool transmit_end_turn(void)
{
	bool sent = has_sent;

	if (this_nic.runs_queue)
		this_nic.device->ops->kick(this_nic.device, this_nic.queue);
	unannounced_bytes = 0;
	has_sent = false;
	return sent;
}

bool transmit_is_pending(void)
{
	return frames_in_nic > 0 || backlog.first;
}
