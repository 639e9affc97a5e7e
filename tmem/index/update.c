/*
 * Changes to the index. A page comes or goes by one compare-and-swap on its slot, and a leaf or a
 * branch is added by one on its parent's.
 *
 * Taking a node out, to drop it or to move it, has three steps, which any CPU that finds them
 * unfinished completes:
 *   1. seal its state, so that no new insertion starts;
 *   2. freeze each slot, so that no swap in flight can land;
 *   3. swap the parent's slot to what remains: nothing, the only child, or a copy.
 * An insertion counts itself in the state before it fills a slot. A node that is sealed for want
 * of children therefore has at most one left, and needs no copy; index_move_node() provides the
 * copy as it seals. So no step needs memory.
 *
 * Slots and states are sequentially consistent: see base/qsbr.c. A swap publishes the body or node
 * that the new slot points to, and pairs with index_read().
 */
#include "tmem/index/index.h"

/* A node's state: a count of full slots and insertions in flight, or SEALED + its copy's offset. */
#define SEALED     ((uint64_t)1 << 63)
#define UNCOUNTED  ((uint64_t)0)
#define NOT_COPIED ((slot_t)FORM_INVALID)

static bool is_leaf(slot_t link)
{
	return slot_size(link) == INDEX_LEAF_DEPTH;
}

static slot_t link_to(const struct heap *heap, const struct index_node *node, uint32_t depth)
{
	return slot_make(FORM_NODE, depth, heap_offset(heap, node));
}

static struct index_node *new_node(struct heap_cpu *cpu, const struct key *key, uint64_t state,
                                   slot_t fill, enum heap_priority priority)
{
	struct index_node *node =
		heap_new_record(cpu, key, sizeof(*key), sizeof(*node) - sizeof(*key), priority);

	if (!node)
		return NULL;
	atomic_init(&node->state, state);
	for (uint32_t digit = 0; digit < KEY_RADIX; digit++)
		atomic_init(&node->slots[digit], fill);
	return node;
}

static void discard(struct heap_cpu *cpu, struct index_node *node)
{
	if (node)
		heap_free_record(cpu, node, sizeof(*node));
}

static struct index_node *copy_of(const struct heap *heap, const struct index_node *node)
{
	uint64_t state = atomic_load(&node->state);

	return state > SEALED ? heap_address(heap, state - SEALED) : NULL;
}

static void drop(struct heap_cpu *cpu, struct index_node *node)
{
	discard(cpu, copy_of(cpu->shared, node));
	discard(cpu, node);
}

static bool count_in(struct index_node *node)
{
	uint64_t state = atomic_load(&node->state);

	while (!(state & SEALED))
		if (atomic_compare_exchange_weak(&node->state, &state, state + 1))
			return true;
	return false;
}

/* Returns true if the node is now sealed. The index's root, which is no node, never is. */
static bool count_out(struct index_node *node, bool leaf)
{
	uint64_t least = leaf ? 1 : 2;
	uint64_t state;

	if (!node)
		return false;
	state = atomic_load(&node->state);
	while (!(state & SEALED))
		if (atomic_compare_exchange_weak(&node->state, &state,
		                                 state > least ? state - 1 : SEALED))
			return state <= least;
	return true;
}

/* Step 2. Every CPU that does this for a node comes to the same answer. */
static slot_t freeze(const struct heap *heap, slot_t link)
{
	struct index_node *node = index_node_at(heap, link);
	struct index_node *copy = copy_of(heap, node);
	uint64_t uncounted = UNCOUNTED;
	uint64_t children = 0;
	slot_t last = SLOT_EMPTY;

	for (uint32_t digit = 0; digit < KEY_RADIX; digit++) {
		slot_t child = atomic_fetch_or(&node->slots[digit], SLOT_FROZEN) & ~SLOT_FROZEN;
		slot_t not_copied = NOT_COPIED;

		/* A swap, since the copy may already be in use when a slow CPU gets here. */
		if (copy)
			atomic_compare_exchange_strong(&copy->slots[digit], &not_copied, child);
		if (child != SLOT_EMPTY) {
			children++;
			last = child;
		}
	}
	if (children == 0 || (children == 1 && !is_leaf(link)))
		return last;
	assert(copy);
	atomic_compare_exchange_strong(&copy->state, &uncounted, children);
	return link_to(heap, copy, slot_size(link));
}

/* A walk from the root: `link` was read from `slot`, which is in `parent` or is the root. */
struct walk {
	struct index_node *parent;
	_Atomic slot_t *slot;
	slot_t link;
};

static struct walk walk_start(struct index *index)
{
	return (struct walk){ NULL, &index->root, atomic_load(&index->root) };
}

static void walk_down(const struct heap *heap, struct walk *walk, const struct key *key)
{
	uint32_t digit = key_digit(key, slot_size(walk->link));

	walk->parent = index_node_at(heap, walk->link);
	walk->slot = &walk->parent->slots[digit];
	walk->link = index_read(walk->parent, digit);
}

static bool walk_swap(const struct walk *walk, slot_t link)
{
	slot_t expected = walk->link;

	return atomic_compare_exchange_strong(walk->slot, &expected, link);
}

/* Takes out every sealed node on the way to the key, topmost first. */
static void repair(struct index_update *update)
{
	const struct heap *heap = update->index->heap;
	struct walk walk = walk_start(update->index);

	while (slot_form(walk.link) == FORM_NODE) {
		struct index_node *node = index_node_at(heap, walk.link);
		slot_t rest;

		if (!(atomic_load(&node->state) & SEALED)) {
			walk_down(heap, &walk, update->key);
			continue;
		}
		rest = freeze(heap, walk.link);
		if (walk_swap(&walk, rest)) {
			if (rest != SLOT_EMPTY &&
			    index_node_at(heap, rest) == copy_of(heap, node)) {
				discard(update->cpu, node);
			} else {
				drop(update->cpu, node);
				update->growth -= INDEX_NODE_COST;
			}
			if (rest == SLOT_EMPTY)
				count_out(walk.parent, false);
		}
		walk = walk_start(update->index);
	}
}

