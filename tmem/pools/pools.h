/*
 * Clients, their pools, and the accounting of what each holds. A member is one client's id for a
 * pool. A pool's payer is the client that is charged for it. Clients, pools and members lie in
 * fixed tables, and an entry is used again only a grace period after it could last be found.
 *
 * Page operations read the tables without a lock. Calls that change them need the control lock.
 */
#ifndef TMEM_POOLS_POOLS_H
#define TMEM_POOLS_POOLS_H

#include "tmem/heap/body.h"
#include "tmem/index/index.h"
#include "tmem/pools/counters.h"
#include "tmem/pools/types.h"

enum entry_state {
	ENTRY_FREE,
	ENTRY_LIVE,
	ENTRY_DYING,
};

/* The totals that are kept for each client. */
enum account_item {
	ACCOUNT_PAGES,
	ACCOUNT_BYTES,
	ACCOUNT_HOT_PAGES,
	ACCOUNT_COMPRESS_PENDING,
	ACCOUNT_ITEMS,
};

/* Statistics that one CPU writes and any reads. */
struct cpu_counters {
	_Alignas(64) _Atomic uint64_t events[STORE_EVENT_COUNT];
	_Atomic uint64_t gauges[STORE_GAUGE_COUNT];
};

struct pool {
	_Alignas(64) struct index index;
	_Atomic(struct store_client *) payer;
	struct cpu_counters *counters;
	uint64_t prepaid_pages;
	uint64_t serial; /* never the same for two pools */
	enum store_pool_kind kind;
	_Atomic(enum entry_state) state;
	uint16_t number;
	uint8_t uuid[STORE_UUID_SIZE];

	_Alignas(64) _Atomic uint64_t charges[ACCOUNT_ITEMS]; /* shared pools: see accounting.c */
	struct member *members;
	struct pool *next_shared;
	_Atomic uint32_t refs; /* one until it is emptied, and one for each subtree being freed */
	struct qsbr_head qsbr;
};

struct member {
	_Atomic(enum entry_state) state;
	uint32_t id;
	struct pool *pool;
	struct store_client *client;
	struct member *next; /* of the same pool */
	struct qsbr_head qsbr;
	char label[STORE_LABEL_SIZE];
};

/* A position in the cycle of all the pages that a client pays for. */
struct clock_hand {
	_Atomic bool busy;
	_Atomic uint32_t laps;
	uint32_t position; /* among the client's pools */
	struct key key;
};

struct store_client {
	_Alignas(64) _Atomic(enum entry_state) state;
	_Atomic(enum store_compression) compression;
	_Atomic uint64_t cap_bytes;
	_Atomic uint64_t limit_pages;
	_Atomic uint64_t reserve_pages;
	_Atomic uint32_t weight;
	_Atomic uint32_t dedup_group;
	_Atomic bool deduplicate;
	_Atomic bool frozen;
	uint64_t serial;
	struct cpu_counters *counters;
	struct pool_tables *tables;

	/* An id's low byte is a position here, which holds the member's number plus one. */
	_Atomic uint16_t members[STORE_POOLS_PER_CLIENT];
	_Atomic uint32_t positions_used;
	uint32_t member_count;
	uint32_t next_generation; /* for the upper bits of the next pool id */
	_Atomic uint32_t refs;    /* one until it is removed, and one for each pool it pays for */
	_Atomic uint64_t prepaid_pages;
	struct qsbr_head qsbr;

	/* The persistent bytes are those beyond the reserve, and so may be negative. */
	_Alignas(64) _Atomic int64_t persistent[ACCOUNT_ITEMS];
	_Atomic int64_t ephemeral[ACCOUNT_ITEMS];
	_Alignas(64) _Atomic uint32_t teardowns; /* this client's part of the tables' count */

	/* Reclaim keeps its progress through this client here. Nothing in pools/ uses it. */
	_Atomic uint32_t failed_scans; /* consecutive scans that evicted nothing */
	_Atomic uint64_t next_ageing_ms;
	_Atomic uint64_t next_compressing_ms;
	struct clock_hand eviction_hand;
	struct clock_hand ageing_hand;
};

struct pool_tables {
	uint64_t seed;
	uint32_t cpu_count;
	uint32_t max_clients;
	uint32_t max_pools;
	_Atomic uint32_t clients_used; /* high-water mark of `clients` */
	struct store_client *clients;
	struct member *members;
	struct pool *pools;
	struct cpu_counters *client_counters;
	struct cpu_counters *pool_counters;

	_Alignas(64) _Atomic int64_t committed; /* bytes, to persistent pages and reservations */
	/* Persistent pools and subtrees that are being freed, and are charged until they are. */
	_Alignas(64) _Atomic uint32_t teardowns;

