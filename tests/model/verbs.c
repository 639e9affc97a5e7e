/* Background work is called by name, so that a scenario has just the work that it is about. */
#include "tests/model/verbs.h"

#include "tmem/layers.h"

static const struct store_handle handles[PAGE_COUNT] = {
	{ { 1 }, 0, 0x000 }, { { 1 }, 0, 0x001 }, { { 1 }, 0, 0x010 }, { { 1 }, 0, 0x020 },
	{ { 1 }, 0, 0x100 }, { { 2 }, 0, 0x000 }, { { 3 }, 0, 0x000 },
};

static struct store_handle handle_of(const struct act *act)
{
	const struct store_handle *handle = &handles[act->step->page];

	return rig_handle(act->pool, handle->object[0], handle->index);
}

static struct operation *operation_of(const struct act *act)
{
	return &act->operations[act->step->page];
}

static enum store_result put_value(const struct act *act, uint32_t value, uint32_t size)
{
	struct store_handle handle = handle_of(act);
	char page[STORE_PAGE_SIZE];
	enum store_result result;

	page_make(page, value);
	result = store_put(act->cpu, act->pool.client, &handle, page, size, 0);
	if (result != STORE_AGAIN && result != STORE_NO_POOL)
		operation_of(act)->left = result == STORE_OK ? value : HISTORY_ABSENT;
	return result;
}

static bool put_whole(const struct act *act, enum page_kind kind, uint32_t serial)
{
	return put_value(act, page_value(kind, serial), STORE_PAGE_SIZE) == STORE_OK;
}

static bool put(const struct act *act)
{
	return put_whole(act, PAGE_RANDOM, act->step->serial);
}

static bool put_short(const struct act *act)
{
	return put_whole(act, PAGE_SHORT, act->step->serial);
}

static bool put_text(const struct act *act)
{
	return put_whole(act, PAGE_TEXT, act->step->serial);
}

static bool put_same(const struct act *act)
{
	return put_whole(act, PAGE_TEXT, 0);
}

/* Works if the page gets the entry of the first body that was shared. */
static bool put_reusing(const struct act *act)
{
	const struct heap *heap = &act->cpu->store->heap;
	bool vacated = dedup_owners(heap, 0) == 0;

	return put(act) && vacated && dedup_owners(heap, 0) == 1;
}

static bool put_bad(const struct act *act)
{
	return put_value(act, 0, 1) == STORE_BAD_PAYLOAD;
}

static bool get_with(const struct act *act, uint32_t flags)
{
	struct store_handle handle = handle_of(act);
	char page[STORE_PAGE_SIZE];
	bool hit = store_get(act->cpu, act->pool.client, &handle, page, NULL, flags) == STORE_OK;

	operation_of(act)->saw = hit ? page_check(page) : HISTORY_ABSENT;
	return hit;
}

static bool get(const struct act *act)
{
	return get_with(act, STORE_GET_KEEP);
}

static bool take(const struct act *act)
{
	operation_of(act)->left = HISTORY_ABSENT;
	return get_with(act, STORE_GET_TAKE);
}

static bool flush(const struct act *act)
{
	struct store_handle handle = handle_of(act);
	bool hit = store_flush_page(act->cpu, act->pool.client, &handle) == STORE_OK;

	operation_of(act)->saw = hit ? HISTORY_PRESENT : HISTORY_ABSENT;
	operation_of(act)->left = HISTORY_ABSENT;
	return hit;
}

static bool flush_object(const struct act *act)
{
	struct store_handle handle = handle_of(act);

	for (uint32_t page = 0; page < PAGE_COUNT; page++)
		if (handles[page].object[0] == handle.object[0])
			act->operations[page].left = HISTORY_ABSENT;
	return store_flush_object(act->cpu, act->pool.client, &handle) == STORE_OK;
}

/* Each page that it passes must have been absent at some time during the call. */
static bool seek(const struct act *act)
{
	struct store_handle handle = handle_of(act);
	bool hit = store_seek(act->cpu, act->pool.client, &handle) == STORE_OK;

	for (uint32_t page = act->step->page; page < PAGE_COUNT; page++) {
		bool found = hit && handle.object[0] == handles[page].object[0] &&
		             handle.index == handles[page].index;

		act->operations[page].saw = found ? HISTORY_PRESENT : HISTORY_ABSENT;
		if (found)
			return true;
	}
	REQUIRE(!hit);
	return false;
}

