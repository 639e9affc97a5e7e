#include "tests/fuzz/cpus.h"

#include "kernel/loop.h"
#include "tests/fuzz/rollback.h"

#define USABLE_BYTES (64U << 20) /* as far as the limits that follow RAM can tell */
#define GLOBALS_ROOM (256U << 10)

extern uint8_t per_cpu_start[], per_cpu_end[]; /* from globals.lds */

/* For Mbed TLS, whose objects are the image's own. */
uintptr_t __stack_chk_guard = 0x5ca1ab1e00;

jmp_buf machine_exit;

static struct machine marked;
static uint8_t globals[MACHINE_MAX_CPUS][GLOBALS_ROOM];
static uint8_t marked_globals[MACHINE_MAX_CPUS][GLOBALS_ROOM];
static jmp_buf loop_entry;

static void copy_globals(uint8_t *to, const uint8_t *from)
{
	size_t size = (uintptr_t)per_cpu_end - (uintptr_t)per_cpu_start;

	REQUIRE(size <= GLOBALS_ROOM);
	copy_unchecked(to, from, size);
}

void machine_switch_to(uint32_t cpu)
{
	if (cpu == machine.current)
		return;
	copy_globals(globals[machine.current], per_cpu_start);
	copy_globals(per_cpu_start, globals[cpu]);
	machine.current = cpu;
}

static void start_cpu(void (*entry)(void))
{
	if (setjmp(loop_entry) == 0)
		entry();
}

void machine_start_cpus(void (*entry)(void))
{
	for (uint32_t cpu = 0; cpu < machine.cpus; cpu++)
		copy_globals(globals[cpu], per_cpu_start);
	for (uint32_t cpu = 0; cpu < machine.cpus; cpu++) {
		machine_switch_to(cpu);
		start_cpu(entry);
	}
}

void machine_mark(void)
{
	copy_globals(globals[machine.current], per_cpu_start);
	for (uint32_t cpu = 0; cpu < machine.cpus; cpu++)
		copy_globals(marked_globals[cpu], globals[cpu]);
	marked = machine;
	rollback_mark();
}

void machine_go_back(void)
{
	rollback();
	machine = marked;
	for (uint32_t cpu = 0; cpu < machine.cpus; cpu++)
		copy_globals(cpu == machine.current ? per_cpu_start : globals[cpu],
		             marked_globals[cpu]);
}

void loop_run(const struct loop_work *work)
{
	(void)work;
	longjmp(loop_entry, 1);
}

static void start_all(void (*entry)(void))
{
	machine_start_cpus(entry);
	longjmp(machine_exit, 1);
}

static void stop(enum machine_stop cause, const char *line)
{
	(void)line;
	if (cause == STOP_REBOOT || cause == STOP_POWER_OFF)
		longjmp(machine_exit, 1);
}

void machine_set_up(void)
{
	machine_init(2, rollback_memory(), ROLLBACK_BYTES);
	machine.usable_bytes = USABLE_BYTES;
	machine.hooks = (struct machine_hooks){ start_all, .stop = stop };
}
