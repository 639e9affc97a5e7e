/*
 * kernel/kernel.h for every test that runs on Linux. As machine_init() leaves it, nothing happens
 * by itself: the test says which CPU runs and what the time is, and random bytes follow from a
 * seed. The hooks replace that: with processes in tests/host/, with CPUs that take turns in
 * tests/fuzz/, and with fibers in tests/sim/.
 */
#ifndef TESTS_FAKE_MACHINE_H
#define TESTS_FAKE_MACHINE_H

#include "kernel/kernel.h"

#define NS_PER_SECOND 1000000000ULL

enum machine_stop {
	STOP_REBOOT,
	STOP_POWER_OFF,
	STOP_FAILED_START,
	STOP_PANIC,
};

/* Any may be NULL, but for the first two in a test that calls them. */
struct machine_hooks {
	void (*start_all)(void (*entry)(void));
	void (*halt)(uint64_t deadline_ns);
	void (*wake)(uint32_t cpu);
	uint64_t (*clock_ns)(void);
	void (*random_bytes)(void *buffer, size_t size);
	void (*show)(const char *line, bool is_secret);
	void (*stop)(enum machine_stop cause, const char *line); /* the test aborts if it returns */
};

extern struct machine {
	struct machine_hooks hooks;
	uint32_t cpus, current;
	bool nic_may_interrupt; /* the current CPU */
	uint64_t now_ns;
	uint16_t random_state[3];
	uint64_t usable_bytes; /* a test may overstate it, for the limits that follow RAM */
	struct memory_range unclaimed;
	struct memory_range rest; /* if set, what memory_claim_rest() gives */
	struct machine_log *log;
	uint32_t lines_logged;
} machine;

/*
 * Comes before any call of the kernel's, and clears the hooks. `memory` is zeroed, or NULL for a
 * new mapping that fork() leaves shared.
 */
void machine_init(uint32_t cpus, void *memory, uint64_t bytes);

/* For giving each CPU its own globals: AddressSanitizer would object to the gaps between them. */
static inline void copy_unchecked(void *to, const void *from, size_t size)
{
	__asm__ volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(size) : : "memory");
}

#endif
