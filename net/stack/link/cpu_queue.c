/* A queue is a stack that any CPU pushes on, and that its owner takes whole and reverses. */
#include "net/stack/link/cpu_queue.h"

#include "kernel/kernel.h"

#include <stdatomic.h>

struct cpu_queue {
	_Alignas(CACHE_LINE) struct queued_frame
		*_Atomic latest; /* a stack, only ever emptied whole */
	atomic_bool armed;
};

static struct cpu_queue *queues;
static struct cpu_queue *own;

void cpu_queues_init(void)
{
	queues = memory_claim(cpu_count() * sizeof(*queues), CACHE_LINE);
}

void cpu_queue_start_cpu(void)
{
	own = &queues[cpu_current()];
}

void cpu_queue_send(uint32_t cpu, struct queued_frame *entry)
{
	struct cpu_queue *queue = &queues[cpu];
	struct queued_frame *earlier = atomic_load_explicit(&queue->latest, memory_order_relaxed);

	/* Publishes the frame: pairs with the exchange in cpu_queue_collect(). */
	do
		entry->next = earlier;
	while (!atomic_compare_exchange_weak(&queue->latest, &earlier, entry));
	/* Pairs with cpu_queue_arm(): either this sees `armed`, or that sees the frame. */
	if (!earlier && atomic_load(&queue->armed))
		cpu_wake(cpu);
}

struct queued_frame *cpu_queue_collect(void)
{
	struct queued_frame *stack, *list = NULL;

	if (!atomic_load_explicit(&own->latest, memory_order_relaxed))
		return NULL;
	stack = atomic_exchange_explicit(&own->latest, NULL, memory_order_acquire);
	while (stack) {
		struct queued_frame *entry = stack;

		stack = entry->next;
		entry->next = list;
		list = entry;
	}
	return list;
}

bool cpu_queue_arm(bool on)
{
	atomic_store(&own->armed, on);
	return atomic_load(&own->latest) != NULL;
}
