/* Allocation from the two segments that each CPU keeps open: one of frames, one of records. */
#include "tmem/heap/heap.h"

#define ALL_FRAMES (~(uint64_t)1)

/* A record's `shape`: the size of its data, and above that the header's in words, less one. */
#define SHAPE_HEADER_SHIFT 12

struct frame_descriptor {
	struct key key;
	struct qsbr_head qsbr;
};

_Static_assert(SEGMENT_HEADER + 64 * sizeof(struct frame_descriptor) <= STORE_PAGE_SIZE,
               "the descriptors must fit in the first page");
_Static_assert(HEAP_RECORD_COST(sizeof(struct key) + HEAP_MAX_RECORD) <= HEAP_FRAME_COST,
               "reservations count on a frame being the costliest body");

static struct frame_descriptor *descriptors_of(const struct segment *segment)
{
	return (struct frame_descriptor *)((uintptr_t)segment + SEGMENT_HEADER);
}

static uint32_t frame_number(const void *frame)
{
	return (uint32_t)((uintptr_t)frame % SEGMENT_SIZE / STORE_PAGE_SIZE);
}

static void *frame_at(struct segment *segment, uint32_t number)
{
	return (char *)segment + number * STORE_PAGE_SIZE;
}

void heap_publish(struct heap_cpu *cpu)
{
	if (cpu->occupied)
		atomic_fetch_add(&cpu->shared->occupied, cpu->occupied);
	cpu->occupied = 0;
}

static void occupy(struct heap_cpu *cpu, int64_t bytes)
{
	cpu->occupied += bytes;
	if (batch_is_full(cpu->occupied))
		heap_publish(cpu);
}

int64_t heap_free_bytes(const struct heap_cpu *cpu)
{
	return cpu->shared->capacity - atomic_load(&cpu->shared->occupied) - cpu->occupied;
}

static uint32_t spare_for(const struct heap *heap, enum heap_priority priority)
{
	return priority == HEAP_USE_RESERVE ? 0 : heap->reserve_segments;
}

/* While the reserve is in use, the room in the open segments counts as part of it. */
static bool may_allocate(const struct heap *heap, enum heap_priority priority)
{
	return atomic_load_explicit(&heap->free_segments, memory_order_relaxed) >=
	       spare_for(heap, priority);
}

static void close_frames(struct heap_cpu *cpu)
{
	if (cpu->free_frames)
		atomic_fetch_or(&cpu->frames->free_frames, cpu->free_frames);
	segment_close(cpu, cpu->frames, cpu->frames_allocated);
	cpu->frames = NULL;
	cpu->frames_allocated = 0;
	cpu->free_frames = 0;
}

static bool reopen_frames(struct heap_cpu *cpu, uint32_t numa_node, enum segment_level lowest)
{
	for (uint32_t level = SEGMENT_LEVELS; level-- > lowest;) {
		cpu->frames =
			segment_claim(cpu, numa_node, SEGMENT_FRAMES, (enum segment_level)level);
		if (!cpu->frames)
			continue;
		/* Pairs with reuse_frame(), which sets a bit before it releases the bytes. */
		cpu->free_frames = atomic_exchange(&cpu->frames->free_frames, 0);
		assert(cpu->free_frames);
		return true;
	}
	return false;
}

static bool open_frames(struct heap_cpu *cpu, enum heap_priority priority)
{
	struct heap *heap = cpu->shared;
	bool plenty =
		atomic_load(&heap->free_segments) > heap->low_watermark + heap->segment_count / 8;

	if (cpu->frames)
		close_frames(cpu);
	/* Small holes, and holes on other NUMA nodes, are slower: use them only in a shortage. */
	for (uint32_t distance = 0; distance < (plenty ? 1 : heap->numa_node_count); distance++)
		if (reopen_frames(cpu, (cpu->numa_node + distance) % heap->numa_node_count,
		                  plenty ? HOLES_8 : HOLES_1))
			return true;

	cpu->frames = segment_take(cpu, SEGMENT_FRAMES, spare_for(heap, priority));
	if (!cpu->frames)
		return false;
	atomic_store(&cpu->frames->free_frames, 0);
	cpu->free_frames = ALL_FRAMES;
	return true;
}

void *heap_new_frame(struct heap_cpu *cpu, const struct key *key, enum heap_priority priority)
{
	uint32_t number;

	if (!may_allocate(cpu->shared, priority) ||
	    (!cpu->free_frames && !open_frames(cpu, priority)))
		return NULL;
	number = (uint32_t)__builtin_ctzll(cpu->free_frames);
	cpu->free_frames &= cpu->free_frames - 1;
	cpu->frames_allocated += STORE_PAGE_SIZE;
	cpu->allocated_lately = true;
	descriptors_of(cpu->frames)[number].key = *key;
	occupy(cpu, HEAP_FRAME_COST);
	return frame_at(cpu->frames, number);
}

