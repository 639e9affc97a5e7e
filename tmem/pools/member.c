/* A client's ids for pools: creating, joining, finding and leaving. */
#include "tmem/pools/pools.h"

#define ID_GENERATIONS (1U << 23) /* so that an id is a positive int for any client */

/* While the table is nearly full, what is left is for clients with fewer pools than this. */
#define ASSURED_POOLS 4U

struct member *member_at(const struct store_client *client, uint32_t position)
{
	uint32_t number = atomic_load(&client->members[position]); /* pairs with publish_member() */

	return number ? &client->tables->members[number - 1] : NULL;
}

struct member *member_find(const struct store_client *client, uint32_t id)
{
	struct member *member = member_at(client, id % STORE_POOLS_PER_CLIENT);

	return member && member->id == id ? member : NULL;
}

struct member *member_lookup(struct pool_cpu *cpu, struct store_client *client, uint32_t id)
{
	struct member *member = member_find(client, id);

	if (!member)
		count_event(cpu, client, NULL, STORE_COUNT_NO_POOL);
	return member;
}

static struct member *find_label(const struct store_client *client, const char *label)
{
	for (uint32_t position = 0; *label && position < client->positions_used; position++) {
		struct member *member = member_at(client, position);

		if (member && strncmp(member->label, label, STORE_LABEL_SIZE - 1) == 0)
			return member;
	}
	return NULL;
}

static void free_member(struct qsbr_cpu *qsbr, struct qsbr_head *head)
{
	(void)qsbr;
	CONTAINER_OF(head, struct member, qsbr)->state = ENTRY_FREE;
}

/* Returns who should pay now: the same client if it has joined twice, or NULL for nobody. */
static struct store_client *unlink_from_pool(const struct member *leaving)
{
	struct store_client *payer = NULL;

	for (struct member **link = &leaving->pool->members; *link;) {
		if (*link == leaving) {
			*link = leaving->next;
			continue;
		}
		if (payer != leaving->client)
			payer = (*link)->client;
		link = &(*link)->next;
	}
	return payer;
}

static void leave_pool(struct pool_cpu *cpu, struct member *member)
{
	struct pool_tables *tables = cpu->shared;
	struct store_client *client = member->client;
	struct pool *pool = member->pool;
	struct store_client *payer = unlink_from_pool(member);

	member->state = ENTRY_DYING;
	client->member_count--;
	tables->member_count--;
	count_event(cpu, client, pool, STORE_COUNT_POOLS_DESTROYED);
	qsbr_call(&cpu->heap.qsbr, &member->qsbr, free_member);

	if (!payer) {
		pool_close(cpu, pool);
	} else if (pool_payer(pool) == client) {
		payer->refs++;
		account_transfer(tables, pool, payer);
		client_unref(cpu, client);
	}
}

void member_destroy(struct pool_cpu *cpu, struct member *member)
{
	member->client->members[member->id % STORE_POOLS_PER_CLIENT] = 0;
	leave_pool(cpu, member);
}

/* Whether a client that has `own` of a table's `taken` entries may have another. */
static bool has_room(const struct pool_tables *tables, uint32_t taken, uint32_t own)
{
	uint32_t left = tables->max_pools - taken;
	uint32_t kept = ASSURED_POOLS * tables->client_count;

	if (own < ASSURED_POOLS)
		return left > 0;
	return left > (kept < tables->max_pools / 2 ? kept : tables->max_pools / 2);
}

static struct member *vacant_member(struct pool_tables *tables)
{
	for (uint32_t tries = 0; tries < tables->max_pools; tries++) {
		struct member *member = &tables->members[tables->next_member];

		if (member->state == ENTRY_FREE)
			return member;
		tables->next_member = (tables->next_member + 1) % tables->max_pools;
	}
	return NULL;
}

static uint32_t new_id(struct store_client *client, const struct member *replaced)
{
	uint32_t generation = 1 + client->next_generation % (ID_GENERATIONS - 1);
	uint32_t position = 0;

	client->next_generation = generation;
	if (replaced)
		position = replaced->id % STORE_POOLS_PER_CLIENT;
	else
		while (client->members[position])
			position++;
	return generation * STORE_POOLS_PER_CLIENT + position;
}

/* Fills the entry in, and then lets it be found. */
static void publish_member(struct pool_tables *tables, struct member *member,
                           struct store_client *client, struct pool *pool, uint32_t id,
                           const char *label)
{
	uint32_t position = id % STORE_POOLS_PER_CLIENT;

	member->id = id;
	member->pool = pool;
	member->client = client;
	memcpy(member->label, label, STORE_LABEL_SIZE - 1);
	member->state = ENTRY_LIVE;
	member->next = pool->members;
	pool->members = member;
	client->member_count++;
	tables->member_count++;
	if (position >= client->positions_used)
		client->positions_used = position + 1;
	client->members[position] = (uint16_t)(member - tables->members + 1);
}

enum store_result member_create(struct pool_cpu *cpu, struct store_client *client,
                                const struct store_pool_spec *spec, bool replace, uint32_t *id)
{
	struct pool_tables *tables = cpu->shared;
	struct member *old = find_label(client, spec->label);
	struct member *holder = member_at(client, spec->id % STORE_POOLS_PER_CLIENT);
	struct member *member;
	enum store_result result;
	struct pool *pool;

	if (client->state != ENTRY_LIVE)
		return STORE_TOO_MANY;
	if ((old && !replace) || (spec->id && holder && holder != old))
		return STORE_IN_USE;
	if (old ? tables->member_count == tables->max_pools
	        : client->member_count == STORE_POOLS_PER_CLIENT ||
	                    !has_room(tables, tables->member_count, client->member_count))
		return STORE_TOO_MANY;
	/* Pools that are still being freed count too, but only for now. */
	member = vacant_member(tables);
	if (!member || (client->refs - 1 > client->member_count &&
	                !has_room(tables, tables->pool_entries, client->refs - 1)))
		return STORE_AGAIN;
	result = pool_open(cpu, client, spec, &pool);
	if (result != STORE_OK)
		return result;

	/* The old pool goes last, so a refusal keeps it and a shared one is never left empty. */
	*id = spec->id ? spec->id : new_id(client, old);
	if (old)
		client->members[old->id % STORE_POOLS_PER_CLIENT] = 0;
	publish_member(tables, member, client, pool, *id, spec->label);
	if (old)
		leave_pool(cpu, old);
	count_event(cpu, client, pool, STORE_COUNT_POOLS_CREATED);
	return STORE_OK;
}
