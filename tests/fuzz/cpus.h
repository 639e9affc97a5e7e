/*
 * The fake machine in one thread, with nothing left to chance. CPUs take turns when told, each with
 * its own copy of the network's globals, and the whole machine can go back to a marked moment.
 */
#ifndef TESTS_FUZZ_CPUS_H
#define TESTS_FUZZ_CPUS_H

#include "net/base/base.h"
#include "net/base/limits.h"
#include "tests/fake/machine.h"
#include "tests/fuzz/fuzz.h"

#include <setjmp.h>

#define MACHINE_MAX_CPUS 3U

/* Where cpu_start_all() and the calls that stop the machine go, since they may not return. */
extern jmp_buf machine_exit;

/* With two CPUs. */
void machine_set_up(void);

/* Runs `entry` on each CPU, from the present globals, until it returns or starts to loop. */
void machine_start_cpus(void (*entry)(void));

void machine_switch_to(uint32_t cpu);

/* Mark once, in fuzz_set_up(), and go back at the start of each run. */
void machine_mark(void);
void machine_go_back(void);

#endif
