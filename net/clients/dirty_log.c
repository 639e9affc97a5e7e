/* A ring for each CPU, with that CPU as its producer and the admin lock's holder as consumer. */
#include "net/clients/dirty_log.h"

#include <assert.h>
#include <stdatomic.h>

#include "kernel/kernel.h"

#define RING_SIZE     256U
#define BACKLOG_PAGES 256U /* written and not yet taken, past which a CPU has no room */
#define FIRST_COUNT   (UINT32_MAX - 20) /* so that a wrap is tried in every test of a copy */

struct ring {
	_Alignas(CACHE_LINE) _Atomic uint32_t noted;
	uint32_t written; /* running total of pages */
	_Alignas(CACHE_LINE) _Atomic uint32_t taken;
	struct change {
		struct page_range range;
		uint32_t written_before;
	} changes[RING_SIZE];
};

static struct ring *rings;
static uint32_t next_ring; /* round robin, so that no CPU's ring starves */

void dirty_log_init(void)
{
	rings = memory_claim(cpu_count() * sizeof(*rings), CACHE_LINE);
	for (struct ring *ring = rings; ring < rings + cpu_count(); ring++)
		ring->noted = ring->taken = ring->written = FIRST_COUNT;
}

bool dirty_log_has_room(void)
{
	const struct ring *ring = &rings[cpu_current()];
	uint32_t taken = atomic_load(&ring->taken); /* pairs with the store in dirty_log_take() */
	uint32_t waiting = ring->noted - taken;

	return waiting == 0 ||
	       (waiting < RING_SIZE &&
	        ring->written - ring->changes[taken % RING_SIZE].written_before < BACKLOG_PAGES);
}

void dirty_log_append(const struct page_range *range, uint32_t written)
{
	struct ring *ring = &rings[cpu_current()];
	uint32_t noted = ring->noted;

	assert(noted - ring->taken < RING_SIZE);
	ring->changes[noted % RING_SIZE] = (struct change){ *range, ring->written };
	ring->written += written;
	/* Releases the entry, and the change in the store, to dirty_log_take(). */
	atomic_store_explicit(&ring->noted, noted + 1, memory_order_release);
}

bool dirty_log_take(struct page_range *range)
{
	for (uint32_t tried = 0; tried < cpu_count(); tried++) {
		struct ring *ring = &rings[next_ring++ % cpu_count()];
		uint32_t taken = ring->taken;

		if (atomic_load(&ring->noted) != taken) { /* pairs with dirty_log_append() */
			*range = ring->changes[taken % RING_SIZE].range;
			/* Frees the entry: pairs with dirty_log_has_room(). */
			atomic_store_explicit(&ring->taken, taken + 1, memory_order_release);
			return true;
		}
	}
	return false;
}

void dirty_log_clear(void)
{
	for (uint32_t cpu = 0; cpu < cpu_count(); cpu++)
		rings[cpu].taken = rings[cpu].noted;
}
