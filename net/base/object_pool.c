/* Objects are first handed out from the end, so that start-up need not link them. */
#include "net/base/object_pool.h"

#include "kernel/kernel.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(address, size)   ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(address, size) ((void)0)
#endif

static size_t bytes_per_cpu(const struct object_pool *pool)
{
	return (size_t)pool->count * pool->object_size;
}

void object_pool_init(struct object_pool *pool, uint32_t count, size_t object_size)
{
	*pool = (struct object_pool){
		.object_size = (uint32_t)((object_size + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE),
		.count = count,
		.available = count,
	};
	pool->memory = memory_claim(cpu_count() * sizeof(*pool->memory), CACHE_LINE);
	for (uint32_t cpu = 0; cpu < cpu_count(); cpu++)
		pool->memory[cpu] = memory_claim_near(cpu, bytes_per_cpu(pool), CACHE_LINE);
}

void *object_pool_alloc(struct object_pool *pool)
{
	void *object = pool->returned;

	if (pool->available == 0)
		return NULL;
	pool->available--;
	/* The free list is empty, so the remaining objects have never been allocated. */
	if (!object)
		return pool->memory[cpu_current()] + (size_t)pool->available * pool->object_size;
	ASAN_UNPOISON_MEMORY_REGION(object, pool->object_size);
	pool->returned = *(void **)object;
	return object;
}

void object_pool_free(struct object_pool *pool, void *object)
{
	*(void **)object = pool->returned;
	pool->returned = object;
	pool->available++;
	ASAN_POISON_MEMORY_REGION(object, pool->object_size);
}

bool object_pool_owns(const struct object_pool *pool, const void *object)
{
	return (uintptr_t)object - (uintptr_t)pool->memory[cpu_current()] < bytes_per_cpu(pool);
}
