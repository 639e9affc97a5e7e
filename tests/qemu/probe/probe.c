/*
 * Stands in for boot/node.c in build/tests/probe.efi. The name of the last client in tmem.conf
 * chooses the experiment. The faults happen on the last CPU.
 */
#include "tests/qemu/probe/probe.h"

#include <string.h>

#include "boot/node.h"
#include "net/config/file.h"

void *probe_pages;

static void write_code(void)
{
	*(volatile char *)text_start = 0;
}

static void run_data(void)
{
	const uint8_t return_instruction = 0xc3;

	*(volatile uint8_t *)probe_pages = return_instruction;
	((void (*)(void))probe_pages)();
	log_line("probe: data has run");
}

/* Frames of several pages would step over the guard, if the compiler did not probe them. */
static uint32_t recurse(uint32_t depth) /* NOLINT(misc-no-recursion) */
{
	volatile uint8_t frame[5 * PAGE_SIZE];

	frame[0] = 1;
	return depth == 0 ? 0 : recurse(depth - 1) + frame[0];
}

static void overflow_stack(void)
{
	log_line("probe: %u frames deep", recurse(1000));
}

static void double_fault(void)
{
	this_cpu->task_state.interrupt_stacks[0] = PAGE_SIZE / 2;
	write_code();
}

static void smash_stack(void)
{
	char buffer[16];
	volatile char *volatile unseen = buffer;

	for (size_t i = 0; i < 2 * sizeof(buffer); i++)
		unseen[i] = 'x';
}

static const struct experiment {
	const char *name;
	void (*run)(void);
	bool on_every_cpu;
} experiments[] = {
	{ "survey", survey, true },
	{ "time-copies", time_copies, false },
	{ "write-code", write_code, false },
	{ "run-data", run_data, false },
	{ "overflow-stack", overflow_stack, false },
	{ "double-fault", double_fault, false },
	{ "smash-stack", smash_stack, false },
};

static const struct experiment *chosen;

static void run_experiment(void)
{
	if (chosen->on_every_cpu || cpu_current() == cpu_count() - 1)
		chosen->run();
	for (;;)
		cpu_halt(UINT64_MAX);
}

void node_start(const struct config *config, struct nic *nic)
{
	const struct memory_range *ranges;
	uint32_t count;

	(void)nic;
	for (size_t i = 0; i < ARRAY_SIZE(experiments) && config->client_count > 0; i++)
		if (strcmp(experiments[i].name, config->clients[config->client_count - 1].name) ==
		    0)
			chosen = &experiments[i];
	if (!chosen)
		fail_to_start("name the last client after an experiment");
	probe_pages = memory_claim(PROBE_PAGES * PAGE_SIZE, PAGE_SIZE);
	count = memory_claim_rest(&ranges);
	for (uint32_t i = 0; i < count; i++) {
		volatile char *base = ranges[i].base;

		base[0] = base[ranges[i].bytes - 1] = 1;
		log_line("probe: range %p, %lu KiB, node %u", ranges[i].base,
		         ranges[i].bytes / 1024, ranges[i].numa_node);
	}
	log_line("tmem-node ready for the experiment %s", chosen->name);
	cpu_start_all(run_experiment);
}
