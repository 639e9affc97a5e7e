/* kernel/kernel.h for a simulated node, and its power switch. */
#include "tests/sim/machine.h"

#include <arpa/inet.h>
#include <sanitizer/asan_interface.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "boot/node.h"
#include "tmem/heap/heap.h"

#define CLAIMABLE_BYTES (6U << 20)
#define STORE_BYTES     (10U << 20)
#define GUARD_BYTES     256U /* between two claims */

struct node nodes[NODES];

/* The linker names the ends of the section that mk/sim.mk makes of the node's .bss. */
extern char __start_node_globals[], __stop_node_globals[];
static struct globals private_globals = { __start_node_globals, __stop_node_globals, NULL };

static uint8_t *memory_of(const struct node *node)
{
	static uint8_t *memories[NODES];

	if (!memories[node->number])
		memories[node->number] = aligned_alloc(SEGMENT_SIZE, CLAIMABLE_BYTES + STORE_BYTES);
	return memories[node->number];
}

struct node *node_at_address(uint32_t address)
{
	for (struct node *node = nodes; node < nodes + NODES; node++)
		if (inet_addr(node->address) == address)
			return node;
	violation("no node has the address %08x", ntohl(address));
}

static void start_cpu(struct node *node, uint32_t number, void (*run)(void *cpu))
{
	struct cpu *cpu = &node->cpus[number];

	*cpu = (struct cpu){ .node = node, .number = number };
	cpu->fiber = fiber_start(run, cpu, &private_globals, "node%u/%u", node->number, number);
}

static void run_first_cpu(void *cpu)
{
	node_start(((struct cpu *)cpu)->node->config, NULL);
}

_Noreturn static void run_cpu(void *cpu)
{
	this_fiber->preemptible = true;
	((struct cpu *)cpu)->node->entry();
	abort();
}

void cpu_start_all(void (*entry)(void))
{
	struct node *node = this_cpu()->node;

	shortage_start();
	node->entry = entry;
	for (uint32_t number = 1; number < node->cpu_count; number++)
		start_cpu(node, number, run_cpu);
	node->up = true;
	TRACE("up, with %u CPUs", node->cpu_count);
	run_cpu(this_cpu());
}

void node_boot(struct node *node)
{
	/* Most of what a node claims it never touches, so this is the cheapest way to zero it. */
	EXPECT(madvise(memory_of(node), CLAIMABLE_BYTES, MADV_DONTNEED) == 0, "madvise() fails");
	ASAN_POISON_MEMORY_REGION(memory_of(node), CLAIMABLE_BYTES);
	node->claimed = 0;
	node->booted_ns = world.now_ns;
	node->famine_ends_ns = 0;
	node->last_identity = 0;
	start_cpu(node, 0, run_first_cpu);
	while (!node->up)
		fiber_sleep(MICROSECOND);
}

void node_halt(struct node *node)
{
	TRACE("node%u halts", node->number);
	node->up = false;
	node_drop_connections(node);
	for (uint32_t number = 0; number < node->cpu_count; number++)
		fiber_end(node->cpus[number].fiber);
}

uint32_t cpu_count(void)
{
	return this_cpu()->node->cpu_count;
}

uint32_t cpu_current(void)
{
	return this_cpu()->number;
}

uint32_t cpu_numa_node(uint32_t cpu)
{
	(void)cpu;
	return 0;
}

void cpu_halt(uint64_t deadline_ns)
{
	fiber_wait(this_cpu()->node->booted_ns + deadline_ns);
}

void cpu_dismiss_interrupt(void)
{
}

uint64_t clock_ns(void)
{
	return world.now_ns - this_cpu()->node->booted_ns + 1;
}

/* Sixteen bits do come out the same twice, but too seldom to wait for. */
void random_bytes(void *buffer, size_t size)
{
	fill_randomly(buffer, size);
	if (size == sizeof(uint64_t) && one_in(world.odds.coincidence))
		memset(buffer, 1, sizeof(uint16_t));
}

uint64_t memory_usable_bytes(void)
{
	return CLAIMABLE_BYTES + STORE_BYTES;
}

void *memory_claim(size_t size, size_t alignment)
{
	struct node *node = this_cpu()->node;
	size_t start = (node->claimed + GUARD_BYTES + alignment - 1) / alignment * alignment;

	node->claimed = start + size;
	EXPECT(node->claimed <= CLAIMABLE_BYTES, "the node claims too much memory");
	ASAN_UNPOISON_MEMORY_REGION(memory_of(node) + start, size);
	return memory_of(node) + start;
}

uint32_t memory_claim_rest(const struct memory_range **ranges)
{
	static struct memory_range rest;

	rest = (struct memory_range){ memory_of(this_cpu()->node) + CLAIMABLE_BYTES, STORE_BYTES,
		                      0 };
	*ranges = &rest;
	return 1;
}

void log_line(const char *format, ...)
{
	char line[256];
	va_list arguments;

	if (!world.tracing)
		return;
	va_start(arguments, format);
	vsnprintf(line, sizeof(line), format, arguments);
	va_end(arguments);
	trace_line("%s", line);
}

void log_secret(const char *format, ...)
{
	violation("the node has a secret to show: %s", format);
}

size_t log_read(char *buffer, size_t size)
{
	memset(buffer, 0, size);
	return 0;
}

void fail_to_start(const char *format, ...)
{
	violation("the node fails to start: %s", format);
}

void panic(const char *format, ...)
{
	violation("panic: %s", format);
}

void machine_reboot(void)
{
	violation("the node reboots unasked");
}

void machine_power_off(void)
{
	violation("the node powers off unasked");
}
