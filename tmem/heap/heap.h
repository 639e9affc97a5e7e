/*
 * The heap: the store's allocator. Memory is cut into aligned 256 KiB segments as it is first
 * needed. A segment holds either frames, for whole pages, or a log of records, for smaller bodies
 * and index nodes. Frames and records are both called items.
 *
 * Records are packed end to end, so that no size is rounded up to a class; compaction turns the
 * gaps that they leave back into free segments. Each item carries the key under which it is stored,
 * by which compaction finds the one word that points to it.
 *
 * A freed item stays readable for a grace period.
 */
#ifndef TMEM_HEAP_HEAP_H
#define TMEM_HEAP_HEAP_H

#include "tmem/base/key.h"
#include "tmem/base/limits.h"
#include "tmem/base/qsbr.h"

#define SEGMENT_SIZE   ((uint64_t)256 << 10)
#define SEGMENT_HEADER 192U

#define HEAP_FRAMES_PER_SEGMENT 63U   /* the first page holds the header and the frames' keys */
#define HEAP_MAX_RECORD         3832U /* past this a record would save too little over a frame */

/*
 * Costs include the waste that compaction cannot remove, so items whose costs sum to the heap's
 * capacity always fit. A log keeps up to two pages of gaps in each segment.
 */
#define HEAP_FRAME_COST        ((uint32_t)(SEGMENT_SIZE / HEAP_FRAMES_PER_SEGMENT + 1))
#define HEAP_RECORD_COST(size) ((size) + (size) / 30 + 1)

enum segment_kind {
	SEGMENT_FRAMES, /* whole pages, whose holes are filled again */
	SEGMENT_LOG,    /* records of any size, written once from start to end */
	SEGMENT_KINDS,
};

/* How fragmented a segment is: at least so many pages' worth of it is unused. */
enum segment_level {
	HOLES_1,
	HOLES_2,
	HOLES_4,
	HOLES_8,
	HOLES_16,
	HOLES_32,
	HOLES_48,
	SEGMENT_LEVELS,
};

#define SEGMENT_LISTS (SEGMENT_KINDS * SEGMENT_LEVELS + 1) /* the last is the free list */

/* A segment's header. It stays valid while the segment is free, as a list may still hold it. */
struct segment {
	_Atomic int64_t live; /* bytes in use, plus a large bias while owned */
	_Atomic uint64_t free_frames;
	_Atomic(enum segment_kind) kind;
	uint32_t log_end;
	uint32_t numa_node;
	_Atomic uint32_t listed; /* a bit for each list that holds it */
	_Atomic uint32_t next[SEGMENT_LISTS];
	struct qsbr_head qsbr;
};

struct segment_range {
	uint32_t first; /* by number */
	uint32_t count;
	uint32_t numa_node;
	_Atomic uint32_t touched; /* segments ever used; the rest have never been touched */
};

struct heap {
	uintptr_t base;
	int64_t capacity; /* what the costs of all items may add up to */
	uint32_t segment_count;
	uint32_t reserve_segments; /* free segments that only HEAP_USE_RESERVE may take */
	uint32_t low_watermark;    /* with fewer free segments than this, memory is short */
	uint32_t numa_node_count;
	uint32_t range_count;
	struct segment_range *ranges;
	struct {
		_Atomic uint64_t *entries;
		_Atomic uint8_t *chunk_states; /* zeroed at start */
		uint32_t size;                 /* whole chunks */
		uint64_t seed;
	} dedup;

	_Alignas(64) _Atomic uint32_t free_segments;
	_Alignas(64) _Atomic int64_t occupied; /* bytes, as far as the CPUs have published them */
	struct {
		/* Lock-free stacks. Low 32 bits: the top segment's number + 1. High: an ABA tag. */
		_Alignas(64) _Atomic uint64_t lists[SEGMENT_LISTS];
		_Atomic uint32_t next_range; /* first range that may have untouched segments */
	} numa[STORE_MAX_NUMA_NODES];
};

