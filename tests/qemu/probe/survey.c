/* Each CPU looks at its own mappings, variables and timer, and reports for the test to judge. */
#include "net/clients/cpu_store.h"
#include "tests/qemu/probe/probe.h"

#define PRESENT    (1UL << 0)
#define WRITABLE   (1UL << 1)
#define LARGE      (1UL << 7)
#define NO_EXECUTE (1UL << 63)
#define ADDRESS    0x000ffffffffff000UL
#define LAPS       500U
#define NAP        (20 * MILLISECOND)

struct mappings {
	uint64_t executable, writable_and_executable, large;
	bool null;
};

static _Atomic uint32_t baton;

/* NOLINTNEXTLINE(misc-no-recursion) */
static void walk(const uint64_t *table, uint32_t level, uint64_t base, struct mappings *found)
{
	uint64_t span = PAGE_SIZE << 9 * level;

	for (uint32_t i = 0; i < 512; i++, base += span) {
		if (!(table[i] & PRESENT))
			continue;
		if (level > 0 && !(table[i] & LARGE)) {
			walk((const uint64_t *)(table[i] & ADDRESS), level - 1, base, found);
			continue;
		}
		found->null |= base == 0;
		found->large += level > 0 ? span : 0;
		found->executable += table[i] & NO_EXECUTE ? 0 : span;
		if ((table[i] & (WRITABLE | NO_EXECUTE)) == WRITABLE)
			found->writable_and_executable += span;
	}
}

/* With no deadline, one lost wake-up stops the baton for good. */
static void await_baton(uint32_t lap)
{
	while (baton != lap * cpu_count() + cpu_current())
		cpu_halt(UINT64_MAX);
}

static void pass_baton(void)
{
	cpu_wake(++baton % cpu_count());
}

static uint32_t halts_in_a_nap(void)
{
	uint64_t deadline = clock_ns() + NAP;
	uint32_t halts = 0;

	for (; clock_ns() < deadline; halts++)
		cpu_halt(deadline);
	return halts;
}

void survey(void)
{
	struct mappings found = { 0 };
	uint64_t random;
	bool private;

	this_store_cpu = (struct store_cpu *)this_cpu;
	for (uint32_t lap = 0; lap < LAPS; lap++) {
		await_baton(lap);
		pass_baton();
	}

	await_baton(LAPS);
	private = this_store_cpu == (void *)cpus[cpu_current()];
	walk((const uint64_t *)read_cr3(), read_cr4() & CR4_FIVE_LEVELS ? 4 : 3, 0, &found);
	random_bytes(&random, sizeof(random));
	log_line("probe: cpu=%u node=%u private=%d wx=%lu null=%d code_kib=%lu large_mib=%lu "
	         "halts=%u random=%016lx",
	         cpu_current(), cpu_numa_node(cpu_current()), private,
	         found.writable_and_executable, found.null, found.executable >> 10,
	         found.large >> 20, halts_in_a_nap(), random);
	if (cpu_current() == cpu_count() - 1)
		log_line("probe: done, with \x1b[2J made harmless");
	pass_baton();
}
