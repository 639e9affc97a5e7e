/* The life of a segment, and the lock-free stacks that list the free and the partly used ones. */
#include "tmem/heap/heap.h"

#define OWNED_BIAS      ((int64_t)1 << 40)
#define FREE_LIST       (SEGMENT_LISTS - 1)
#define STALE_PER_CLAIM 32U

_Static_assert(sizeof(struct segment) <= SEGMENT_HEADER, "the header outgrew its room");

static struct segment *segment_at(const struct heap *heap, uint32_t number)
{
	return (struct segment *)(heap->base + number * SEGMENT_SIZE);
}

static uint64_t new_top(uint64_t old_top, uint32_t link)
{
	return ((old_top >> 32) + 1) << 32 | link;
}

static void push(struct heap *heap, uint32_t list, struct segment *segment)
{
	_Atomic uint64_t *head = &heap->numa[segment->numa_node].lists[list];
	uint32_t link = (uint32_t)(((uintptr_t)segment - heap->base) / SEGMENT_SIZE) + 1;
	uint64_t top = atomic_load(head);

	/* The swap publishes the link, and all earlier writes to the segment, to pop(). */
	do
		atomic_store_explicit(&segment->next[list], (uint32_t)top, memory_order_relaxed);
	while (!atomic_compare_exchange_weak(head, &top, new_top(top, link)));
}

static struct segment *pop(struct heap *heap, uint32_t numa_node, uint32_t list)
{
	_Atomic uint64_t *head = &heap->numa[numa_node].lists[list];
	uint64_t top = atomic_load(head);

	while ((uint32_t)top) {
		struct segment *segment = segment_at(heap, (uint32_t)top - 1);
		uint32_t next = atomic_load_explicit(&segment->next[list], memory_order_relaxed);

		if (atomic_compare_exchange_weak(head, &top, new_top(top, next)))
			return segment;
	}
	return NULL;
}

/* Initialises the NUMA node's next never-used segment. Returns NULL if none is left. */
static struct segment *take_untouched(struct heap *heap, uint32_t numa_node)
{
	_Atomic uint32_t *next_range = &heap->numa[numa_node].next_range;

	for (uint32_t i = atomic_load(next_range); i < heap->range_count; i++) {
		struct segment_range *range = &heap->ranges[i];
		uint32_t done = atomic_load(&range->touched);

		while (range->numa_node == numa_node && done < range->count) {
			struct segment *segment = segment_at(heap, range->first + done);

			if (atomic_compare_exchange_weak(&range->touched, &done, done + 1)) {
				memset(segment, 0, sizeof(*segment));
				segment->numa_node = numa_node;
				return segment;
			}
		}
		atomic_store(next_range, i + 1);
	}
	return NULL;
}

struct segment *segment_take(struct heap_cpu *cpu, enum segment_kind kind, uint32_t spare)
{
	struct heap *heap = cpu->shared;
	uint32_t available = atomic_load(&heap->free_segments);
	struct segment *segment = NULL;

	do {
		if (available <= spare)
			return NULL;
	} while (!atomic_compare_exchange_weak(&heap->free_segments, &available, available - 1));

	/* Segments are listed before they are counted, so this loop always finds a segment. */
	for (uint32_t distance = 0; !segment; distance++) {
		uint32_t numa_node = (cpu->numa_node + distance) % heap->numa_node_count;

		segment = pop(heap, numa_node, FREE_LIST);
		if (!segment)
			segment = take_untouched(heap, numa_node);
	}
	counter_add(&cpu->segments_taken[segment->numa_node != cpu->numa_node], 1);
	atomic_store(&segment->kind, kind);
	atomic_store(&segment->live, OWNED_BIAS);
	return segment;
}

static void free_segment(struct qsbr_cpu *qsbr, struct qsbr_head *head)
{
	struct heap *heap = CONTAINER_OF(qsbr, struct heap_cpu, qsbr)->shared;
	struct segment *segment = CONTAINER_OF(head, struct segment, qsbr);

	POISON((char *)segment + SEGMENT_HEADER, SEGMENT_SIZE - SEGMENT_HEADER);
	push(heap, FREE_LIST, segment);
	atomic_fetch_add(&heap->free_segments, 1);
}

/* SEGMENT_LEVELS for a segment that is full, owned or free. */
static enum segment_level level_of(enum segment_kind kind, int64_t live)
{
	int64_t room =
		(int64_t)SEGMENT_SIZE - (kind == SEGMENT_LOG ? SEGMENT_HEADER : STORE_PAGE_SIZE);
	int64_t holes = (room - live) / STORE_PAGE_SIZE;

	if (live == 0 || holes < 1)
		return SEGMENT_LEVELS;
	return holes >= 48 ? HOLES_48 : (enum segment_level)(31 - __builtin_clz((uint32_t)holes));
}

static uint32_t list_of(enum segment_kind kind, enum segment_level level)
{
	return (uint32_t)kind * SEGMENT_LEVELS + (uint32_t)level;
}

void segment_release(struct heap_cpu *cpu, struct segment *segment, int64_t bytes)
{
	/* Read first: after the subtraction another CPU may take the segment. */
	enum segment_kind kind = atomic_load(&segment->kind);
	int64_t live = atomic_fetch_sub(&segment->live, bytes) - bytes;
	enum segment_level level = level_of(kind, live);
	uint32_t list = list_of(kind, level);

	assert(live >= 0);
	if (live == 0)
		qsbr_call(&cpu->qsbr, &segment->qsbr, free_segment);
	/* Pairs with segment_claim(), which clears the bit and then reads `live`. */
	if (level == SEGMENT_LEVELS || atomic_load(&segment->listed) & 1U << list)
		return;
	if (!(atomic_fetch_or(&segment->listed, 1U << list) & 1U << list))
		push(cpu->shared, list, segment);
}

static bool try_to_own(struct segment *segment, enum segment_kind kind, enum segment_level level)
{
	int64_t live = atomic_load(&segment->live);

	do {
		enum segment_level now = level_of(kind, live);

		if (now == SEGMENT_LEVELS || now < level)
			return false;
	} while (!atomic_compare_exchange_weak(&segment->live, &live, live + OWNED_BIAS));
	return true;
}

struct segment *segment_claim(struct heap_cpu *cpu, uint32_t numa_node, enum segment_kind kind,
                              enum segment_level level)
{
	uint32_t list = list_of(kind, level);

	for (uint32_t stale = 0; stale < STALE_PER_CLAIM; stale++) {
		struct segment *segment = pop(cpu->shared, numa_node, list);

		if (!segment)
			break;
		atomic_fetch_and(&segment->listed, ~(1U << list));
		if (!try_to_own(segment, kind, level))
			continue;
		if (atomic_load(&segment->kind) == kind)
			return segment;
		segment_close(cpu, segment, 0);
	}
	return NULL;
}

bool segment_is_empty(const struct segment *segment, uint32_t allocated)
{
	return atomic_load(&segment->live) + allocated == OWNED_BIAS;
}

void segment_close(struct heap_cpu *cpu, struct segment *segment, uint32_t allocated)
{
	segment_release(cpu, segment, OWNED_BIAS - allocated);
}
