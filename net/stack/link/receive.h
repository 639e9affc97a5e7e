/*
 * Frames on their way in: from the NIC, to the CPU that they concern, into its lwIP, and back.
 * A frame that lwIP has been given stays readable until receive_end_turn() and no longer, so
 * nothing that a peer does can keep the NIC's buffers from it.
 */
#ifndef NET_STACK_LINK_RECEIVE_H
#define NET_STACK_LINK_RECEIVE_H

#include "net/base/limits.h"
#include "net/stack/link/cpu_queue.h"
#include "net/stack/link/frame.h"

#define RECEIVE_MAX_PIECES (LIMIT_TURN_PIECES + NIC_MAX_PIECES) /* in one turn */

void receive_init(void);

/* Takes an incoming frame that another CPU has sent here. */
void receive_forwarded(struct queued_frame *entry);

/* Gives lwIP one turn's worth of frames. Returns whether there were any. */
bool receive_frames(void);
void receive_end_turn(void);

#endif
