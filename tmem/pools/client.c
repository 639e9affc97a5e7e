/* A client's entry: its policy, and the references that keep it from being used again. */
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "tmem/pools/pools.h"

bool client_set_policy(struct pool_cpu *cpu, struct store_client *client,
                       const struct store_policy *policy)
{
	int64_t more = (int64_t)policy->reserve_pages - (int64_t)client->reserve_pages;
	uint32_t weight = policy->weight < STORE_MAX_WEIGHT ? policy->weight : STORE_MAX_WEIGHT;

	if (!account_reserve(cpu, client, more * INDEX_WORST_PAGE_COST))
		return false;
	client->reserve_pages = policy->reserve_pages;
	client->limit_pages = policy->limit_pages;
	client->cap_bytes = policy->cap_bytes;
	client->weight = weight ? weight : 1;
	client->compression = policy->compression;
	client->dedup_group = policy->dedup_group;
	client->deduplicate = policy->deduplicate;
	client->frozen = policy->frozen;
	return true;
}

enum store_result client_add(struct pool_cpu *cpu, const struct store_policy *policy,
                             struct store_client **added)
{
	struct pool_tables *tables = cpu->shared;
	struct store_client *client;
	uint32_t number = 0;

	if (tables->client_count == tables->max_clients)
		return STORE_TOO_MANY;
	while (tables->clients[number].state != ENTRY_FREE)
		if (++number == tables->max_clients)
			return STORE_AGAIN;

	/* A client that has gone leaves no pools, no reserve and no charges behind. */
	client = &tables->clients[number];
	if (!client_set_policy(cpu, client, policy))
		return STORE_FULL;
	client->serial = ++tables->next_serial;
	client->next_generation =
		(uint32_t)XXH64(&client->serial, sizeof(client->serial), tables->seed);
	client->counters = &tables->client_counters[number * tables->cpu_count];
	memset(client->counters, 0, tables->cpu_count * sizeof(struct cpu_counters));
	client->tables = tables;
	client->refs = 1;
	client->state = ENTRY_LIVE;
	if (number >= tables->clients_used)
		tables->clients_used = number + 1;
	tables->client_count++;
	*added = client;
	return STORE_OK;
}

static void free_client(struct qsbr_cpu *qsbr, struct qsbr_head *head)
{
	(void)qsbr;
	CONTAINER_OF(head, struct store_client, qsbr)->state = ENTRY_FREE;
}

void client_unref(struct pool_cpu *cpu, struct store_client *client)
{
	if (atomic_fetch_sub(&client->refs, 1) == 1)
		qsbr_call(&cpu->heap.qsbr, &client->qsbr, free_client);
}
