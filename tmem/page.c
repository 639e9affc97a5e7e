/* Finding and removing pages: get, flush and seek. */
#include "tmem/layers.h"

static struct key key_in(const struct pool *pool, const struct store_handle *handle)
{
	return (struct key){
		.index = handle->index,
		.pool = pool->number,
		.object = { handle->object[0], handle->object[1], handle->object[2] },
	};
}

struct pool *page_pool(struct store_cpu *cpu, struct store_client *client,
                       const struct store_handle *handle, struct key *key)
{
	const struct member *member = member_lookup(POOL_CPU(cpu), client, handle->pool);

	cpu->reclaim.served = true;
	if (!member)
		return NULL;
	*key = key_in(member->pool, handle);
	return member->pool;
}

slot_t page_remove(struct store_cpu *cpu, struct pool *pool, const struct key *key)
{
	struct index_cursor cursor;

	do
		cursor = index_find(&pool->index, key);
	while (cursor.page != SLOT_EMPTY &&
	       pool_swap(POOL_CPU(cpu), pool, key, cursor, SLOT_EMPTY) != INDEX_DONE);

	dedup_release(HEAP_CPU(cpu), key, cursor.page);
	/* The client may use the room on another connection as soon as it hears of this. */
	if (pool->kind == STORE_PERSISTENT && client_counts_exactly(pool_payer(pool)))
		account_publish(POOL_CPU(cpu));
	return cursor.page;
}

/* Marks the page as used, but only with bits that it lacks and that reclaim will read. */
static slot_t find_and_touch(struct store_cpu *cpu, struct pool *pool, const struct key *key)
{
	struct index_cursor cursor = index_find(&pool->index, key);
	slot_t touched = cursor.page;

	if (pool->kind != STORE_PERSISTENT)
		touched |= SLOT_REFERENCED | SLOT_YOUNG;
	else if (cursor.page & SLOT_COMPRESS_PENDING)
		touched |= SLOT_YOUNG;
	if (cursor.page != SLOT_EMPTY && touched != cursor.page)
		pool_swap(POOL_CPU(cpu), pool, key, cursor, touched);
	return cursor.page;
}

static uint32_t copy_out(const struct heap *heap, slot_t slot, void *page, bool may_be_block)
{
	slot_t body = dedup_resolve(heap, slot);
	const void *record = heap_address(heap, slot_where(body));

	if (!may_be_block || slot_form(body) != FORM_LZ4) {
		body_read(heap, body, page);
		return STORE_PAGE_SIZE;
	}
	memcpy(page, heap_record_data(record), heap_record_data_size(record));
	return heap_record_data_size(record);
}

enum store_result store_get(struct store_cpu *cpu, struct store_client *client,
                            const struct store_handle *handle, void *page, uint32_t *size,
                            uint32_t flags)
{
	struct key key;
	struct pool *pool = page_pool(cpu, client, handle, &key);
	uint32_t copied;
	slot_t slot;
	bool take;

	if (!pool)
		return STORE_NO_POOL;
	take = flags & STORE_GET_TAKE ||
	       (pool->kind == STORE_PRIVATE_EPHEMERAL && !(flags & STORE_GET_KEEP));
	slot = take ? page_remove(cpu, pool, &key) : find_and_touch(cpu, pool, &key);
	if (slot == SLOT_EMPTY) {
		count_event(POOL_CPU(cpu), client, pool, STORE_COUNT_GET_MISSES);
		return STORE_MISS;
	}
	copied = copy_out(&cpu->store->heap, slot, page, flags & STORE_GET_LZ4);
	if (size)
		*size = copied;
	if (take && pool->kind != STORE_PERSISTENT)
		ghost_remember(&cpu->store->reclaim.ghosts, pool, &key, true);
	count_event(POOL_CPU(cpu), client, pool, STORE_COUNT_GET_HITS);
	return STORE_OK;
}

void store_expect_get(struct store_cpu *cpu, const struct store_client *client,
                      const struct store_handle *handle)
{
	const struct member *member = member_find(client, handle->pool);

	(void)cpu;
	if (member) {
		struct key key = key_in(member->pool, handle);

		index_prefetch(&member->pool->index, &key);
	}
}

enum store_result store_flush_page(struct store_cpu *cpu, struct store_client *client,
                                   const struct store_handle *handle)
{
	struct key key;
	struct pool *pool = page_pool(cpu, client, handle, &key);
	bool found;

	if (!pool)
		return STORE_NO_POOL;
	found = page_remove(cpu, pool, &key) != SLOT_EMPTY;
	count_event(POOL_CPU(cpu), client, pool,
	            found ? STORE_COUNT_PAGE_FLUSH_HITS : STORE_COUNT_PAGE_FLUSH_MISSES);
	return found ? STORE_OK : STORE_MISS;
}

enum store_result store_flush_object(struct store_cpu *cpu, struct store_client *client,
                                     const struct store_handle *handle)
{
	struct key key;
	struct pool *pool = page_pool(cpu, client, handle, &key);
	bool found;

	if (!pool)
		return STORE_NO_POOL;
	found = pool_drop_object(POOL_CPU(cpu), pool, &key);
	if (found)
		pool_free_step(POOL_CPU(cpu)); /* or subtrees could pile up on this CPU */
	count_event(POOL_CPU(cpu), client, pool,
	            found ? STORE_COUNT_OBJECT_FLUSH_HITS : STORE_COUNT_OBJECT_FLUSH_MISSES);
	return found ? STORE_OK : STORE_MISS;
}

enum store_result store_seek(struct store_cpu *cpu, struct store_client *client,
                             struct store_handle *handle)
{
	struct key key;
	const struct pool *pool = page_pool(cpu, client, handle, &key);

	if (!pool)
		return STORE_NO_POOL;
	if (!index_seek(&pool->index, &key).leaf)
		return STORE_MISS;
	memcpy(handle->object, key.object, sizeof(handle->object));
	handle->index = key.index;
	return STORE_OK;
}
