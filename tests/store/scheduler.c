#include "tests/store/scheduler.h"

#include <stdlib.h>
#include <ucontext.h>

#include "tests/store/hooks.h"
#include "tests/store/rig.h"

#define STACK_SIZE (256 << 10)

static struct {
	ucontext_t caller;
	ucontext_t cpus[SCHEDULER_MAX_CPUS];
	uint32_t unfinished; /* a bit for each CPU */
	uint32_t cpu_count;
	uint32_t current;
	uint32_t slice; /* operations until the next switch */
	bool alone;
	uint64_t random;
	void (*run)(uint32_t cpu, void *argument);
	void *argument;
} scheduler;

void scheduler_yield(void)
{
	ucontext_t *from = &scheduler.cpus[scheduler.current];

	if (!scheduler.unfinished)
		setcontext(&scheduler.caller);
	/* Short slices interleave steps finely; long ones delay a CPU by whole operations. */
	scheduler.slice =
		1 + random_below(&scheduler.random, 4U << random_below(&scheduler.random, 9));
	do
		scheduler.current = random_below(&scheduler.random, scheduler.cpu_count);
	while (!(scheduler.unfinished & 1U << scheduler.current));
	if (from != &scheduler.cpus[scheduler.current])
		swapcontext(from, &scheduler.cpus[scheduler.current]);
}

static void start_cpu(void)
{
	scheduler.run(scheduler.current, scheduler.argument);
	scheduler.unfinished &= ~(1U << scheduler.current);
	scheduler_yield();
}

static void prepare_cpu(ucontext_t *context, void *stack)
{
	getcontext(context);
	context->uc_stack = (stack_t){ .ss_sp = stack, .ss_size = STACK_SIZE };
	makecontext(context, start_cpu, 0);
}

void scheduler_run(uint64_t seed, uint32_t cpu_count, void (*run)(uint32_t cpu, void *argument),
                   void *argument)
{
	static char stacks[SCHEDULER_MAX_CPUS][STACK_SIZE];

	REQUIRE(cpu_count <= SCHEDULER_MAX_CPUS);
	for (uint32_t cpu = 0; cpu < cpu_count; cpu++)
		prepare_cpu(&scheduler.cpus[cpu], stacks[cpu]);
	scheduler.unfinished = (1U << cpu_count) - 1;
	scheduler.cpu_count = cpu_count;
	scheduler.current = 0;
	scheduler.slice = 1;
	scheduler.random = seed;
	scheduler.run = run;
	scheduler.argument = argument;
	swapcontext(&scheduler.caller, &scheduler.cpus[0]);
}

void scheduler_run_alone(uint32_t operations)
{
	scheduler.alone = true;
	scheduler.slice = operations;
}

void scheduler_run_together(void)
{
	scheduler.alone = false;
	scheduler_yield();
}

static uint64_t begin_atomic(const void *at, uint32_t size)
{
	if (scheduler.unfinished && --scheduler.slice == 0) {
		REQUIRE(!scheduler.alone);
		scheduler_yield();
	}
	return memory_peek(at, size);
}

static void end_atomic(struct access access)
{
	memory_apply(access);
}
