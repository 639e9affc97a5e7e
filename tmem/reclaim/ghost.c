/*
 * The ghost list, as in ARC or the shadow entries of Linux: a lossy hash table of pages that have
 * left. In a private pool a hit removes the page, so only its ghost tells a page that comes back
 * (a refault) from one that is part of a scan. An entry is
 *
 *   31            9    8    7    0
 *   | fingerprint | taken | lap |
 *
 * A race or a false match only misjudges one page, and cannot affect correctness.
 */
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "tmem/reclaim/reclaim.h"

#define WAYS        4U
#define LAP_MASK    255U
#define TAKEN       256U
#define FINGERPRINT (~(uint32_t)511)

/* A lap evicts at least a twentieth of a client's pages, so this is time to replace them all. */
#define GHOST_LAPS 20U

/* Taken pages are replaced as if they had left this many laps later. */
#define TAKEN_HEAD_START 64U

static _Atomic uint32_t *find_bucket(const struct ghost_table *ghosts, const struct pool *pool,
                                     const struct key *key, uint32_t *fingerprint)
{
	const uint64_t leaf[] = { key->object[0], key->object[1], key->object[2],
		                  key->index / KEY_RADIX };
	uint64_t hash = XXH64(leaf, sizeof(leaf), ghosts->seed ^ pool->serial);
	/* Neighbouring pages tend to come and go together, so they get neighbouring buckets. */
	uint64_t first = (hash >> 32) * (ghosts->size / WAYS - KEY_RADIX) >> 32;

	*fingerprint = ((uint32_t)hash | 1U << 31) & FINGERPRINT;
	return &ghosts->entries[(first + key->index % KEY_RADIX) * WAYS];
}

static uint32_t current_lap(const struct pool *pool)
{
	return atomic_load_explicit(&pool_payer(pool)->eviction_hand.laps, memory_order_relaxed);
}

void ghost_remember(const struct ghost_table *ghosts, const struct pool *pool,
                    const struct key *key, bool taken)
{
	uint32_t fingerprint;
	_Atomic uint32_t *bucket = find_bucket(ghosts, pool, key, &fingerprint);
	uint32_t lap = current_lap(pool);
	uint32_t worst_way = 0;
	uint32_t worst = 0;

	for (uint32_t i = 0; i < WAYS; i++) {
		uint32_t way = (i + (fingerprint >> 9)) % WAYS; /* so that ties fall evenly */
		uint32_t entry = atomic_load_explicit(&bucket[way], memory_order_relaxed);
		uint32_t age = ((lap - entry) & LAP_MASK) + (entry & TAKEN ? 0 : TAKEN_HEAD_START);

		if (!entry)
			age = UINT32_MAX;
		if (age >= worst) {
			worst = age;
			worst_way = way;
		}
	}
	atomic_store_explicit(&bucket[worst_way],
	                      fingerprint | (taken ? TAKEN : 0) | (lap & LAP_MASK),
	                      memory_order_relaxed);
}

bool ghost_refault(const struct ghost_table *ghosts, const struct pool *pool, const struct key *key)
{
	uint32_t fingerprint;
	_Atomic uint32_t *bucket = find_bucket(ghosts, pool, key, &fingerprint);

	for (uint32_t way = 0; way < WAYS; way++) {
		uint32_t entry = atomic_load_explicit(&bucket[way], memory_order_relaxed);

		if ((entry & FINGERPRINT) == fingerprint) {
			atomic_store_explicit(&bucket[way], 0, memory_order_relaxed);
			return entry & TAKEN ||
			       ((current_lap(pool) - entry) & LAP_MASK) <= GHOST_LAPS;
		}
	}
	return false;
}