	_Alignas(64) _Atomic bool control_lock;
	uint64_t next_serial;
	uint32_t next_member;
	uint32_t next_pool;
	_Atomic uint32_t client_count;
	_Atomic uint32_t member_count;
	_Atomic uint32_t pool_count;
	_Atomic uint32_t pool_entries; /* live pools, plus pools still being freed */
	struct pool *shared_pools;
};

struct pool_cpu {
	struct heap_cpu heap;
	struct cpu_counters counters;
	struct pool_tables *shared;
	uint32_t number;
	struct pool *batch_pool; /* the pool that `batch` belongs to, or NULL */
	int64_t batch[ACCOUNT_ITEMS];
	struct qsbr_list subtrees; /* unlinked subtrees that this CPU must free */
};

static inline struct store_client *pool_payer(const struct pool *pool)
{
	return atomic_load(&pool->payer);
}

/* Whether the client's persistent pages must be counted as they change rather than in batches. */
static inline bool client_counts_exactly(const struct store_client *client)
{
	return client->limit_pages != STORE_UNLIMITED || client->reserve_pages;
}

/* `pool` may be NULL. */
static inline void count_event(struct pool_cpu *cpu, struct store_client *client, struct pool *pool,
                               enum store_event event)
{
	counter_add(&cpu->counters.events[event], 1);
	counter_add(&client->counters[cpu->number].events[event], 1);
	if (pool)
		counter_add(&pool->counters[cpu->number].events[event], 1);
}

/* accounting.c */

/* Accounts for the change of a page's slot, to or from empty too, or of the index's size. */
void account_page(struct pool_cpu *cpu, struct pool *pool, const struct key *key, slot_t before,
                  slot_t after);
void account_index(struct pool_cpu *cpu, struct pool *pool, int64_t bytes);
void account_publish(struct pool_cpu *cpu);

/* What a page in this slot is charged, its index apart. */
uint32_t account_cost(const struct key *key, slot_t slot);

/* Totals, with this CPU's unpublished changes. */
int64_t account_uncommitted_bytes(const struct pool_cpu *cpu);
int64_t account_ephemeral(const struct pool_cpu *cpu, const struct store_client *client,
                          enum account_item item);

/*
 * Charges persistent pages in advance, unless that would pass the client's limit. Commit a page
 * once it is stored, as account_page() has then counted it again; uncharge the others.
 */
bool account_try_charge(struct store_client *client, uint64_t pages, int64_t *total);
void account_commit_charge(struct pool_cpu *cpu, struct pool *pool);
void account_uncharge(struct store_client *client, uint64_t pages);

/* Changes a client's reserved bytes, or with no client a prepaid pool's. False if no room. */
bool account_reserve(struct pool_cpu *cpu, struct store_client *client, int64_t bytes);

/* Moves a pool's charges to another payer. */
void account_transfer(struct pool_tables *tables, struct pool *pool, struct store_client *payer);

/* client.c. The first two need the control lock, and fail if the reserve does not fit. */

enum store_result client_add(struct pool_cpu *cpu, const struct store_policy *policy,
                             struct store_client **added);
bool client_set_policy(struct pool_cpu *cpu, struct store_client *client,
                       const struct store_policy *policy);
void client_unref(struct pool_cpu *cpu, struct store_client *client);

/* pool.c */

/* Both need the control lock. pool_open() finds a shared pool or makes a pool with no member. */
enum store_result pool_open(struct pool_cpu *cpu, struct store_client *client,
                            const struct store_pool_spec *spec, struct pool **opened);
void pool_close(struct pool_cpu *cpu, struct pool *pool);

/* index_swap() with its accounting. Frees neither body. */
enum index_result pool_swap(struct pool_cpu *cpu, struct pool *pool, const struct key *key,
                            struct index_cursor cursor, slot_t page);

/* Unlinks all pages of the key's object, for pool_free_step(). False if it has none. */
bool pool_drop_object(struct pool_cpu *cpu, struct pool *pool, const struct key *key);

/* Frees a few nodes of the subtrees that this CPU has unlinked. False if none is ready. */
bool pool_free_step(struct pool_cpu *cpu);

/* member.c. The look-ups return NULL if there is none; member_lookup() also counts that. */

struct member *member_at(const struct store_client *client, uint32_t position);
struct member *member_find(const struct store_client *client, uint32_t id);
struct member *member_lookup(struct pool_cpu *cpu, struct store_client *client, uint32_t id);

/* Both need the control lock. */
enum store_result member_create(struct pool_cpu *cpu, struct store_client *client,
                                const struct store_pool_spec *spec, bool replace, uint32_t *id);
void member_destroy(struct pool_cpu *cpu, struct member *member);

#endif
