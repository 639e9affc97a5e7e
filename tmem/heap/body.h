/*
 * Bodies: the content of pages, in the smallest form worth having. A body never changes once it is
 * stored. It is named by a slot, of which only the form, size and offset belong to the body.
 * This header is the upper half of the heap's contract: heap.h has the allocator beneath it.
 */
#ifndef TMEM_HEAP_BODY_H
#define TMEM_HEAP_BODY_H

#include "tmem/base/slot.h"
#include "tmem/heap/heap.h"

#define ZERO_BODY ((slot_t)FORM_FILLED)

/* A page's content on its way to becoming a body. */
struct content {
	const void *page;
	enum form form;
	const void *data;
	uint32_t size;
	bool compress_pending;
};

/* Finds filled pages and trailing zeros. */
void content_examine(struct content *content, const void *page);

/* Takes an LZ4 block of the same page as the content's form, if that is worth it. */
void content_offer_block(struct content *content, const void *block, uint32_t size);

/* The content then points into the CPU's scratch space. */
void content_compress(struct heap_cpu *cpu, struct content *content);

/* False unless the block expands to exactly one page. */
bool content_expand(const void *block, uint32_t size, void *page);

/* These return SLOT_EMPTY if there is no memory. */
slot_t body_create(struct heap_cpu *cpu, const struct key *key, const struct content *content,
                   enum heap_priority priority);
slot_t body_copy(struct heap_cpu *cpu, const struct key *key, slot_t body);

/* The body at an offset, as a slot. */
slot_t body_at(const struct heap *heap, enum form form, uint64_t offset);

/* Returns the whole page: the body itself if it is raw, and otherwise `buffer`, filled. */
const void *body_view(const struct heap *heap, slot_t body, void *buffer);
void body_read(const struct heap *heap, slot_t body, void *page);

void body_free(struct heap_cpu *cpu, const struct key *key, slot_t body);

/*
 * dedup.c. Deduplication is a hash table of bodies that several pages may own. Their slots name the
 * table's entry rather than the body, so compaction still has just one word to change.
 *
 * Content matches only within a domain, a number that the caller chooses. The table never grows:
 * a page whose bucket is full gets a body of its own.
 */

#define DEDUP_HEADER_SIZE 16U  /* a shared record's key holds the domain, which is never 0 */
#define DEDUP_CHUNK       512U /* entries that are cleared together, when first needed */

/* The hash bucket in which a body with a given content would be. */
struct dedup_bucket {
	uint64_t domain;
	uint64_t tag;
	uint32_t first; /* entry */
};

/* False if the bucket cannot be used just now. */
bool dedup_locate(const struct heap *heap, uint64_t domain, const void *page,
                  struct dedup_bucket *bucket);

/* Becomes an owner of a body with this content. Returns the page's slot, or SLOT_EMPTY. */
slot_t dedup_join(struct heap_cpu *cpu, const struct dedup_bucket *bucket, const void *page);

/* Creates a body that others can join. SLOT_EMPTY if there is no entry or no memory for it. */
slot_t dedup_create(struct heap_cpu *cpu, const struct dedup_bucket *bucket,
                    const struct content *content);

/* A page's body, shared or not, without the page's history. Good for a grace period once freed. */
slot_t dedup_resolve(const struct heap *heap, slot_t page);

/* Frees a page's body, or gives up its share of one. The slot may be empty. */
void dedup_release(struct heap_cpu *cpu, const struct key *key, slot_t page);

uint32_t dedup_owners(const struct heap *heap, uint32_t entry);

/* The entry's body if it has an owner, or else SLOT_EMPTY. */
slot_t dedup_live_body(const struct heap *heap, uint32_t entry);

/* Swaps a live entry's body for another with the same content. Frees whichever is left unused. */
bool dedup_replace(struct heap_cpu *cpu, const struct key *key, slot_t before, slot_t after);

/* A shared page's slot, with the form, size and number of owners that its body has now. */
slot_t dedup_refresh(const struct heap *heap, slot_t page);

#endif
