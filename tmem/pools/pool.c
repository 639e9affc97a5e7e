/*
 * Opening and closing pools, and changing their pages. Flushing an object or closing a pool only
 * unlinks a subtree of the index. After a grace period no other CPU can be inside it, and the one
 * that unlinked it frees it in small steps.
 */
#include "tmem/pools/pools.h"

#define NODES_PER_STEP 4U

static int64_t overhead(const struct pool_tables *tables)
{
	return (int64_t)(sizeof(struct pool) + sizeof(struct member) +
	                 tables->cpu_count * sizeof(struct cpu_counters));
}

/* Dense pages share leaves, and there are fewer branches than leaves. */
static int64_t prepaid_cost(uint64_t pages)
{
	return (int64_t)(pages * HEAP_FRAME_COST + (pages / KEY_RADIX + 1) * 2 * INDEX_NODE_COST);
}

static enum store_result prepay(struct pool_cpu *cpu, struct store_client *client, uint64_t pages)
{
	bool client_freeing = client->teardowns;
	bool anyone_freeing = cpu->shared->teardowns;
	int64_t total;

	if (pages > (uint64_t)cpu->heap.shared->capacity / HEAP_FRAME_COST)
		return STORE_FULL;
	if (!account_try_charge(client, pages, &total))
		return client_freeing ? STORE_AGAIN : STORE_OVER_LIMIT;
	if (!account_reserve(cpu, NULL, prepaid_cost(pages))) {
		account_uncharge(client, pages);
		return anyone_freeing ? STORE_AGAIN : STORE_FULL;
	}
	client->prepaid_pages += pages;
	return STORE_OK;
}

/* The link to the shared pool with that UUID, or else the NULL link that ends the list. */
static struct pool **find_shared(struct pool_tables *tables, const uint8_t uuid[STORE_UUID_SIZE])
{
	struct pool **link = &tables->shared_pools;

	while (*link && memcmp((*link)->uuid, uuid, STORE_UUID_SIZE) != 0)
		link = &(*link)->next_shared;
	return link;
}

static struct pool *vacant_pool(struct pool_tables *tables)
{
	for (uint32_t tries = 0; tries < tables->max_pools; tries++) {
		struct pool *pool = &tables->pools[tables->next_pool];

		if (pool->state == ENTRY_FREE)
			return pool;
		tables->next_pool = (tables->next_pool + 1) % tables->max_pools;
	}
	return NULL;
}

enum store_result pool_open(struct pool_cpu *cpu, struct store_client *client,
                            const struct store_pool_spec *spec, struct pool **opened)
{
	struct pool_tables *tables = cpu->shared;
	struct pool **shared =
		spec->kind == STORE_SHARED_EPHEMERAL ? find_shared(tables, spec->uuid) : NULL;
	struct pool *pool;

	assert(!spec->prepaid_pages || spec->kind == STORE_PERSISTENT);
	*opened = shared ? *shared : NULL;
	if (*opened)
		return STORE_OK;
	pool = vacant_pool(tables);
	if (!pool)
		return STORE_AGAIN;
	if (spec->prepaid_pages) {
		enum store_result result = prepay(cpu, client, spec->prepaid_pages);

		if (result != STORE_OK)
			return result;
	}

	pool->index.heap = cpu->heap.shared;
	pool->number = (uint16_t)(pool - tables->pools);
	pool->serial = ++tables->next_serial;
	pool->kind = spec->kind;
	pool->prepaid_pages = spec->prepaid_pages;
	memset(pool->uuid, 0, STORE_UUID_SIZE);
	if (shared) {
		memcpy(pool->uuid, spec->uuid, STORE_UUID_SIZE);
		pool->next_shared = NULL;
		*shared = pool;
	}
	pool->counters = &tables->pool_counters[pool->number * tables->cpu_count];
	memset(pool->counters, 0, tables->cpu_count * sizeof(struct cpu_counters));
	pool->refs = 1;
	client->refs++;
	account_transfer(tables, pool, client);
	account_index(cpu, pool, overhead(tables));
	account_publish(cpu);
	pool->state = ENTRY_LIVE;
	tables->pool_count++;
	tables->pool_entries++;
	*opened = pool;
	return STORE_OK;
}

/* Puts that lack room wait while persistent pages are on their way out. */
static void count_teardown(struct pool_tables *tables, const struct pool *pool, int32_t change)
{
	if (pool->kind == STORE_PERSISTENT) {
		pool_payer(pool)->teardowns += (uint32_t)change;
		tables->teardowns += (uint32_t)change;
	}
}

