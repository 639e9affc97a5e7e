/*
 * The store: pools of 4 KiB pages that any CPU can put, get and flush without taking a lock.
 * It knows no network and no hardware, has no mutable globals, and lives wholly in the memory
 * that it is handed. This header and stats.h are its contract, with the plain types that they
 * include. The other headers are private.
 *
 * Each call names the calling CPU, which must be awake and must not be used by two threads at once.
 * No call waits. One that cannot finish yet returns STORE_AGAIN having changed nothing: repeat it
 * after store_poll().
 */
#ifndef TMEM_STORE_H
#define TMEM_STORE_H

#include "tmem/base/limits.h"
#include "tmem/pools/types.h"

struct store;
struct store_cpu;
struct store_client;

/* Start-up */

struct store_range {
	void *base;
	uint64_t bytes;
	uint32_t numa_node;
};

struct store_setup {
	const struct store_range *ranges; /* need not be zeroed, aligned or sorted */
	uint32_t range_count;
	uint32_t cpu_count;
	const uint8_t *cpu_numa_nodes; /* one for each CPU, or NULL for all on node 0 */
	uint32_t max_clients;          /* at most 65,535 */
	uint32_t max_pools;            /* likewise */
	uint64_t seed;                 /* secret: keys the hashes and varies the pool ids */
};

/* Returns NULL if the ranges are too small. Every CPU starts asleep. */
struct store *store_create(const struct store_setup *setup);
struct store_cpu *store_cpu(struct store *store, uint32_t number);

/* The loop */

enum store_activity {
	STORE_IDLE,    /* poll again within a second or so */
	STORE_WAITING, /* for other CPUs to poll: poll again within a few milliseconds */
	STORE_WORKING, /* poll again as soon as the requests at hand are served */
};

/* A quiescent state, and one bounded step of background work. Call at the top of the loop. */
enum store_activity store_poll(struct store_cpu *cpu, uint64_t now_ms);

/* A sleeping CPU holds up no grace period. */
void store_sleep(struct store_cpu *cpu);
void store_wake(struct store_cpu *cpu);

/*
 * As in RCU, a grace period is over once every CPU, the caller too, has polled or slept since its
 * start. Whatever the caller wrote before the start is seen by every CPU after its poll.
 */
uint64_t store_grace_start(struct store_cpu *cpu);
bool store_grace_over(struct store_cpu *cpu, uint64_t ticket);

/* Settings */

struct store_tunables {
	enum store_compression compression;
	uint32_t compress_above_percent; /* of memory in use, past which auto compresses: 1-99 */
	uint32_t free_min_permille;      /* of memory that reclaim keeps free at rest: 1-250 */
	uint32_t free_max_permille;      /* the same under sustained pressure: 1-250 */
	uint32_t ageing_seconds;         /* for a pass over all pages without pressure: 1-86400 */
	bool frozen;
};

#define STORE_DEFAULT_TUNABLES \
	((struct store_tunables){ STORE_COMPRESS_AUTO, 75, 5, 20, 60, false })

/* Values outside their ranges are clamped. */
void store_tune(struct store *store, const struct store_tunables *tunables);
void store_get_tunables(const struct store *store, struct store_tunables *tunables);

/* Clients. Adding or raising a reserve for which there is no room gives STORE_FULL. */

enum store_result store_client_add(struct store_cpu *cpu, const struct store_policy *policy,
                                   struct store_client **client);
enum store_result store_client_set(struct store_cpu *cpu, struct store_client *client,
                                   const struct store_policy *policy);
void store_client_policy(const struct store_client *client, struct store_policy *policy);

/* Destroys the client's pools. Other CPUs may use the pointer until their next poll. */
enum store_result store_client_remove(struct store_cpu *cpu, struct store_client *client);

/* Pools. An id is never 0, is valid for one client, and is not soon used again. */

/* With `replace`, destroys the pool that has the label instead of giving STORE_IN_USE. */
enum store_result store_pool_create(struct store_cpu *cpu, struct store_client *client,
                                    const struct store_pool_spec *spec, bool replace, uint32_t *id);

/* A shared pool lives until the last id for it is destroyed. */
enum store_result store_pool_destroy(struct store_cpu *cpu, struct store_client *client,
                                     uint32_t id);
enum store_result store_pool_describe(struct store_cpu *cpu, struct store_client *client,
                                      uint32_t id, struct store_pool_spec *spec);

/* Returns the number of ids written. */
uint32_t store_pool_list(const struct store_client *client, uint32_t ids[STORE_POOLS_PER_CLIENT]);

/* Pages */

struct store_handle {
	uint64_t object[3];
	uint32_t pool;
	uint32_t index;
};

enum store_put_flag {
	STORE_PUT_NO_RETRY = 1 << 0,      /* refuse rather than return STORE_AGAIN; see below */
	STORE_PUT_IGNORE_FREEZE = 1 << 1, /* for restoring pages, and for block devices */
};

/*
 * `data` is a page if `size` is STORE_PAGE_SIZE, or else an LZ4 block that must expand to one.
 * Any result but STORE_OK and STORE_AGAIN is a refusal, which removes the handle's old page.
 * A put into reserved room is never refused for lack of it, and so ignores STORE_PUT_NO_RETRY.
 */
enum store_result store_put(struct store_cpu *cpu, struct store_client *client,
                            const struct store_handle *handle, const void *data, uint32_t size,
                            uint32_t flags);

/*
 * For block devices: atomically changes `size` bytes of a persistent page, which is all zeros if
 * absent. Unlike a put, a refusal leaves the old page as it was.
 */
enum store_result store_write(struct store_cpu *cpu, struct store_client *client,
                              const struct store_handle *handle, uint32_t offset, const void *data,
                              uint32_t size, uint32_t flags);

enum store_get_flag {
	STORE_GET_KEEP = 1 << 0,
	STORE_GET_TAKE = 1 << 1,
	STORE_GET_LZ4 = 1 << 2, /* a page that is held as an LZ4 block may be returned as one */
};

/* `page` has room for a page. `size` is as for a put, and may be NULL without STORE_GET_LZ4. */
enum store_result store_get(struct store_cpu *cpu, struct store_client *client,
                            const struct store_handle *handle, void *page, uint32_t *size,
                            uint32_t flags);

/* A hint, which may be wrong, that a get for this handle comes after the next call. */
void store_expect_get(struct store_cpu *cpu, const struct store_client *client,
                      const struct store_handle *handle);

/* Flushes need no memory, and give STORE_OK, STORE_MISS or STORE_NO_POOL. */
enum store_result store_flush_page(struct store_cpu *cpu, struct store_client *client,
                                   const struct store_handle *handle);
enum store_result store_flush_object(struct store_cpu *cpu, struct store_client *client,
                                     const struct store_handle *handle);

/*
 * Moves `handle` to the pool's first page at or after it, or gives STORE_MISS. The order is by
 * object[0], object[1], object[2] and index.
 */
enum store_result store_seek(struct store_cpu *cpu, struct store_client *client,
                             struct store_handle *handle);

/* Has the background work evict this much ephemeral memory, or all that there is. */
void store_evict(struct store_cpu *cpu, uint64_t bytes);

#endif
