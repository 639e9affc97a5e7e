/*
 * A slot is one word of the index. It holds all that is known about a page except its content,
 * so one compare-and-swap changes a page, and ageing and accounting never touch a body.
 *
 *   63            22 21    13 12  10 9         3 2    0
 *   |     where     |  size  | age  |   flags   | form |
 *
 * `where` is the heap offset of a body or node, unless the form or flags say otherwise below.
 * `size` is a body's size in words, or a node's depth in digits.
 */
#ifndef TMEM_BASE_SLOT_H
#define TMEM_BASE_SLOT_H

#include "tmem/base/util.h"

typedef uint64_t slot_t;

enum form {
	FORM_RAW,      /* a whole page in a frame */
	FORM_TRIMMED,  /* a record of the page without its trailing zeros */
	FORM_LZ4,      /* a record of one LZ4 block */
	FORM_REPEATED, /* a record of the 64-bit word that fills the page */
	FORM_FILLED,   /* no body: `where` is the 32-bit word that fills the page */
	FORM_NODE,     /* not a page but more of the index */
	FORM_INVALID = 7,
};

#define SLOT_EMPTY            ((slot_t)0)      /* no frame has offset 0 */
#define SLOT_FROZEN           ((slot_t)1 << 3) /* read-only: the index node is being replaced */
#define SLOT_SHARED           ((slot_t)1 << 4) /* `where` is a dedup entry; form, size may lag */
#define SLOT_COMPRESS_PENDING ((slot_t)1 << 5) /* compression has not been tried */
#define SLOT_YOUNG            ((slot_t)1 << 6) /* put or read since the ageing hand passed */
#define SLOT_REFERENCED       ((slot_t)1 << 7) /* read since the eviction hand passed */
#define SLOT_HOT              ((slot_t)1 << 8) /* has shown reuse, and is safe from scans */
#define SLOT_SECOND_CHANCE    ((slot_t)1 << 9) /* eviction has skipped this shared page once */

#define SLOT_FORM_MASK   ((slot_t)7)
#define SLOT_AGE_SHIFT   10
#define SLOT_AGE_MASK    ((slot_t)7 << SLOT_AGE_SHIFT)
#define SLOT_SIZE_SHIFT  13
#define SLOT_SIZE_MASK   ((slot_t)511 << SLOT_SIZE_SHIFT)
#define SLOT_WHERE_SHIFT 22
#define SLOT_WHERE_BITS  42

/* The bits that a page keeps when its body is replaced. */
#define SLOT_HISTORY (SLOT_YOUNG | SLOT_REFERENCED | SLOT_HOT | SLOT_SECOND_CHANCE | SLOT_AGE_MASK)

static inline slot_t slot_make(enum form form, uint32_t size, uint64_t where)
{
	return (slot_t)form | (slot_t)size << SLOT_SIZE_SHIFT | where << SLOT_WHERE_SHIFT;
}

static inline enum form slot_form(slot_t slot)
{
	return (enum form)(slot & SLOT_FORM_MASK);
}

static inline uint32_t slot_size(slot_t slot)
{
	return (uint32_t)((slot & SLOT_SIZE_MASK) >> SLOT_SIZE_SHIFT);
}

static inline uint64_t slot_where(slot_t slot)
{
	return slot >> SLOT_WHERE_SHIFT;
}

static inline slot_t slot_with_where(slot_t slot, uint64_t where)
{
	return (slot & (((slot_t)1 << SLOT_WHERE_SHIFT) - 1)) | where << SLOT_WHERE_SHIFT;
}

static inline uint32_t slot_age(slot_t slot)
{
	return (uint32_t)((slot & SLOT_AGE_MASK) >> SLOT_AGE_SHIFT);
}

static inline slot_t slot_with_age(slot_t slot, uint32_t age)
{
	return (slot & ~SLOT_AGE_MASK) | (slot_t)age << SLOT_AGE_SHIFT;
}

/*
 * A shared slot's `where`: the dedup entry in the low 32 bits, and above them a cached count of the
 * entry's owners, among which the body's cost is divided.
 */
#define SLOT_MAX_SHARERS 1023U

static inline uint32_t slot_entry(slot_t slot)
{
	return (uint32_t)slot_where(slot);
}

static inline uint32_t slot_sharers(slot_t slot)
{
	return slot & SLOT_SHARED ? (uint32_t)(slot_where(slot) >> 32) : 1;
}

static inline slot_t slot_share(slot_t body, uint32_t entry, uint32_t sharers)
{
	return slot_with_where(body, (uint64_t)sharers << 32 | entry) | SLOT_SHARED;
}

#endif
