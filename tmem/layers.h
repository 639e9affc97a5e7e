/*
 * The store put together from its layers, for the files directly in tmem/. Each layer has a shared
 * structure and a per-CPU one. The per-CPU one points to the shared one, and starts with that of
 * the layer below, so a layer can reach what is below it and nothing above.
 */
#ifndef TMEM_LAYERS_H
#define TMEM_LAYERS_H

#include "tmem/reclaim/reclaim.h"
#include "tmem/store.h"

struct store {
	struct heap heap;
	struct qsbr qsbr;
	struct pool_tables tables;
	struct reclaim reclaim;
	struct store_cpu *cpus;
	uint64_t total_bytes;
	_Atomic bool frozen;
};

struct store_cpu {
	struct reclaim_cpu reclaim;
	struct store *store;
};

#define POOL_CPU(cpu) (&(cpu)->reclaim.pools)
#define HEAP_CPU(cpu) (&POOL_CPU(cpu)->heap)
#define QSBR_CPU(cpu) (&HEAP_CPU(cpu)->qsbr)

/* The pool that a handle names for this client, or NULL, and the page's key in it. */
struct pool *page_pool(struct store_cpu *cpu, struct store_client *client,
                       const struct store_handle *handle, struct key *key);

/* Returns the slot of the page that was removed, whose body is readable until the next poll. */
slot_t page_remove(struct store_cpu *cpu, struct pool *pool, const struct key *key);

#endif