static void reuse_frame(struct qsbr_cpu *qsbr, struct qsbr_head *head)
{
	struct segment *segment = segment_of(head);
	uint32_t number = (uint32_t)(CONTAINER_OF(head, struct frame_descriptor, qsbr) -
	                             descriptors_of(segment));

	POISON(frame_at(segment, number), STORE_PAGE_SIZE);
	atomic_fetch_or(&segment->free_frames, (uint64_t)1 << number);
	segment_release(CONTAINER_OF(qsbr, struct heap_cpu, qsbr), segment, STORE_PAGE_SIZE);
}

void heap_free_frame(struct heap_cpu *cpu, void *frame)
{
	__builtin_prefetch(segment_of(frame)); /* for reuse_frame(), which is seldom far behind */
	occupy(cpu, -(int64_t)HEAP_FRAME_COST);
	qsbr_call(&cpu->qsbr, &descriptors_of(segment_of(frame))[frame_number(frame)].qsbr,
	          reuse_frame);
}

static void close_log(struct heap_cpu *cpu)
{
	cpu->log->log_end = cpu->log_end;
	segment_close(cpu, cpu->log, cpu->log_end - SEGMENT_HEADER);
	cpu->log = NULL;
}

/* Allows an eighth more for the gaps in logs, since compacting the last of them is costly. */
static int64_t occupancy_of(uint32_t record_size)
{
	return record_size + record_size / 8;
}

void *heap_new_record(struct heap_cpu *cpu, const struct key *key, uint32_t header_size,
                      uint32_t data_size, enum heap_priority priority)
{
	uint32_t size = (uint32_t)round_up(header_size + data_size, 8);
	struct key header = *key;
	char *record;

	assert(data_size <= HEAP_MAX_RECORD);
	if (!may_allocate(cpu->shared, priority))
		return NULL;
	if (!cpu->log || cpu->log_end + size > SEGMENT_SIZE) {
		struct segment *fresh =
			segment_take(cpu, SEGMENT_LOG, spare_for(cpu->shared, priority));

		if (!fresh)
			return NULL;
		if (cpu->log)
			close_log(cpu);
		cpu->log = fresh;
		cpu->log_end = SEGMENT_HEADER;
	}
	record = (char *)cpu->log + cpu->log_end;
	cpu->log_end += size;
	cpu->allocated_lately = true;
	header.shape = (uint16_t)((header_size / 8 - 1) << SHAPE_HEADER_SHIFT | data_size);
	memcpy(record, &header, header_size);
	occupy(cpu, occupancy_of(size));
	return record;
}

/* Nothing is deferred: a log is not written again until the whole segment has been free. */
void heap_free_record(struct heap_cpu *cpu, void *record, uint32_t size)
{
	occupy(cpu, -occupancy_of(size));
	segment_release(cpu, segment_of(record), size);
}

static uint32_t shape_of(const void *record)
{
	uint16_t shape;

	memcpy(&shape, (const char *)record + offsetof(struct key, shape), sizeof(shape));
	return shape;
}

static uint32_t header_size_of(const void *record)
{
	return 8 + 8 * (shape_of(record) >> SHAPE_HEADER_SHIFT);
}

void *heap_record_data(const void *record)
{
	return (void *)((uintptr_t)record + header_size_of(record));
}

uint32_t heap_record_data_size(const void *record)
{
	return shape_of(record) % (1U << SHAPE_HEADER_SHIFT);
}

void heap_key(const void *item, struct key *key)
{
	const struct segment *segment = segment_of(item);

	if (atomic_load_explicit(&segment->kind, memory_order_relaxed) == SEGMENT_FRAMES) {
		*key = descriptors_of(segment)[frame_number(item)].key;
		return;
	}
	memset(key, 0, sizeof(*key));
	memcpy(key, item, header_size_of(item));
}

void *heap_next_in(struct segment *segment, void *previous)
{
	char *next = (char *)segment + SEGMENT_HEADER;

	if (atomic_load_explicit(&segment->kind, memory_order_relaxed) == SEGMENT_FRAMES) {
		uint64_t later = ALL_FRAMES << (previous ? frame_number(previous) : 0);
		uint64_t held = later & ~atomic_load(&segment->free_frames);

		return held ? frame_at(segment, (uint32_t)__builtin_ctzll(held)) : NULL;
	}
	if (previous)
		next = (char *)heap_record_data(previous) +
		       round_up(heap_record_data_size(previous), 8);
	return next < (char *)segment + segment->log_end ? next : NULL;
}

void heap_tick(struct heap_cpu *cpu)
{
	if (cpu->allocated_lately) {
		cpu->allocated_lately = false;
		return;
	}
	if (cpu->frames && segment_is_empty(cpu->frames, cpu->frames_allocated))
		close_frames(cpu);
	if (cpu->log && segment_is_empty(cpu->log, cpu->log_end - SEGMENT_HEADER))
		close_log(cpu);
}
