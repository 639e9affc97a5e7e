/* Searches of the index. They read through frozen slots, which stay valid until replaced. */
#include "tmem/index/index.h"

/* The only leaf that can hold the key. The digits that the path skips are not checked. */
static struct index_node *likely_leaf(const struct index *index, const struct key *key)
{
	const struct heap *heap = index->heap;
	slot_t link = atomic_load(&index->root);

	while (link != SLOT_EMPTY && slot_size(link) < INDEX_LEAF_DEPTH)
		link = index_read(index_node_at(heap, link), key_digit(key, slot_size(link)));
	return link == SLOT_EMPTY ? NULL : index_node_at(heap, link);
}

void index_prefetch(const struct index *index, const struct key *key)
{
	const struct index_node *leaf = likely_leaf(index, key);

	if (leaf) {
		__builtin_prefetch(&leaf->key);
		__builtin_prefetch(&leaf->state);
		__builtin_prefetch(&leaf->slots[key->index % KEY_RADIX]);
	}
}

struct index_cursor index_find(const struct index *index, const struct key *key)
{
	struct index_node *leaf = likely_leaf(index, key);

	if (!leaf || key_common_digits(&leaf->key, key) < INDEX_LEAF_DEPTH)
		return (struct index_cursor){ NULL, SLOT_EMPTY };
	return (struct index_cursor){ leaf, index_read(leaf, key->index % KEY_RADIX) };
}

/*
 * One descent towards the first page at or after `key`, moving the key up to what it passes.
 * At a dead end, returns no leaf and says how many of the key's digits lead only there.
 */
static struct index_cursor descend(const struct heap *heap, slot_t link, struct key *key,
                                   uint32_t *dead_digits)
{
	const struct index_cursor none = { NULL, SLOT_EMPTY };
	struct index_node *node = NULL;

	*dead_digits = 0;
	while (slot_form(link) == FORM_NODE) {
		uint32_t depth = slot_size(link);
		uint32_t common;
		uint32_t digit;

		node = index_node_at(heap, link);
		common = key_common_digits(&node->key, key);
		if (common < depth) {
			if (key_digit(&node->key, common) < key_digit(key, common))
				return none;
			*key = node->key;
			key_restart_at(key, depth, 0);
		}
		digit = key_digit(key, depth);
		while ((link = index_read(node, digit)) == SLOT_EMPTY) {
			if (++digit == KEY_RADIX) {
				*dead_digits = depth;
				return none;
			}
		}
		if (digit != key_digit(key, depth))
			key_restart_at(key, depth, digit);
		*dead_digits = depth + 1;
	}
	return (struct index_cursor){ node, link };
}

struct index_cursor index_seek(const struct index *index, struct key *key)
{
	uint32_t dead_digits;
	struct index_cursor cursor;

	do
		cursor = descend(index->heap, atomic_load(&index->root), key, &dead_digits);
	while (!cursor.leaf && key_skip(key, dead_digits));
	return cursor;
}

bool index_has_node(const struct index *index, const struct key *key, const void *item)
{
	const struct heap *heap = index->heap;
	slot_t link = atomic_load(&index->root);

	while (slot_form(link) == FORM_NODE) {
		const struct index_node *node = index_node_at(heap, link);

		if (node == item)
			return true;
		link = index_read(node, key_digit(key, slot_size(link)));
	}
	return false;
}