struct heap_cpu {
	struct qsbr_cpu qsbr;
	struct heap *shared;
	uint32_t numa_node;
	int64_t occupied; /* the change that is not yet published */

	/* The two segments that this CPU allocates from. */
	struct segment *log;
	uint32_t log_end;
	struct segment *frames;
	uint32_t frames_allocated; /* in bytes */
	uint64_t free_frames;
	bool allocated_lately;

	/* Statistics: written by this CPU alone, and read by any. */
	_Atomic uint64_t dedup_saved_bytes;
	_Atomic uint64_t segments_taken[2]; /* from its own NUMA node, and from others */

	struct {
		_Alignas(64) char lz4[16448];
		char page[STORE_PAGE_SIZE];  /* the page being stored or compressed */
		char other[STORE_PAGE_SIZE]; /* the stored page that dedup compares it with */
		char block[STORE_PAGE_SIZE + 64];
	} scratch;
};

/* An offset is an address in the 42 bits that a slot has for it: words from the lowest segment. */
static inline uint64_t heap_offset(const struct heap *heap, const void *address)
{
	return ((uintptr_t)address - heap->base) / 8;
}

static inline void *heap_address(const struct heap *heap, uint64_t offset)
{
	return (void *)(heap->base + offset * 8);
}

/*
 * segment.c. A segment is free, or owned by one CPU, or closed. Only an owner allocates from a
 * segment or empties it; any CPU releases bytes. A closed segment whose last byte is released is
 * freed after a grace period. One with holes is listed by its level, and can be claimed again.
 */

static inline struct segment *segment_of(const void *inside)
{
	return (struct segment *)((uintptr_t)inside & ~(SEGMENT_SIZE - 1));
}

/* Takes ownership of a free segment. Returns NULL if that would leave fewer than `spare`. */
struct segment *segment_take(struct heap_cpu *cpu, enum segment_kind kind, uint32_t spare);

/* Takes ownership of a closed segment of that NUMA node, kind and level, or returns NULL. */
struct segment *segment_claim(struct heap_cpu *cpu, uint32_t numa_node, enum segment_kind kind,
                              enum segment_level level);

/* `allocated` is what the owner has handed out since it took or claimed the segment. */
bool segment_is_empty(const struct segment *segment, uint32_t allocated);
void segment_close(struct heap_cpu *cpu, struct segment *segment, uint32_t allocated);

void segment_release(struct heap_cpu *cpu, struct segment *segment, int64_t bytes);

/* alloc.c */

enum heap_priority {
	HEAP_NORMAL,
	HEAP_USE_RESERVE, /* for a caller that is about to free more than it takes */
};

/* A record starts with its key, less the object's trailing zero words. */
static inline uint32_t heap_header_size(const struct key *key)
{
	return key->object[2] ? 32 : key->object[1] ? 24 : key->object[0] ? 16 : 8;
}

/* Each allocation returns NULL if there is no memory just now. */
void *heap_new_frame(struct heap_cpu *cpu, const struct key *key, enum heap_priority priority);
void heap_free_frame(struct heap_cpu *cpu, void *frame);

/* `header_size` is heap_header_size() or more, and at most the size of a key. */
void *heap_new_record(struct heap_cpu *cpu, const struct key *key, uint32_t header_size,
                      uint32_t data_size, enum heap_priority priority);
/* `size` is the header's and the data's together, rounded up to whole words. */
void heap_free_record(struct heap_cpu *cpu, void *record, uint32_t size);

void *heap_record_data(const void *record);
uint32_t heap_record_data_size(const void *record);
void heap_key(const void *item, struct key *key);

/* Iterates over an owned segment's items, live or dead. Starts and ends with NULL. */
void *heap_next_in(struct segment *segment, void *previous);

/* The capacity that is not occupied. Other CPUs' changes show once they have published them. */
int64_t heap_free_bytes(const struct heap_cpu *cpu);
void heap_publish(struct heap_cpu *cpu);

/* Called now and then: gives up the CPU's segments if they are empty and not in use. */
void heap_tick(struct heap_cpu *cpu);

#endif
