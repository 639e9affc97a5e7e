/* The scheduler. It switches stacks by hand: swapcontext() costs a system call, and far more in
 * ASan. */
#include "tests/sim/fiber.h"

#include <sanitizer/asan_interface.h>
#include <sanitizer/common_interface_defs.h>

#include "kernel/format.h"

#define MAX_FIBERS      32U
#define STACK_SIZE      (256U << 10)
#define SAVED_REGISTERS 6U

struct fiber *this_fiber;

static struct fiber fibers[MAX_FIBERS]; /* free unless it has a `run` */
static uint64_t due_ns[MAX_FIBERS];
static uint32_t used;
static _Alignas(64) char stacks[MAX_FIBERS][STACK_SIZE];

static struct {
	void *stack_pointer;
	const void *stack;
	size_t stack_size;
} scheduler;

void switch_stacks(void **from, void *to);
__asm__(".pushsection .text\n"
        "switch_stacks:\n"
        "	push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
        "	mov %rsp, (%rdi)\n"
        "	mov %rsi, %rsp\n"
        "	pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp\n"
        "	ret\n"
        ".popsection");

static void copy_section(void *to, const void *from, const struct globals *globals)
{
	copy_unchecked(to, from, (size_t)(globals->end - globals->start));
}

static void bring_in_globals(struct fiber *fiber)
{
	struct globals *globals = fiber->globals;

	if (!globals || globals->resident == fiber)
		return;
	if (globals->resident)
		copy_section(globals->resident->saved, globals->start, globals);
	copy_section(globals->start, fiber->saved, globals);
	globals->resident = fiber;
}

static void yield_until(uint64_t time_ns)
{
	void *fake_stack = NULL;

	due_ns[this_fiber - fibers] = time_ns;
	__sanitizer_start_switch_fiber(this_fiber->run ? &fake_stack : NULL, scheduler.stack,
	                               scheduler.stack_size);
	switch_stacks(&this_fiber->stack_pointer, scheduler.stack_pointer);
	__sanitizer_finish_switch_fiber(fake_stack, NULL, NULL);
}

static void enter(void)
{
	__sanitizer_finish_switch_fiber(NULL, &scheduler.stack, &scheduler.stack_size);
	this_fiber->run(this_fiber->owner);
	fiber_end(this_fiber);
}

struct fiber *fiber_start(void (*run)(void *owner), void *owner, struct globals *globals,
                          const char *name_format, ...)
{
	uint32_t number = 0;

	while (fibers[number].run)
		EXPECT(++number < MAX_FIBERS, "too many fibers");
	used = max_u32(used, number + 1);

	struct fiber *fiber = &fibers[number];
	uintptr_t *top = (uintptr_t *)(stacks[number] + STACK_SIZE);

	ASAN_UNPOISON_MEMORY_REGION(stacks[number], STACK_SIZE); /* of frames that never returned */
	top[-1] = 0;
	top[-2] = (uintptr_t)enter;
	*fiber = (struct fiber){
		.owner = owner,
		.run = run,
		.stack_pointer = top - 2 - SAVED_REGISTERS,
		.globals = globals,
	};
	EXPECT(!globals || globals->end - globals->start <= FIBER_GLOBALS_SIZE, "too many globals");
	if (globals && this_fiber->globals == globals)
		copy_section(fiber->saved, globals->start, globals);
	FORMAT_ARGUMENTS(fiber->name, name_format);
	due_ns[number] = world.now_ns;
	return fiber;
}

void fiber_end(struct fiber *fiber)
{
	if (fiber->globals && fiber->globals->resident == fiber)
		fiber->globals->resident = NULL;
	fiber->run = NULL;
	fiber->waiting = false;
	due_ns[fiber - fibers] = NEVER;
	if (fiber == this_fiber)
		yield_until(NEVER);
}

void fiber_sleep(uint64_t ns)
{
	yield_until(world.now_ns + ns);
}

void fiber_wait(uint64_t deadline_ns)
{
	this_fiber->waiting = true;
	yield_until(this_fiber->woken || deadline_ns <= world.now_ns ? world.now_ns + 1
	                                                             : deadline_ns);
	this_fiber->waiting = this_fiber->woken = false;
}

void fiber_wake(struct fiber *fiber)
{
	uint64_t *due = &due_ns[fiber - fibers];

	fiber->woken = true;
	if (fiber->waiting)
		*due = min_u64(*due, world.now_ns + 1 + below(4 * MICROSECOND));
}

__attribute__((no_sanitize("address", "undefined"))) static uint32_t first_due(void)
{
	uint32_t first = 0;

	for (uint32_t number = 1; number < used; number++)
		if (due_ns[number] < due_ns[first])
			first = number;
	return first;
}

void fibers_run(uint64_t deadline_ns)
{
	for (uint32_t next = first_due(); due_ns[next] <= deadline_ns; next = first_due()) {
		void *fake_stack;

		world.now_ns = due_ns[next];
		add_to_hash(world.now_ns * MAX_FIBERS + next);
		this_fiber = &fibers[next];
		bring_in_globals(this_fiber);
		__sanitizer_start_switch_fiber(&fake_stack, stacks[next], STACK_SIZE);
		switch_stacks(&scheduler.stack_pointer, this_fiber->stack_pointer);
		__sanitizer_finish_switch_fiber(fake_stack, NULL, NULL);
	}
	this_fiber = NULL;

	bool stuck = false;

	for (; used > 0; used--)
		if (fibers[used - 1].run) {
			trace_line("%s has not ended", fibers[used - 1].name);
			stuck = true;
		}
	EXPECT(!stuck, "something is stuck");
}