/* Swaps a slot and keeps its node's count. After a failure the way to the key is clear again. */
static bool change(struct index_update *update, const struct walk *walk, bool in_leaf, slot_t value)
{
	bool counted = walk->link == SLOT_EMPTY && walk->parent;
	bool done = false;
	bool sealed = false;

	if (!counted || count_in(walk->parent)) {
		done = walk_swap(walk, value);
		if (done ? value == SLOT_EMPTY : counted)
			sealed = count_out(walk->parent, in_leaf);
	}
	if (sealed || !done)
		repair(update);
	return done;
}

/* Stops at the first node that is `depth` deep or does not lead to the key, or at an empty slot. */
static struct walk walk_to(struct index *index, const struct key *key, uint32_t depth)
{
	const struct heap *heap = index->heap;
	struct walk walk = walk_start(index);

	while (walk.link != SLOT_EMPTY && slot_size(walk.link) < depth &&
	       key_common_digits(&index_node_at(heap, walk.link)->key, key) >= slot_size(walk.link))
		walk_down(heap, &walk, key);
	return walk;
}

static enum index_result add_leaf(struct index_update *update, slot_t page)
{
	struct heap_cpu *cpu = update->cpu;
	const struct heap *heap = cpu->shared;
	const struct key *key = update->key;
	struct walk walk = walk_to(update->index, key, INDEX_LEAF_DEPTH);
	const struct index_node *other =
		walk.link == SLOT_EMPTY ? NULL : index_node_at(heap, walk.link);
	uint32_t fork = other ? key_common_digits(&other->key, key) : 0;
	enum index_result result = INDEX_NO_MEMORY;
	struct index_node *branch = NULL;
	struct index_node *leaf;
	slot_t link;

	if (fork >= INDEX_LEAF_DEPTH)
		return INDEX_RETRY;
	leaf = new_node(cpu, key, 1, SLOT_EMPTY, HEAP_NORMAL);
	if (!leaf)
		return INDEX_NO_MEMORY;
	atomic_init(&leaf->slots[key->index % KEY_RADIX], page);
	link = link_to(heap, leaf, INDEX_LEAF_DEPTH);
	if (other) {
		branch = new_node(cpu, key, 2, SLOT_EMPTY, HEAP_NORMAL);
		if (!branch)
			goto discard_leaf;
		atomic_init(&branch->slots[key_digit(&other->key, fork)], walk.link);
		atomic_init(&branch->slots[key_digit(key, fork)], link);
		link = link_to(heap, branch, fork);
	}
	if (change(update, &walk, false, link)) {
		update->growth += (branch ? 2 : 1) * INDEX_NODE_COST;
		return INDEX_DONE;
	}
	result = INDEX_RETRY;
	discard(cpu, branch);
discard_leaf:
	discard(cpu, leaf);
	return result;
}

enum index_result index_swap(struct index_update *update, struct index_cursor cursor, slot_t page)
{
	struct walk walk = { cursor.leaf, NULL, cursor.page };

	assert(page != SLOT_EMPTY || cursor.page != SLOT_EMPTY);
	if (!cursor.leaf)
		return add_leaf(update, page);
	walk.slot = &cursor.leaf->slots[update->key->index % KEY_RADIX];
	return change(update, &walk, true, page) ? INDEX_DONE : INDEX_RETRY;
}

/* An operation that is inside the subtree as it is cut takes effect just before the cut. */
struct index_node *index_cut_object(struct index_update *update)
{
	for (;;) {
		struct walk walk = walk_to(update->index, update->key, KEY_OBJECT_DIGITS);
		struct index_node *root;

		if (walk.link == SLOT_EMPTY)
			return NULL;
		root = index_node_at(update->index->heap, walk.link);
		if (key_common_digits(&root->key, update->key) < KEY_OBJECT_DIGITS)
			return NULL;
		if (change(update, &walk, false, SLOT_EMPTY))
			return root;
	}
}

const struct index_node *index_free_node(struct heap_cpu *cpu, struct index_node *root)
{
	_Atomic slot_t *link = NULL;
	struct index_node *node = root;

	for (uint32_t digit = 0; digit < KEY_RADIX;) {
		slot_t child = index_read(node, digit);

		if (child == SLOT_EMPTY) {
			digit++;
			continue;
		}
		if (slot_form(child) != FORM_NODE)
			break;
		link = &node->slots[digit];
		node = index_node_at(cpu->shared, child);
		digit = 0;
	}
	if (link)
		atomic_store_explicit(link, SLOT_EMPTY, memory_order_relaxed);
	drop(cpu, node);
	return node;
}

bool index_move_node(struct index_update *update, struct index_node *node)
{
	struct heap_cpu *cpu = update->cpu;
	struct index_node *copy =
		new_node(cpu, &node->key, UNCOUNTED, NOT_COPIED, HEAP_USE_RESERVE);
	uint64_t state = atomic_load(&node->state);

	if (!copy)
		return false;
	while (!(state & SEALED) &&
	       !atomic_compare_exchange_weak(&node->state, &state,
	                                     SEALED | heap_offset(cpu->shared, copy)))
		;
	if (state & SEALED)
		discard(cpu, copy);
	repair(update);
	return true;
}
