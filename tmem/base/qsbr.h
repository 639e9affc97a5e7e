/*
 * Quiescent-state-based reclamation (QSBR), as in RCU. Whatever a CPU finds in the store stays
 * readable until that CPU's next quiescent state, which is the top of its loop. Memory that has
 * been unlinked is reclaimed after a grace period: a time in which every online CPU has passed one.
 */
#ifndef TMEM_BASE_QSBR_H
#define TMEM_BASE_QSBR_H

#include "tmem/base/util.h"

#define QSBR_GRACE_EPOCHS 2U

struct qsbr_cpu;

/* Like rcu_head, it lies inside what is to be freed, so that freeing never needs memory. */
struct qsbr_head {
	struct qsbr_head *next;
	void (*callback)(struct qsbr_cpu *cpu, struct qsbr_head *head);
};

struct qsbr_list {
	struct qsbr_head *first;
	struct qsbr_head *last;
};

struct qsbr {
	_Alignas(64) _Atomic uint64_t epoch; /* starts at 1 */
	struct qsbr_cpu *first_cpu;
};

struct qsbr_cpu {
	_Alignas(64) _Atomic uint64_t seen_epoch; /* other CPUs read this cache line */
	struct qsbr_cpu *next;

	_Alignas(64) struct qsbr *shared;
	struct qsbr_list queued;  /* callbacks whose grace period has not started */
	struct qsbr_list waiting; /* callbacks that wait for the epoch `waiting_for` */
	struct qsbr_list ready;
	uint64_t waiting_for;
	uint64_t requested; /* the furthest epoch that this CPU has asked for */
	uint64_t checked;   /* the epoch that all CPUs before `holdout` are known to have seen */
	struct qsbr_cpu *holdout;
};

static inline void qsbr_list_push(struct qsbr_list *list, struct qsbr_head *head)
{
	head->next = NULL;
	*(list->first ? &list->last->next : &list->first) = head;
	list->last = head;
}

/* The list must not be empty. */
static inline struct qsbr_head *qsbr_list_pop(struct qsbr_list *list)
{
	struct qsbr_head *first = list->first;

	list->first = first->next;
	return first;
}

static inline uint64_t qsbr_epoch(const struct qsbr_cpu *cpu)
{
	return atomic_load(&cpu->shared->epoch);
}

/* Like call_rcu(): runs the callback on this CPU after a grace period, in the order of calls. */
void qsbr_call(struct qsbr_cpu *cpu, struct qsbr_head *head,
               void (*callback)(struct qsbr_cpu *cpu, struct qsbr_head *head));

/* Epochs advance only while some CPU has requested a later one. Returns `epoch`. */
uint64_t qsbr_request(struct qsbr_cpu *cpu, uint64_t epoch);

/* Starts a grace period, and returns the epoch at which it is over. */
uint64_t qsbr_start(struct qsbr_cpu *cpu);

/* Reports a quiescent state, and runs a bounded number of the callbacks that are ready. */
void qsbr_quiescent(struct qsbr_cpu *cpu);

/* Whether qsbr_quiescent() has more to do at once, and whether it waits for other CPUs. */
bool qsbr_has_work(const struct qsbr_cpu *cpu);
bool qsbr_is_waiting(const struct qsbr_cpu *cpu);

/* An offline CPU delays no grace period. qsbr_online() returns the current epoch. */
void qsbr_offline(struct qsbr_cpu *cpu);
uint64_t qsbr_online(struct qsbr_cpu *cpu);

#endif
