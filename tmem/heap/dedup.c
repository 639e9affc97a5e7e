/*
 * The deduplication table. An entry is one word, and so changes by one compare-and-swap, which also
 * publishes its body:
 *
 *   63            22 21      10 9     2 1    0
 *   |    offset     |  owners  |  tag  | form |
 *
 * The tag is part of the content's hash. When the last owner leaves it becomes the low bits of the
 * epoch instead, and the entry is not used again until a grace period has surely passed.
 */
#include "tmem/heap/body.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#define WAYS         8U /* a bucket is a cache line */
#define FORM_MASK    ((uint64_t)3)
#define TAG_SHIFT    2
#define TAG_MASK     ((uint64_t)255 << TAG_SHIFT)
#define ONE_OWNER    ((uint64_t)1 << 10)
#define MAX_OWNERS   4095U
#define OFFSET_SHIFT 22
#define NEVER_USED   ((uint64_t)0)

/* One epoch more than a grace period: leave() reads the epoch before its swap. */
#define VACANT_AGE (QSBR_GRACE_EPOCHS + 1)

enum chunk_state {
	CHUNK_UNTOUCHED,
	CHUNK_CLEARING,
	CHUNK_READY,
};

static uint32_t owners_in(uint64_t word)
{
	return (uint32_t)(word / ONE_OWNER) & MAX_OWNERS;
}

static uint64_t tag_from(uint64_t value)
{
	return value << TAG_SHIFT & TAG_MASK;
}

static uint64_t with_body(uint64_t word, slot_t body)
{
	return (word & (TAG_MASK | MAX_OWNERS * ONE_OWNER)) | slot_where(body) << OFFSET_SHIFT |
	       slot_form(body);
}

static slot_t body_in(const struct heap *heap, uint64_t word)
{
	return body_at(heap, (enum form)(word & FORM_MASK), word >> OFFSET_SHIFT);
}

static struct key key_for(uint64_t domain, uint32_t entry)
{
	return (struct key){ .index = entry, .pool = KEY_DEDUP, .object = { domain } };
}

static void count_saving(struct heap_cpu *cpu, slot_t body, int64_t copies)
{
	int64_t size = slot_form(body) == FORM_RAW ? STORE_PAGE_SIZE : 8 * slot_size(body);

	counter_add(&cpu->dedup_saved_bytes, copies * size);
}

/* Clears a chunk of the table on first use. False while another CPU is clearing the chunk. */
static bool make_ready(const struct heap *heap, uint32_t chunk)
{
	_Atomic uint8_t *state = &heap->dedup.chunk_states[chunk];
	uint8_t seen = atomic_load(state); /* pairs with the store below */

	if (seen != CHUNK_UNTOUCHED ||
	    !atomic_compare_exchange_strong(state, &seen, CHUNK_CLEARING))
		return seen == CHUNK_READY;
	for (uint32_t i = 0; i < DEDUP_CHUNK; i++)
		atomic_init(&heap->dedup.entries[chunk * DEDUP_CHUNK + i], NEVER_USED);
	atomic_store(state, CHUNK_READY);
	return true;
}

bool dedup_locate(const struct heap *heap, uint64_t domain, const void *page,
                  struct dedup_bucket *bucket)
{
	uint64_t hash;

	assert(page);
	hash = XXH64(page, STORE_PAGE_SIZE, heap->dedup.seed ^ domain);
	*bucket = (struct dedup_bucket){
		.domain = domain,
		.tag = tag_from(hash),
		.first = (uint32_t)((hash >> 32) * (heap->dedup.size / WAYS) >> 32) * WAYS,
	};
	return make_ready(heap, bucket->first / DEDUP_CHUNK);
}

static bool holds(struct heap_cpu *cpu, slot_t body, uint64_t domain, const void *page)
{
	struct key key;

	heap_key(heap_address(cpu->shared, slot_where(body)), &key);
	return key.object[0] == domain &&
	       memcmp(body_view(cpu->shared, body, cpu->scratch.other), page, STORE_PAGE_SIZE) == 0;
}

static bool can_join(uint64_t word)
{
	return owners_in(word) > 0 && owners_in(word) < MAX_OWNERS;
}

slot_t dedup_join(struct heap_cpu *cpu, const struct dedup_bucket *bucket, const void *page)
{
	const struct heap *heap = cpu->shared;

	for (uint32_t entry = bucket->first; entry < bucket->first + WAYS; entry++) {
		_Atomic uint64_t *at = &heap->dedup.entries[entry];
		uint64_t word = atomic_load(at);

		if (!can_join(word) || (word & TAG_MASK) != bucket->tag ||
		    !holds(cpu, body_in(heap, word), bucket->domain, page))
			continue;
		/* The entry cannot take other content before this CPU's quiescent state. */
		while (can_join(word)) {
			if (atomic_compare_exchange_weak(at, &word, word + ONE_OWNER)) {
				count_saving(cpu, body_in(heap, word), 1);
				return slot_share(body_in(heap, word), entry, 1);
			}
		}
	}
	return SLOT_EMPTY;
}

