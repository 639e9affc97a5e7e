/*
 * The fake machine in real time, for the hosted node. Each CPU is a forked process, which gives it
 * private globals, and the console is the standard output.
 */
#ifndef TESTS_HOST_HOST_H
#define TESTS_HOST_HOST_H

#include "tests/fake/machine.h"

/* In place of machine_init(). A reboot runs the program afresh with the arguments, if any. */
void host_machine_init(uint32_t cpus, uint64_t memory_bytes, char **reboot_arguments);

/* Input on this descriptor is the NIC's interrupt for that CPU. */
void host_interrupt_from(uint32_t cpu, int descriptor);

/* Ends the process with the cause in errno, unless `succeeded`. */
void host_require(bool succeeded, const char *what);

#endif
