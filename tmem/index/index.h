/*
 * The index maps keys to pages' slots. It is a lock-free, path-compressed radix trie with 16-way
 * nodes, one digit of the key for each. A leaf holds 16 neighbouring pages.
 *
 * Readers write nothing and never retry. Removal never needs memory. Whatever these calls return
 * is good until the CPU's next quiescent state.
 */
#ifndef TMEM_INDEX_INDEX_H
#define TMEM_INDEX_INDEX_H

#include "tmem/base/slot.h"
#include "tmem/heap/heap.h"

#define INDEX_LEAF_DEPTH (KEY_DIGITS - 1)

struct index {
	_Atomic slot_t root;
	const struct heap *heap;
};

/* A record, of which the key is the header. */
struct index_node {
	struct key key; /* any key that has been in this node's subtree */
	_Atomic uint64_t state;
	_Atomic slot_t slots[KEY_RADIX];
	struct qsbr_head qsbr; /* for the root of a subtree that has been cut off */
};

#define INDEX_NODE_COST ((uint32_t)HEAP_RECORD_COST(sizeof(struct index_node)))

/* The most that a page can cost: a frame, a leaf of its own, and the branch that leads to it. */
#define INDEX_WORST_PAGE_COST (HEAP_FRAME_COST + 2 * INDEX_NODE_COST)

/* The result of a look-up: the key's leaf, and the slot value that was read from it. */
struct index_cursor {
	struct index_node *leaf; /* NULL if there is none yet */
	slot_t page;
};

enum index_result {
	INDEX_DONE,
	INDEX_RETRY, /* the cursor is out of date */
	INDEX_NO_MEMORY,
};

static inline struct index_node *index_node_at(const struct heap *heap, slot_t link)
{
	return heap_address(heap, slot_where(link));
}

static inline slot_t index_read(const struct index_node *node, uint32_t digit)
{
	return atomic_load(&node->slots[digit]) & ~SLOT_FROZEN;
}

struct index_cursor index_find(const struct index *index, const struct key *key);

/* Starts fetching the key's leaf, for a caller that has a page to copy meanwhile. */
void index_prefetch(const struct index *index, const struct key *key);

/* Moves `key` to the first page at or after it. The cursor's leaf is NULL if there is none. */
struct index_cursor index_seek(const struct index *index, struct key *key);

/* Whether `item` is one of the index's nodes. `key` is the one that the heap keeps with it. */
bool index_has_node(const struct index *index, const struct key *key, const void *item);

/* One change to an index, at one key. */
struct index_update {
	struct heap_cpu *cpu;
	struct index *index;
	const struct key *key;
	int64_t growth; /* out: the change in the cost of its nodes, even after a failure */
};

/* Replaces the cursor's page, if it is still there. Frees neither body. */
enum index_result index_swap(struct index_update *update, struct index_cursor cursor, slot_t page);

/* Unlinks all pages of the key's object at once. Returns their subtree, or NULL. */
struct index_node *index_cut_object(struct index_update *update);

/* Replaces a node, whose key is the update's, with a copy. Returns false if there is no memory. */
bool index_move_node(struct index_update *update, struct index_node *node);

/*
 * Takes apart a subtree that no other CPU can reach any more: frees one leaf, or one branch with no
 * children left, the root last. Returns that node, whose pages are now the caller's to free.
 */
const struct index_node *index_free_node(struct heap_cpu *cpu, struct index_node *root);

#endif
