/* A store in ordinary memory, and pages whose whole content follows from one number. */
#ifndef TESTS_STORE_RIG_H
#define TESTS_STORE_RIG_H

#include "tmem/stats.h"

#define MIB     ((uint64_t)1 << 20)
#define NO_PAGE UINT32_MAX

/* Unlike assert(), never compiled out; unlike cmocka's checks, good in any thread. */
#define REQUIRE(condition) ((condition) ? (void)0 : rig_fail(__FILE__, __LINE__, #condition))
_Noreturn void rig_fail(const char *file, int line, const char *condition);

/* A page's value modulo PAGE_KINDS. Value 0 is the page of zeros. */
enum page_kind {
	PAGE_FILLED,   /* with a 32-bit word */
	PAGE_REPEATED, /* with a 64-bit word */
	PAGE_SHORT,    /* a few hundred random bytes, then zeros */
	PAGE_PARTIAL,  /* any number of them, then zeros */
	PAGE_TEXT,     /* LZ4 about halves it */
	PAGE_RANDOM,
	PAGE_KINDS,
};

static inline uint32_t page_value(enum page_kind kind, uint32_t serial)
{
	return serial * PAGE_KINDS + kind;
}

void page_make(void *page, uint32_t value);

/* The value of a page, which must be whole. */
uint32_t page_check(const void *page);

/* One store_put() of the page with that value. */
enum store_result page_put(struct store_cpu *cpu, struct store_client *client,
                           struct store_handle handle, uint32_t value, uint32_t flags);

uint64_t random_next(uint64_t *state);

static inline uint32_t random_below(uint64_t *state, uint32_t bound)
{
	return (uint32_t)((random_next(state) >> 32) * bound >> 32);
}

struct rig {
	struct store *store;
	struct store_cpu *cpu; /* the one that the calls below use: CPU 0 at first, and awake */
	uint32_t cpu_count;
	uint64_t now_ms;
	void *memory;
	uint64_t bytes;
};

#define RIG_MAX_CLIENTS 8U
#define RIG_MAX_POOLS   512U

void rig_open(struct rig *rig, uint64_t bytes, uint32_t cpu_count);
void rig_set_compression(struct rig *rig, enum store_compression compression);

/* Lets time pass until no CPU has work left. No other thread may be using the store. */
void rig_settle(struct rig *rig);

/* Both remove the clients and check that all memory has come back. Closing frees the rig too. */
void rig_empty(struct rig *rig, struct store_client *const *clients, uint32_t client_count);
void rig_close(struct rig *rig, struct store_client *const *clients, uint32_t client_count);

/* A client's pool. The calls below poll before each try, as the node's loop would. */
struct rig_pool {
	struct rig *rig;
	struct store_client *client;
	uint32_t id;
};

struct store_client *rig_client(struct rig *rig, const struct store_policy *policy);
struct rig_pool rig_pool(struct rig *rig, struct store_client *client, enum store_pool_kind kind);

static inline struct store_handle rig_handle(struct rig_pool pool, uint64_t object, uint32_t index)
{
	return (struct store_handle){ { object, 0, 0 }, pool.id, index };
}

enum store_result rig_put_data(struct rig_pool pool, const struct store_handle *handle,
                               const void *data, uint32_t size);
enum store_result rig_put(struct rig_pool pool, uint64_t object, uint32_t index, uint32_t value);

/* The page's value, or NO_PAGE. */
uint32_t rig_get(struct rig_pool pool, uint64_t object, uint32_t index, uint32_t flags);
enum store_result rig_flush(struct rig_pool pool, uint64_t object, uint32_t index);

/* Puts pages of a kind from index 0 until one is refused, and returns how many were not. */
uint32_t rig_fill(struct rig_pool pool, uint64_t object, enum page_kind kind);

struct store_memory rig_memory(const struct rig *rig);
struct store_stats rig_node_stats(const struct rig *rig);
struct store_stats rig_client_stats(const struct rig *rig, const struct store_client *client);

#endif