/* Wrapping can make a dead entry look younger than it is, but never older. */
static bool is_vacant(const struct heap_cpu *cpu, uint64_t word)
{
	uint64_t age;

	if (word == NEVER_USED || owners_in(word))
		return word == NEVER_USED;
	age = (tag_from(qsbr_epoch(&cpu->qsbr)) - (word & TAG_MASK)) & TAG_MASK;
	return age >> TAG_SHIFT >= VACANT_AGE;
}

slot_t dedup_create(struct heap_cpu *cpu, const struct dedup_bucket *bucket,
                    const struct content *content)
{
	const struct heap *heap = cpu->shared;

	for (uint32_t entry = bucket->first; entry < bucket->first + WAYS; entry++) {
		_Atomic uint64_t *at = &heap->dedup.entries[entry];
		uint64_t word = atomic_load(at);
		struct key key = key_for(bucket->domain, entry);
		slot_t body;

		if (!is_vacant(cpu, word))
			continue;
		body = body_create(cpu, &key, content, HEAP_NORMAL);
		if (body == SLOT_EMPTY)
			break;
		if (atomic_compare_exchange_strong(at, &word,
		                                   with_body(bucket->tag | ONE_OWNER, body)))
			return slot_share(body, entry, 1);
		body_free(cpu, &key, body);
	}
	return SLOT_EMPTY;
}

static void leave(struct heap_cpu *cpu, uint32_t entry)
{
	_Atomic uint64_t *at = &cpu->shared->dedup.entries[entry];
	const struct key any_shared = key_for(1, entry);
	uint64_t word = atomic_load(at);
	uint64_t next;

	do {
		assert(owners_in(word) > 0);
		next = word - ONE_OWNER;
		if (!owners_in(next))
			next = (next & ~TAG_MASK) | tag_from(qsbr_epoch(&cpu->qsbr));
	} while (!atomic_compare_exchange_weak(at, &word, next));

	if (owners_in(next)) {
		count_saving(cpu, body_in(cpu->shared, word), -1);
		return;
	}
	body_free(cpu, &any_shared, body_in(cpu->shared, word));
	qsbr_request(&cpu->qsbr, qsbr_epoch(&cpu->qsbr) + VACANT_AGE);
}

void dedup_release(struct heap_cpu *cpu, const struct key *key, slot_t page)
{
	if (page & SLOT_SHARED)
		leave(cpu, slot_entry(page));
	else if (page != SLOT_EMPTY)
		body_free(cpu, key, page);
}

slot_t dedup_resolve(const struct heap *heap, slot_t page)
{
	if (page & SLOT_SHARED)
		return body_in(heap, atomic_load(&heap->dedup.entries[slot_entry(page)]));
	return page & ~(SLOT_HISTORY | SLOT_COMPRESS_PENDING);
}

uint32_t dedup_owners(const struct heap *heap, uint32_t entry)
{
	return owners_in(atomic_load(&heap->dedup.entries[entry]));
}

slot_t dedup_live_body(const struct heap *heap, uint32_t entry)
{
	uint64_t word = atomic_load(&heap->dedup.entries[entry]);

	return owners_in(word) ? body_in(heap, word) : SLOT_EMPTY;
}

bool dedup_replace(struct heap_cpu *cpu, const struct key *key, slot_t before, slot_t after)
{
	_Atomic uint64_t *at = &cpu->shared->dedup.entries[key->index];
	uint64_t word = atomic_load(at);

	while (owners_in(word) && word >> OFFSET_SHIFT == slot_where(before)) {
		if (atomic_compare_exchange_weak(at, &word, with_body(word, after))) {
			count_saving(cpu, before, 1 - (int64_t)owners_in(word));
			count_saving(cpu, after, (int64_t)owners_in(word) - 1);
			body_free(cpu, key, before);
			return true;
		}
	}
	body_free(cpu, key, after);
	return false;
}

slot_t dedup_refresh(const struct heap *heap, slot_t page)
{
	uint64_t word = atomic_load(&heap->dedup.entries[slot_entry(page)]);
	uint32_t sharers = owners_in(word) < SLOT_MAX_SHARERS ? owners_in(word) : SLOT_MAX_SHARERS;
	slot_t body = page & (SLOT_FORM_MASK | SLOT_SIZE_MASK);

	if (!sharers)
		return page;
	/* A body changes size only with its form, so it is seldom touched here. */
	if ((enum form)(word & FORM_MASK) != slot_form(page))
		body = body_in(heap, word);
	return slot_share(body, slot_entry(page), sharers) |
	       (page & (SLOT_HISTORY | SLOT_COMPRESS_PENDING));
}