static void pool_unref(struct pool_cpu *cpu, struct pool *pool)
{
	struct store_client *payer;

	/* Pairs with the other holders' calls: the last sees that all have published. */
	if (atomic_fetch_sub(&pool->refs, 1) != 1)
		return;
	payer = pool_payer(pool);
	account_index(cpu, pool, -overhead(cpu->shared));
	account_publish(cpu);
	if (pool->prepaid_pages) {
		payer->prepaid_pages -= pool->prepaid_pages;
		account_uncharge(payer, pool->prepaid_pages);
		account_reserve(cpu, NULL, -prepaid_cost(pool->prepaid_pages));
	}
	count_teardown(cpu->shared, pool, -1);
	pool->state = ENTRY_FREE;
	cpu->shared->pool_entries--;
	client_unref(cpu, payer);
}

static void start_freeing(struct qsbr_cpu *qsbr, struct qsbr_head *head)
{
	qsbr_list_push(&CONTAINER_OF(qsbr, struct pool_cpu, heap.qsbr)->subtrees, head);
}

static void ref_for_subtree(struct pool_tables *tables, struct pool *pool)
{
	pool->refs++;
	count_teardown(tables, pool, 1);
}

enum index_result pool_swap(struct pool_cpu *cpu, struct pool *pool, const struct key *key,
                            struct index_cursor cursor, slot_t page)
{
	struct index_update update = { &cpu->heap, &pool->index, key, 0 };
	enum index_result result = index_swap(&update, cursor, page);

	account_index(cpu, pool, update.growth);
	if (result == INDEX_DONE)
		account_page(cpu, pool, key, cursor.page, page);
	return result;
}

bool pool_drop_object(struct pool_cpu *cpu, struct pool *pool, const struct key *key)
{
	struct index_update update = { &cpu->heap, &pool->index, key, 0 };
	struct index_node *root = index_cut_object(&update);

	account_index(cpu, pool, update.growth);
	if (root) {
		ref_for_subtree(cpu->shared, pool);
		qsbr_call(&cpu->heap.qsbr, &root->qsbr, start_freeing);
	}
	return root;
}

static void empty_pool(struct qsbr_cpu *qsbr, struct qsbr_head *head)
{
	struct pool_cpu *cpu = CONTAINER_OF(qsbr, struct pool_cpu, heap.qsbr);
	struct pool *pool = CONTAINER_OF(head, struct pool, qsbr);
	slot_t root = atomic_exchange(&pool->index.root, SLOT_EMPTY);

	if (root != SLOT_EMPTY) {
		ref_for_subtree(cpu->shared, pool);
		start_freeing(qsbr, &index_node_at(cpu->heap.shared, root)->qsbr);
	}
	pool_unref(cpu, pool);
}

void pool_close(struct pool_cpu *cpu, struct pool *pool)
{
	if (pool->kind == STORE_SHARED_EPHEMERAL)
		*find_shared(cpu->shared, pool->uuid) = pool->next_shared;
	pool->state = ENTRY_DYING;
	cpu->shared->pool_count--;
	count_teardown(cpu->shared, pool, 1);
	qsbr_call(&cpu->heap.qsbr, &pool->qsbr, empty_pool);
}

static const struct index_node *free_node(struct pool_cpu *cpu, struct pool *pool,
                                          struct index_node *root)
{
	const struct index_node *node = index_free_node(&cpu->heap, root);

	for (uint32_t digit = 0; digit < KEY_RADIX; digit++) {
		slot_t page = index_read(node, digit);

		if (page != SLOT_EMPTY) {
			account_page(cpu, pool, &node->key, page, SLOT_EMPTY);
			dedup_release(&cpu->heap, &node->key, page);
		}
	}
	account_index(cpu, pool, -(int64_t)INDEX_NODE_COST);
	return node;
}

/* Subtrees take turns, so that neither a huge one nor a stream of small ones holds up the rest. */
bool pool_free_step(struct pool_cpu *cpu)
{
	if (!cpu->subtrees.first)
		return false;
	for (uint32_t step = 0; step < NODES_PER_STEP && cpu->subtrees.first; step++) {
		struct index_node *root =
			CONTAINER_OF(qsbr_list_pop(&cpu->subtrees), struct index_node, qsbr);
		struct pool *pool = &cpu->shared->pools[root->key.pool];

		if (free_node(cpu, pool, root) != root) {
			qsbr_list_push(&cpu->subtrees, &root->qsbr);
			continue;
		}
		account_publish(cpu);
		count_teardown(cpu->shared, pool, -1);
		pool_unref(cpu, pool);
	}
	return true;
}
