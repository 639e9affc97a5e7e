/*
 * The order of a copy. A cursor visits every persistent page once, taking turns with the changes
 * that the client has made behind it. A change is sent as what its handles hold now, so the last
 * record about any page is right, in whatever order racing CPUs noted theirs.
 */
#include "net/services/migration/internal.h"

#define CHANGES_PER_STEP 64U /* most dirty log entries skipped in one step */

/* In the order of store_seek(). */
static bool is_before(const struct store_handle *a, const struct store_handle *b)
{
	for (uint32_t i = 0; i < ARRAY_SIZE(a->object); i++)
		if (a->object[i] != b->object[i])
			return a->object[i] < b->object[i];
	return a->index < b->index;
}

/* Returns false if the handle was the last of all. */
static bool advance(struct store_handle *handle)
{
	return ++handle->index || ++handle->object[2] || ++handle->object[1] || ++handle->object[0];
}

static void visit_page(struct walk *walk, struct record *record)
{
	struct store_handle *cursor = &walk->cursor;

	for (uint32_t i = 0; !cursor->pool; i++)
		if (walk->pools[i].unvisited)
			*cursor = (struct store_handle){ .pool = walk->pools[i].id };
	if (store_seek(this_store_cpu, walk->client, cursor) == STORE_OK) {
		add_page(record, walk->client, cursor);
		if (advance(cursor))
			return;
	}
	walk_finish_pool(walk, walk_pool(walk, cursor->pool));
}

/*
 * Trims the change to the pages behind the cursor, and returns whether any are left. A page sent
 * from ahead of the cursor would stay on the target if the client removed it before the walk.
 */
static bool must_send(struct walk *walk, struct page_range *change)
{
	const struct store_handle *first = &change->first, *cursor = &walk->cursor;
	const struct walk_pool *pool = walk_pool(walk, first->pool);
	struct store_pool_spec spec;

	if (store_pool_describe(this_store_cpu, walk->client, first->pool, &spec) != STORE_OK ||
	    spec.kind != STORE_PERSISTENT)
		return false;
	walk->pools_stale = !pool;
	if (!pool || !pool->unvisited)
		return true;
	if (cursor->pool != first->pool || !is_before(first, cursor))
		return false;
	if (same_object(first, cursor))
		change->last = min_u32(change->last, cursor->index - 1);
	return true;
}

/* Sends the change's first page or, if that is absent, a `gone` record up to the next page. */
static void send_change(struct walk *walk, struct record *record)
{
	struct page_range *change = &walk->change;
	struct page_range sent = { change->first, change->first.index };

	if (!add_page(record, walk->client, &change->first)) {
		struct store_handle next = change->first;

		if (store_seek(this_store_cpu, walk->client, &next) != STORE_OK ||
		    !same_object(&next, &change->first) || next.index > change->last)
			sent.last = change->last;
		else if (next.index > change->first.index)
			sent.last = next.index - 1;
		add_gone(record, &sent);
	}
	walk->has_change = sent.last < change->last;
	change->first.index = sent.last + 1;
}

/* Returns false if no change is waiting. */
static bool attend_to_changes(struct walk *walk, struct record *record)
{
	for (uint32_t i = 0; i < CHANGES_PER_STEP && !walk->has_change; i++) {
		if (!dirty_log_take(&walk->change))
			return false;
		walk->has_change = must_send(walk, &walk->change);
	}
	if (walk->has_change && !walk->pools_stale)
		send_change(walk, record);
	return true;
}

bool walk_step(struct walk *walk, struct record *record)
{
	if (walk->pools_stale && announce_pools(walk, record))
		return true;
	if (walk->has_change && !walk_pool(walk, walk->change.first.pool))
		walk->has_change = false; /* the pool has been destroyed since */
	if (walk->pools_unvisited == 0)
		return attend_to_changes(walk, record);
	walk->changes_first = !walk->changes_first;
	if (!walk->changes_first || !attend_to_changes(walk, record))
		visit_page(walk, record);
	return true;
}
