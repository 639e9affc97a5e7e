/*
 * The cross-CPU queues, by which frames are forwarded without a copy or a lock. A frame comes from
 * its home CPU's object pool and always returns there, so a queue needs no bound and is never full.
 */
#ifndef NET_STACK_LINK_CPU_QUEUE_H
#define NET_STACK_LINK_CPU_QUEUE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Part of every incoming and outgoing frame. */
struct queued_frame {
	struct queued_frame *next;
	uint32_t home;
	bool outgoing;
};

/* First in, first out, on one CPU. Empty when zeroed. */
struct frame_queue {
	struct queued_frame *first, *last;
};

static inline void frame_queue_push(struct frame_queue *queue, struct queued_frame *entry)
{
	entry->next = NULL;
	*(queue->first ? &queue->last->next : &queue->first) = entry;
	queue->last = entry;
}

static inline struct queued_frame *frame_queue_pop(struct frame_queue *queue)
{
	struct queued_frame *entry = queue->first;

	if (entry)
		queue->first = entry->next;
	return entry;
}

void cpu_queues_init(void);
void cpu_queue_start_cpu(void);

void cpu_queue_send(uint32_t cpu, struct queued_frame *entry);

/* Takes all frames queued for this CPU, as a list in the order of sending. */
struct queued_frame *cpu_queue_collect(void);

/* Sets whether a forwarded frame wakes this CPU from a halt. Returns true if one already waits. */
bool cpu_queue_arm(bool on);

#endif