static bool leave(const struct act *act)
{
	return store_pool_destroy(act->cpu, act->pool.client, act->pool.id) == STORE_OK;
}

static bool destroy(const struct act *act)
{
	REQUIRE(leave(act));
	for (uint32_t page = 0; page < PAGE_COUNT; page++)
		act->operations[page].left = HISTORY_ABSENT;
	return true;
}

/* Works if the new pool has the table entry of one that was destroyed. */
static bool create(const struct act *act)
{
	const struct store_pool_spec spec = { .kind = STORE_PRIVATE_EPHEMERAL };
	const struct store *store = act->cpu->store;
	uint32_t entry = store->tables.next_pool, id;

	return store_pool_create(act->cpu, act->padding.client, &spec, false, &id) == STORE_OK &&
	       store->tables.next_pool == entry;
}

static bool poll(const struct act *act)
{
	store_poll(act->cpu, act->pool.rig->now_ms);
	return true;
}

/* A poll that works if it frees memory. */
static bool reclaim(const struct act *act)
{
	const struct qsbr_cpu *qsbr = QSBR_CPU(act->cpu);
	bool owed = qsbr->queued.first || qsbr->waiting.first;

	poll(act);
	return owed && !qsbr->waiting.first;
}

/* A fault: a poll that does not wait for the other CPUs. */
static bool reclaim_at_once(const struct act *act)
{
	poll(act);
	act->cpu->store->qsbr.epoch += QSBR_GRACE_EPOCHS;
	return poll(act);
}

static bool go_to_sleep(const struct act *act)
{
	store_sleep(act->cpu);
	return true;
}

static bool wake(const struct act *act)
{
	store_wake(act->cpu);
	return true;
}

static uint64_t count_of(const struct act *act, enum store_event event)
{
	return POOL_CPU(act->cpu)->counters.events[event];
}

static bool evict(const struct act *act)
{
	return evict_from(&act->cpu->reclaim, act->pool.client, false) > 0;
}

static bool compress(const struct act *act)
{
	uint64_t before = count_of(act, STORE_COUNT_LATE_COMPRESSIONS);

	ageing_step(&act->cpu->reclaim, act->pool.client, false, COMPRESS_ANY);
	return count_of(act, STORE_COUNT_LATE_COMPRESSIONS) > before;
}

static bool move(const struct act *act)
{
	uint64_t before = count_of(act, STORE_COUNT_MOVES);

	compact_step(&act->cpu->reclaim, HOLES_32);
	return count_of(act, STORE_COUNT_MOVES) > before;
}

/* For the setup: closes a segment with nothing else in it than what it has now. */
static bool pad_out(const struct act *act, struct segment *const *open, enum page_kind kind)
{
	const struct segment *first = *open;
	uint32_t pages = 0;

	for (; *open == first; pages++)
		REQUIRE(rig_put(act->padding, 0, pages, page_value(kind, pages)) == STORE_OK);
	while (pages--)
		REQUIRE(rig_flush(act->padding, 0, pages) == STORE_OK);
	return poll(act);
}

static bool close_log(const struct act *act)
{
	return pad_out(act, &HEAP_CPU(act->cpu)->log, PAGE_PARTIAL);
}

static bool close_frames(const struct act *act)
{
	return pad_out(act, &HEAP_CPU(act->cpu)->frames, PAGE_RANDOM);
}

const struct verb *verb_named(const char *name)
{
	static const struct verb verbs[] = {
		{ "put", put, true },
		{ "put-short", put_short, true },
		{ "put-text", put_text, true },
		{ "put-same", put_same, true },
		{ "put-reusing", put_reusing, true },
		{ "put-bad", put_bad, true },
		{ "get", get, true },
		{ "take", take, true },
		{ "flush", flush, true },
		{ "flush-object", flush_object, true },
		{ "seek", seek, true },
		{ "destroy", destroy, true },
		{ "leave", leave, false },
		{ "create", create, false },
		{ "poll", poll, false },
		{ "reclaim", reclaim, false },
		{ "reclaim-at-once", reclaim_at_once, false },
		{ "sleep", go_to_sleep, false },
		{ "wake", wake, false },
		{ "evict", evict, false },
		{ "compress", compress, false },
		{ "move", move, false },
		{ "close-log", close_log, false },
		{ "close-frames", close_frames, false },
	};

	for (size_t i = 0; i < sizeof(verbs) / sizeof(verbs[0]); i++)
		if (strcmp(verbs[i].name, name) == 0)
			return &verbs[i];
	return NULL;
}
