/*
 * The memory is write-protected, and a fault notes the chunk. Faults cost more than copies, so a
 * chunk then stays writable, and is copied back after every run, until all are protected again.
 */
#include "tests/fuzz/rollback.h"

#include "tests/fake/machine.h"
#include "tests/fuzz/fuzz.h"

#include <signal.h>
#include <sys/mman.h>

#define ALIGNMENT        (2U << 20)
#define CHUNK            (16U << 10)
#define RUNS_PER_PROTECT 256U

void __asan_get_shadow_mapping(size_t *scale, size_t *offset);

static uint8_t *memory, *marked, *shadow, *marked_shadow;
static size_t shadow_scale;
static uint32_t written[ROLLBACK_BYTES / CHUNK], written_count;
static struct sigaction sanitizer_action;

static uint8_t *map(size_t size)
{
	void *mapping = mmap(NULL, size, PROT_READ | PROT_WRITE,
	                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	REQUIRE(mapping != MAP_FAILED);
	return mapping;
}

uint8_t *rollback_memory(void)
{
	if (!memory) {
		memory = map(ROLLBACK_BYTES + CHUNK + ALIGNMENT);
		memory += -(uintptr_t)memory % ALIGNMENT;
	}
	return memory;
}

static void on_fault(int number, siginfo_t *fault, void *context)
{
	size_t chunk = ((uintptr_t)fault->si_addr - (uintptr_t)memory) / CHUNK;

	if (chunk >= ARRAY_SIZE(written)) {
		sanitizer_action.sa_sigaction(number, fault, context);
		return;
	}
	written[written_count++] = chunk;
	copy_unchecked(marked + chunk * CHUNK, memory + chunk * CHUNK, CHUNK);
	REQUIRE(mprotect(memory + chunk * CHUNK, CHUNK, PROT_READ | PROT_WRITE) == 0);
}

static void protect(void)
{
	written_count = 0;
	REQUIRE(mprotect(memory, ROLLBACK_BYTES, PROT_READ) == 0);
}

void rollback_mark(void)
{
	const struct sigaction action = { .sa_sigaction = on_fault,
		                          .sa_flags = SA_SIGINFO | SA_ONSTACK };
	size_t offset, shadow_size;

	__asan_get_shadow_mapping(&shadow_scale, &offset);
	shadow = (uint8_t *)(((uintptr_t)rollback_memory() >> shadow_scale) + offset);
	shadow_size = (ROLLBACK_BYTES + CHUNK) >> shadow_scale;
	marked = map(ROLLBACK_BYTES);
	marked_shadow = map(shadow_size);
	copy_unchecked(marked_shadow, shadow, shadow_size);
	REQUIRE(sigaction(SIGSEGV, &action, &sanitizer_action) == 0);
	protect();
}

void rollback(void)
{
	static uint32_t runs;

	for (uint32_t i = 0; i < written_count; i++) {
		size_t at = (size_t)written[i] * CHUNK;

		copy_unchecked(memory + at, marked + at, CHUNK);
		/* What is poisoned is written at its start, but may reach into the next chunk. */
		copy_unchecked(shadow + (at >> shadow_scale), marked_shadow + (at >> shadow_scale),
		               2 * CHUNK >> shadow_scale);
	}
	if (++runs % RUNS_PER_PROTECT == 0)
		protect();
}
