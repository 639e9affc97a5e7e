/*
 * The operations on clients and pools. Those that change them take the control lock, which is only
 * ever tried: whoever finds it taken returns STORE_AGAIN. No put, get or flush needs it.
 */
#include "tmem/layers.h"

static bool control_trylock(struct store_cpu *cpu)
{
	/* Pairs with the release in control_unlock(). */
	return !atomic_exchange_explicit(&cpu->store->tables.control_lock, true,
	                                 memory_order_acquire);
}

static enum store_result control_unlock(struct store_cpu *cpu, enum store_result result)
{
	atomic_store_explicit(&cpu->store->tables.control_lock, false, memory_order_release);
	return result;
}

static bool could_ever_fit(const struct store *store, const struct store_policy *policy)
{
	return policy->reserve_pages <= (uint64_t)store->heap.capacity / INDEX_WORST_PAGE_COST;
}

enum store_result store_client_add(struct store_cpu *cpu, const struct store_policy *policy,
                                   struct store_client **client)
{
	if (!could_ever_fit(cpu->store, policy))
		return STORE_FULL;
	if (!control_trylock(cpu))
		return STORE_AGAIN;
	return control_unlock(cpu, client_add(POOL_CPU(cpu), policy, client));
}

enum store_result store_client_set(struct store_cpu *cpu, struct store_client *client,
                                   const struct store_policy *policy)
{
	if (!could_ever_fit(cpu->store, policy))
		return STORE_FULL;
	if (!control_trylock(cpu))
		return STORE_AGAIN;
	if (client->state == ENTRY_LIVE && !client_set_policy(POOL_CPU(cpu), client, policy))
		return control_unlock(cpu, STORE_FULL);
	return control_unlock(cpu, STORE_OK);
}

void store_client_policy(const struct store_client *client, struct store_policy *policy)
{
	*policy = (struct store_policy){
		.weight = client->weight,
		.cap_bytes = client->cap_bytes,
		.limit_pages = client->limit_pages,
		.reserve_pages = client->reserve_pages,
		.compression = client->compression,
		.deduplicate = client->deduplicate,
		.dedup_group = client->dedup_group,
		.frozen = client->frozen,
	};
}

enum store_result store_client_remove(struct store_cpu *cpu, struct store_client *client)
{
	if (!control_trylock(cpu))
		return STORE_AGAIN;
	if (client->state == ENTRY_LIVE) {
		client->state = ENTRY_DYING;
		for (uint32_t position = 0; position < STORE_POOLS_PER_CLIENT; position++) {
			struct member *member = member_at(client, position);

			if (member)
				member_destroy(POOL_CPU(cpu), member);
		}
		client_set_policy(POOL_CPU(cpu), client, &STORE_DEFAULT_POLICY);
		cpu->store->tables.client_count--;
		client_unref(POOL_CPU(cpu), client);
	}
	return control_unlock(cpu, STORE_OK);
}

enum store_result store_pool_create(struct store_cpu *cpu, struct store_client *client,
                                    const struct store_pool_spec *spec, bool replace, uint32_t *id)
{
	enum store_result result;

	if (!control_trylock(cpu))
		return STORE_AGAIN;
	result = control_unlock(cpu, member_create(POOL_CPU(cpu), client, spec, replace, id));
	if (result != STORE_OK && result != STORE_AGAIN)
		count_event(POOL_CPU(cpu), client, NULL, STORE_COUNT_POOLS_REFUSED);
	return result;
}

enum store_result store_pool_destroy(struct store_cpu *cpu, struct store_client *client,
                                     uint32_t id)
{
	struct member *member;

	if (!control_trylock(cpu))
		return STORE_AGAIN;
	member = member_lookup(POOL_CPU(cpu), client, id);
	if (member)
		member_destroy(POOL_CPU(cpu), member);
	return control_unlock(cpu, member ? STORE_OK : STORE_NO_POOL);
}

enum store_result store_pool_describe(struct store_cpu *cpu, struct store_client *client,
                                      uint32_t id, struct store_pool_spec *spec)
{
	const struct member *member = member_lookup(POOL_CPU(cpu), client, id);

	if (!member)
		return STORE_NO_POOL;
	spec->kind = member->pool->kind;
	spec->id = id;
	spec->prepaid_pages = member->pool->prepaid_pages;
	memcpy(spec->uuid, member->pool->uuid, STORE_UUID_SIZE);
	memcpy(spec->label, member->label, STORE_LABEL_SIZE);
	return STORE_OK;
}

uint32_t store_pool_list(const struct store_client *client, uint32_t ids[STORE_POOLS_PER_CLIENT])
{
	uint32_t count = 0;

	for (uint32_t position = 0; position < client->positions_used; position++) {
		const struct member *member = member_at(client, position);

		if (member)
			ids[count++] = member->id;
	}
	return count;
}
