/* A simulated node's power switch, and the fake machine's hooks. Each CPU has its own `machine`. */
#include "tests/sim/node.h"

#include <arpa/inet.h>
#include <sanitizer/asan_interface.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "boot/node.h"
#include "tmem/heap/heap.h"

#define CLAIMABLE_BYTES (6U << 20)
#define STORE_BYTES     (10U << 20)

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

_Noreturn static void run_cpu(void *cpu)
{
	machine.current = ((struct cpu *)cpu)->number;
	this_fiber->preemptible = true;
	((struct cpu *)cpu)->node->entry();
	abort();
}

static void start_all(void (*entry)(void))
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

static void halt(uint64_t deadline_ns)
{
	fiber_wait(this_cpu()->node->booted_ns + deadline_ns);
}

static uint64_t read_clock(void)
{
	return world.now_ns - this_cpu()->node->booted_ns + 1;
}

/* Sixteen bits do come out the same twice, but too seldom to wait for. */
static void read_random(void *buffer, size_t size)
{
	fill_randomly(buffer, size);
	if (size == sizeof(uint64_t) && one_in(world.odds.coincidence))
		memset(buffer, 1, sizeof(uint16_t));
}

static void show(const char *line, bool is_secret)
{
	EXPECT(!is_secret, "the node has a secret to show: %s", line);
	TRACE("%s", line);
}

static void stop(enum machine_stop cause, const char *line)
{
	(void)cause;
	violation("%s", line);
}

static void run_first_cpu(void *cpu)
{
	const struct node *node = ((struct cpu *)cpu)->node;

	machine_init(node->cpu_count, memory_of(node), CLAIMABLE_BYTES);
	machine.hooks = (struct machine_hooks){ start_all,   halt, NULL, read_clock,
		                                read_random, show, stop };
	machine.rest = (struct memory_range){ memory_of(node) + CLAIMABLE_BYTES, STORE_BYTES, 0 };
	machine.usable_bytes += STORE_BYTES;
	node_start(node->config, NULL);
}

void node_boot(struct node *node)
{
	/* Most of what a node claims it never touches, so this is the cheapest way to zero it. */
	EXPECT(madvise(memory_of(node), CLAIMABLE_BYTES, MADV_DONTNEED) == 0, "madvise() fails");
	ASAN_UNPOISON_MEMORY_REGION(memory_of(node), CLAIMABLE_BYTES);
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
