/*
 * Frames on their way out: to the NIC, through another CPU if this one has no queue, and back.
 * A frame is a head of its own and then parts of buffers, which it keeps from reuse until the NIC
 * has done with them.
 */
#ifndef NET_STACK_LINK_TRANSMIT_H
#define NET_STACK_LINK_TRANSMIT_H

#include "drivers/nic.h"
#include "net/stack/link/buffer.h"
#include "net/stack/link/cpu_queue.h"

#define OUTGOING_HEAD_SIZE   128U
#define OUTGOING_MAX_BUFFERS 18U

/* Each kind has an object pool of its own, so that neither can crowd out the other. */
enum outgoing_kind {
	OUTGOING_DATA,
	OUTGOING_CONTROL,
};

struct outgoing {
	struct queued_frame entry;
	enum outgoing_kind kind;
	struct nic_transmission transmission;
	uint8_t head[OUTGOING_HEAD_SIZE];
	struct nic_piece pieces[1 + OUTGOING_MAX_BUFFERS];
	struct buffer *buffers[OUTGOING_MAX_BUFFERS];
};

void transmit_init(void);

/* Whether a frame can be had for data. */
bool transmit_has_room(void);

/* A frame of just a head, which the caller fills, or NULL. It must be given to transmit_frame(). */
struct outgoing *transmit_begin(enum outgoing_kind kind, uint32_t head_size);

/* Returns false if the frame can take no more. */
bool transmit_attach(struct outgoing *frame, struct buffer *buffer, uint32_t offset, uint32_t size);

/* Queues the frame. The NIC's doorbell may not be rung until transmit_end_turn(). */
void transmit_frame(struct outgoing *frame);

/* Takes an outgoing frame that another CPU has sent here. */
void transmit_forwarded(struct queued_frame *entry);

/* Frees the frames that the NIC has finished sending. */
void transmit_reap(void);

/* Rings the NIC's doorbell. Returns whether this CPU has sent anything in this turn. */
bool transmit_end_turn(void);

/* Whether the NIC holds frames. No interrupt tells when it has done with them. */
bool transmit_is_pending(void);

#endif
