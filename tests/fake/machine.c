#include "tests/fake/machine.h"

#include "kernel/format.h"

#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define PAGE      4096U
#define GUARD     256U /* after each claim, where AddressSanitizer sees an overrun */
#define LINE_SIZE 512U
#define LOG_SIZE  16384U

/* NULL in a program without AddressSanitizer. */
__attribute__((weak)) void __asan_poison_memory_region(const volatile void *start, size_t size);

struct machine_log {
	atomic_flag busy;
	size_t size;
	char text[LOG_SIZE];
};

struct machine machine;

void machine_init(uint32_t cpus, void *memory, uint64_t bytes)
{
	if (!memory)
		memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
		              MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	if (memory == MAP_FAILED)
		panic("cannot map %zu bytes", bytes);
	machine = (struct machine){ .cpus = cpus,
		                    .now_ns = NS_PER_SECOND,
		                    .usable_bytes = bytes,
		                    .unclaimed = { memory, bytes, 0 } };
	machine.log = memory_claim(sizeof(*machine.log), CACHE_LINE);
}

uint32_t cpu_count(void)
{
	return machine.cpus;
}

uint32_t cpu_current(void)
{
	return machine.current;
}

uint32_t cpu_numa_node(uint32_t cpu)
{
	(void)cpu;
	return 0;
}

void cpu_start_all(void (*entry)(void))
{
	machine.hooks.start_all(entry);
	panic("a CPU has returned");
}

void cpu_halt(uint64_t deadline_ns)
{
	machine.hooks.halt(deadline_ns);
}

void cpu_wake(uint32_t cpu)
{
	if (cpu >= machine.cpus)
		panic("there is no CPU %u to wake", cpu);
	if (machine.hooks.wake)
		machine.hooks.wake(cpu);
}

void cpu_dismiss_interrupt(void)
{
}

uint64_t clock_ns(void)
{
	return machine.hooks.clock_ns ? machine.hooks.clock_ns() : machine.now_ns;
}

void random_bytes(void *buffer, size_t size)
{
	if (machine.hooks.random_bytes)
		machine.hooks.random_bytes(buffer, size);
	else
		for (size_t i = 0; i < size; i++)
			((uint8_t *)buffer)[i] = nrand48(machine.random_state) >> 23;
}

uint64_t memory_usable_bytes(void)
{
	return machine.usable_bytes;
}

/* The write tells tests/fuzz/rollback.c that there is poison to take away. */
static void poison(uint8_t *start, size_t size)
{
	if (size == 0 || !__asan_poison_memory_region)
		return;
	*start = 0;
	__asan_poison_memory_region(start, size);
}

void *memory_claim(size_t size, size_t alignment)
{
	uint8_t *start = machine.unclaimed.base;
	size_t skipped = -(uintptr_t)start % alignment, taken = skipped + size + GUARD;

	if (taken > machine.unclaimed.bytes)
		panic("no memory for a claim of %zu bytes", size);
	poison(start, skipped);
	poison(start + skipped + size, GUARD);
	machine.unclaimed.base = start + taken;
	machine.unclaimed.bytes -= taken;
	return start + skipped;
}

void *memory_claim_near(uint32_t cpu, size_t size, size_t alignment)
{
	(void)cpu;
	return memory_claim(size, alignment);
}

uint32_t memory_claim_rest(const struct memory_range **ranges)
{
	if (!machine.rest.base) {
		machine.rest.bytes = (machine.unclaimed.bytes / PAGE - 2) * PAGE;
		machine.rest.base = memory_claim(machine.rest.bytes, PAGE);
	}
	machine.unclaimed.bytes = 0;
	*ranges = &machine.rest;
	return 1;
}

/* Locks the log. Returns the start of the latest whole lines that fit in `size` bytes. */
static size_t lock_latest_lines(struct machine_log *log, size_t size)
{
	size_t start;

	while (atomic_flag_test_and_set(&log->busy))
		sched_yield();
	start = log->size > size ? log->size - size : 0;
	while (start > 0 && log->text[start - 1] != '\n')
		start++;
	return start;
}

static void keep_line(struct machine_log *log, const char *line)
{
	size_t size = strlen(line), start = lock_latest_lines(log, LOG_SIZE - size - 1);

	log->size -= start;
	memmove(log->text, log->text + start, log->size);
	*(char *)mempcpy(log->text + log->size, line, size) = '\n';
	log->size += size + 1;
	atomic_flag_clear(&log->busy);
}

size_t log_read(char *buffer, size_t size)
{
	size_t start = lock_latest_lines(machine.log, size);

	size = machine.log->size - start;
	memcpy(buffer, machine.log->text + start, size);
	atomic_flag_clear(&machine.log->busy);
	return size;
}

static void write_line(char *line, bool is_secret)
{
	for (char *at = line; *at; at++)
		if ((unsigned char)*at < ' ' || *at == '\x7f')
			*at = '?';
	machine.lines_logged++;
	if (!is_secret)
		keep_line(machine.log, line);
	if (machine.hooks.show)
		machine.hooks.show(line, is_secret);
}

void log_line(const char *format, ...)
{
	char line[LINE_SIZE];

	FORMAT_ARGUMENTS(line, format);
	write_line(line, false);
}

void log_secret(const char *format, ...)
{
	char line[LINE_SIZE];

	FORMAT_ARGUMENTS(line, format);
	write_line(line, true);
}

void status_show(enum status_row row, const char *text)
{
	(void)row, (void)text;
}

static _Noreturn void stop(enum machine_stop cause, const char *prefix, const char *text)
{
	char line[2 * LINE_SIZE];

	snprintf(line, sizeof(line), "%s%s", prefix, text);
	if (machine.hooks.stop)
		machine.hooks.stop(cause, line);
	fprintf(stderr, "%s\n", line);
	abort();
}

void fail_to_start(const char *format, ...)
{
	char text[LINE_SIZE];

	FORMAT_ARGUMENTS(text, format);
	stop(STOP_FAILED_START, "tmem-node cannot start: ", text);
}

void panic(const char *format, ...)
{
	char text[LINE_SIZE];

	FORMAT_ARGUMENTS(text, format);
	stop(STOP_PANIC, "panic: ", text);
}

void machine_reboot(void)
{
	stop(STOP_REBOOT, "the node reboots", "");
}

void machine_power_off(void)
{
	stop(STOP_POWER_OFF, "the node powers off", "");
}
