/*
 * kernel/kernel.h in one thread, with nothing left to chance. CPUs take turns when told, each with
 * its own copy of the network's globals, and the whole machine can go back to a marked moment.
 */
#ifndef TESTS_FUZZ_MACHINE_H
#define TESTS_FUZZ_MACHINE_H

#include "net/base/base.h"
#include "net/base/limits.h"
#include "tests/fuzz/fuzz.h"

#include <setjmp.h>

#define MACHINE_MAX_CPUS 3U
#define NS_PER_SECOND    (1000 * NS_PER_MS)

extern struct machine {
	uint32_t cpus;
	uint32_t current;
	uint64_t now_ns;
	uint64_t random_state;
	size_t claimed;
	size_t log_size;
	char log[2048];
} machine;

/* Where cpu_start_all() and the calls that stop the machine go, since they may not return. */
extern jmp_buf machine_exit;

/* Runs `entry` on each CPU, from the globals as they are now, until it returns or starts to loop.
 */
void machine_start_cpus(void (*entry)(void));

void machine_switch_to(uint32_t cpu);

/* Mark once, in fuzz_set_up(), and go back at the start of each run. */
void machine_mark(void);
void machine_go_back(void);

#endif
