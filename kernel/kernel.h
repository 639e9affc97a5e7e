/*
 * What portable code may ask of the machine. kernel/ implements it on bare metal and tests/fake/
 * on Linux, so the network code and the protocols build for both.
 *
 * The globals of net/, lwIP and Mbed TLS are private to each CPU: every CPU starts with a copy of
 * their values at the time of cpu_start_all(). What CPUs share lies in memory from memory_claim().
 * Devices can reach that memory, at the same addresses; they cannot reach stacks or globals.
 */
#ifndef KERNEL_KERNEL_H
#define KERNEL_KERNEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define KERNEL_MAX_CPUS 256U
#define CACHE_LINE      64U

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

/* CPUs, numbered from 0 */

uint32_t cpu_count(void);
uint32_t cpu_current(void);
uint32_t cpu_numa_node(uint32_t cpu);

/* Runs `entry`, which never returns, on every CPU, the caller's included. */
_Noreturn void cpu_start_all(void (*entry)(void));

/*
 * Halts until an interrupt, a cpu_wake() or the deadline. One that came since the last halt ends
 * this one at once, so none is lost between a last look for work and the call.
 */
void cpu_halt(uint64_t deadline_ns);
void cpu_wake(uint32_t cpu);

/*
 * Drops an interrupt that came with no halt to end; a look for work must follow. Left pending, it
 * makes QEMU's emulator keep taking the lock that its devices hold while they move frames.
 */
void cpu_dismiss_interrupt(void);

/* Time since boot; never goes back on one CPU. */
uint64_t clock_ns(void);

/* Fit for keys. */
void random_bytes(void *buffer, size_t size);

/* Memory. These calls are for start-up, before cpu_start_all(). */

struct memory_range {
	void *base;
	uint64_t bytes;
	uint32_t numa_node;
};

/* The machine's RAM that is the node's to use, claimed or not. */
uint64_t memory_usable_bytes(void);

/* Zeroed and never freed. Fails to start when there is none. */
void *memory_claim(size_t size, size_t alignment);

/* Like memory_claim(), but from that CPU's NUMA node if it has any left. */
void *memory_claim_near(uint32_t cpu, size_t size, size_t alignment);

/* Takes all that is left. Returns the number of ranges. */
uint32_t memory_claim_rest(const struct memory_range **ranges);

/* Console */

/* Writes one line, whole, with control characters made harmless. The format has no newline. */
void log_line(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Like log_line(), but log_read() never returns it: for a key, which only the console may show. */
void log_secret(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Copies the latest whole lines that fit, and returns their length. */
size_t log_read(char *buffer, size_t size);

/* The rows at the top of the screen, which the log does not scroll away. */
enum status_row {
	STATUS_NETWORK,
	STATUS_MEMORY,
	STATUS_CLIENTS,
	STATUS_PROBLEM, /* stands out; empty when all is well */
	STATUS_ROW_COUNT,
};

/* Cheap when the text has not changed, and does nothing on a machine with no screen. */
void status_show(enum status_row row, const char *text);

/* For a node that cannot start: the text says why and what to do. Stops every CPU. */
_Noreturn void fail_to_start(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* For broken invariants, never for bad input. Stops every CPU. */
_Noreturn void panic(const char *format, ...) __attribute__((format(printf, 1, 2)));

_Noreturn void machine_reboot(void);
_Noreturn void machine_power_off(void);

#endif
