/*
 * Grace periods for QSBR. Each online CPU announces the epoch that it saw at its last quiescent
 * state, and the epoch advances when all have seen it. A grace period is two advances: the first
 * may rest on announcements from before the period began, but the second cannot.
 *
 * The epoch, the announcements and every word through which memory can be found are sequentially
 * consistent. That orders an unlink before the reading of the epoch that follows it, and an
 * announcement before the look-ups that follow it.
 */
#include "tmem/base/qsbr.h"

#define OFFLINE        0U
#define CALLBACK_BATCH 256U

static void list_splice(struct qsbr_list *list, struct qsbr_list *more)
{
	if (!more->first)
		return;
	*(list->first ? &list->last->next : &list->first) = more->first;
	list->last = more->last;
	more->first = NULL;
}

void qsbr_call(struct qsbr_cpu *cpu, struct qsbr_head *head,
               void (*callback)(struct qsbr_cpu *cpu, struct qsbr_head *head))
{
	head->callback = callback;
	qsbr_list_push(&cpu->queued, head);
}

uint64_t qsbr_request(struct qsbr_cpu *cpu, uint64_t epoch)
{
	if (cpu->requested < epoch)
		cpu->requested = epoch;
	return epoch;
}

uint64_t qsbr_start(struct qsbr_cpu *cpu)
{
	/* Callers may have written with any ordering. A read-modify-write is a full barrier. */
	return qsbr_request(cpu, atomic_fetch_add(&cpu->shared->epoch, 0) + QSBR_GRACE_EPOCHS);
}

uint64_t qsbr_online(struct qsbr_cpu *cpu)
{
	uint64_t epoch = qsbr_epoch(cpu);

	/* Pairs with the load in advance(): all that this CPU has read is read before any reuse. */
	if (atomic_load_explicit(&cpu->seen_epoch, memory_order_relaxed) != epoch)
		atomic_store(&cpu->seen_epoch, epoch);
	return epoch;
}

void qsbr_offline(struct qsbr_cpu *cpu)
{
	atomic_store(&cpu->seen_epoch, OFFLINE);
}

static bool advance(struct qsbr_cpu *cpu, uint64_t epoch)
{
	if (cpu->checked != epoch) {
		cpu->checked = epoch;
		cpu->holdout = cpu->shared->first_cpu;
	}
	for (; cpu->holdout; cpu->holdout = cpu->holdout->next) {
		uint64_t seen = atomic_load(&cpu->holdout->seen_epoch);

		if (seen != OFFLINE && seen < epoch)
			return false;
	}
	atomic_compare_exchange_strong(&cpu->shared->epoch, &epoch, epoch + 1);
	return true;
}

void qsbr_quiescent(struct qsbr_cpu *cpu)
{
	uint64_t epoch;

	if (!cpu->waiting.first && cpu->queued.first) {
		list_splice(&cpu->waiting, &cpu->queued);
		cpu->waiting_for = qsbr_request(cpu, qsbr_epoch(cpu) + QSBR_GRACE_EPOCHS);
	}
	do
		epoch = qsbr_online(cpu);
	while (epoch < cpu->requested && advance(cpu, epoch));

	/* Here memory is reclaimed, once its grace period is over. */
	if (epoch >= cpu->waiting_for)
		list_splice(&cpu->ready, &cpu->waiting);
	for (uint32_t calls = 0; cpu->ready.first && calls < CALLBACK_BATCH; calls++) {
		struct qsbr_head *head = qsbr_list_pop(&cpu->ready);

		head->callback(cpu, head);
	}
}

bool qsbr_has_work(const struct qsbr_cpu *cpu)
{
	return cpu->ready.first || (cpu->queued.first && !cpu->waiting.first);
}

bool qsbr_is_waiting(const struct qsbr_cpu *cpu)
{
	return cpu->waiting.first || qsbr_epoch(cpu) < cpu->requested;
}
