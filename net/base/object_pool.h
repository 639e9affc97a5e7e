/*
 * A pool of objects of one size, of which each CPU has its own. It must be a global, set up before
 * cpu_start_all() and used only after; an object goes back on the CPU that took it. Other CPUs and
 * devices can reach the objects.
 */
#ifndef NET_BASE_OBJECT_POOL_H
#define NET_BASE_OBJECT_POOL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct object_pool {
	uint8_t **memory; /* by CPU */
	void *returned;   /* a stack, linked through each object's first word */
	uint32_t object_size;
	uint32_t count;
	uint32_t available;
};

void object_pool_init(struct object_pool *pool, uint32_t count, size_t object_size);

/* Aligned to a cache line and not zeroed, or NULL. */
void *object_pool_alloc(struct object_pool *pool);
void object_pool_free(struct object_pool *pool, void *object);

bool object_pool_owns(const struct object_pool *pool, const void *object);

#endif
