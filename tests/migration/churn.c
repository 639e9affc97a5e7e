/*
 * churn THREADS PAGES RUN_FILE
 *
 * A client that notices anything. Each thread fills pools of its own with PAGES pages, and then
 * sends seeded batches of every operation, checking each result against a model. Taking pages and
 * making and destroying pools would each show if they took effect twice. It makes RUN_FILE once
 * full, stops when that is gone, checks every handle, and prints the longest that a batch took.
 */
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "tests/pages/pattern.h"
#include "tools/libtmem/tmem.h"

#define MAX_THREADS 64U
#define OBJECTS     8U
#define BATCH       48U
#define MAX_RUN     12U
#define ABSENT      0U

enum pool_role {
	POOL_LARGE,
	POOL_SHORT_LIVED,
	POOL_EPHEMERAL,
	POOL_COUNT,
};

struct worker {
	pthread_t thread;
	struct tmem *tmem;
	uint64_t random, last_seed, operations, longest_ns;
	uint32_t number, queued;
	struct pool {
		uint32_t id;
		uint32_t indexes;
		uint64_t *seeds; /* by object and index */
	} pools[POOL_COUNT];
	struct tmem_op ops[BATCH];
	uint64_t expected[BATCH];
	struct page pages[BATCH];
};

static const char *run_file;
static uint32_t large_indexes;
static pthread_barrier_t all_full;

static uint32_t below(struct worker *worker, uint32_t limit)
{
	return (uint32_t)(next_random(&worker->random) % limit);
}

static uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static void require(enum tmem_status status, const char *what)
{
	if (status != TMEM_OK)
		errx(1, "%s: %s: %s", what, tmem_strerror(status), tmem_error());
}

static void check_result(const struct worker *worker, uint32_t i)
{
	const struct tmem_op *op = &worker->ops[i];
	bool missed = op->opcode == TMEM_GET && op->status == TMEM_MISS;
	uint64_t found = missed ? ABSENT : pattern_seed(&worker->pages[i]);

	if (!missed)
		require(op->status, "an operation failed");
	if (op->opcode == TMEM_GET && found != worker->expected[i] &&
	    !(missed && op->handle.pool == worker->pools[POOL_EPHEMERAL].id))
		errx(1, "pool %u, index %u has page %#lx in place of %#lx", op->handle.pool,
		     op->handle.index, found, worker->expected[i]);
}

static void run_batch(struct worker *worker)
{
	uint64_t began_ns = now_ns();

	tmem_batch(worker->tmem, worker->ops, worker->queued);

	uint64_t took_ns = now_ns() - began_ns;

	if (took_ns > worker->longest_ns)
		worker->longest_ns = took_ns;
	for (uint32_t i = 0; i < worker->queued; i++)
		check_result(worker, i);
	worker->operations += worker->queued;
	worker->queued = 0;
}

/* Objects differ in every word, and the last ends at the last index of all. */
static struct tmem_handle handle_of(const struct pool *pool, uint32_t object, uint32_t index)
{
	return (struct tmem_handle){
		.object = { object & 1, object & 2 ? UINT64_MAX : 0, object & 4 ? UINT64_MAX : 0 },
		.pool = pool->id,
		.index = object == OBJECTS - 1 ? index - pool->indexes : index,
	};
}

static void queue(struct worker *worker, enum tmem_opcode opcode, uint32_t flags, struct pool *pool,
                  uint32_t object, uint32_t index)
{
	uint64_t *seeds = &pool->seeds[(size_t)object * pool->indexes];
	uint32_t i = worker->queued++;

	worker->ops[i] = (struct tmem_op){
		.opcode = opcode,
		.flags = flags,
		.handle = handle_of(pool, object, index),
		.page = &worker->pages[i],
	};
	worker->expected[i] = seeds[index];
	if (opcode == TMEM_PUT)
		pattern_fill(&worker->pages[i], seeds[index] = ++worker->last_seed);
	else if (opcode == TMEM_FLUSH_OBJECT)
		memset(seeds, ABSENT, pool->indexes * sizeof(*seeds));
	else if (opcode == TMEM_FLUSH_PAGE || flags & TMEM_TAKE)
		seeds[index] = ABSENT;
	if (worker->queued == BATCH)
		run_batch(worker);
}

static void sweep(struct worker *worker, enum tmem_opcode opcode, struct pool *pool)
{
	for (uint32_t object = 0; object < OBJECTS; object++)
		for (uint32_t index = 0; index < pool->indexes; index++)
			queue(worker, opcode, 0, pool, object, index);
	run_batch(worker);
}

static void make_pool(struct worker *worker, enum pool_role role, uint32_t flags)
{
	struct pool *pool = &worker->pools[role];
	char label[TMEM_NAME_MAX + 1];

	snprintf(label, sizeof(label), "churn %d %u %u", getpid(), worker->number, role);
	require(tmem_new_pool(worker->tmem, NULL, role == POOL_EPHEMERAL ? 0 : TMEM_POOL_PERSISTENT,
	                      label, flags, &pool->id),
	        "cannot make a pool");
	pool->indexes = role == POOL_LARGE ? large_indexes : MAX_RUN;
	free(pool->seeds);
	pool->seeds = calloc((size_t)OBJECTS * pool->indexes, sizeof(*pool->seeds));
	if (!pool->seeds)
		err(1, "no memory");
}

static void renew_pool(struct worker *worker)
{
	uint32_t old = worker->pools[POOL_SHORT_LIVED].id, flags;
	bool replace = below(worker, 2);

	run_batch(worker);
	if (!replace)
		require(tmem_destroy_pool(worker->tmem, old), "cannot destroy a pool");
	make_pool(worker, POOL_SHORT_LIVED, replace ? TMEM_REPLACE : 0);
	if (tmem_pool_info(worker->tmem, old, &flags) != TMEM_NO_POOL)
		errx(1, "pool %u has outlived its destruction", old);
}

static void act(struct worker *worker)
{
	uint32_t role = below(worker, 8), kind = below(worker, 1000);
	struct pool *pool = &worker->pools[role < POOL_COUNT ? role : POOL_LARGE];
	uint32_t object = below(worker, OBJECTS), first = below(worker, pool->indexes);
	uint32_t end = first + 1 + below(worker, MAX_RUN);

	if (kind < 10)
		renew_pool(worker);
	else if (kind < (pool == &worker->pools[POOL_LARGE] ? 11U : 50U))
		queue(worker, TMEM_FLUSH_OBJECT, 0, pool, object, 0);
	else
		for (uint32_t index = first; index < end && index < pool->indexes; index++)
			queue(worker,
			      kind < 550   ? TMEM_PUT
			      : kind < 650 ? TMEM_FLUSH_PAGE
			                   : TMEM_GET,
			      kind >= 900 ? TMEM_TAKE : 0, pool, object, index);
}

static void *work(void *argument)
{
	struct worker *worker = argument;
	struct tmem_options options = { TMEM_OPTIONS_INIT, .timeout_ms = 120000,
		                        .flags = worker->number % 2 ? TMEM_OPEN_LZ4 : 0 };

	require(tmem_open(&options, &worker->tmem), "cannot log in");
	for (enum pool_role role = 0; role < POOL_COUNT; role++)
		make_pool(worker, role, 0);
	sweep(worker, TMEM_PUT, &worker->pools[POOL_LARGE]);
	pthread_barrier_wait(&all_full);
	if (worker->number == 0 && close(creat(run_file, 0600)) != 0)
		err(1, "%s", run_file);
	pthread_barrier_wait(&all_full);

	worker->longest_ns = 0;
	while (access(run_file, F_OK) == 0)
		for (uint32_t i = 0; i < BATCH; i++)
			act(worker);
	for (enum pool_role role = 0; role < POOL_COUNT; role++) {
		sweep(worker, TMEM_GET, &worker->pools[role]);
		require(tmem_destroy_pool(worker->tmem, worker->pools[role].id), "a pool is gone");
	}
	tmem_close(worker->tmem);
	return NULL;
}

int main(int argc, char **argv)
{
	static struct worker workers[MAX_THREADS];
	uint32_t threads = argc == 4 ? (uint32_t)strtoul(argv[1], NULL, 10) : 0;
	uint64_t operations = 0, longest_ns = 0;

	if (threads == 0 || threads > MAX_THREADS)
		errx(2, "usage: churn THREADS PAGES RUN_FILE");
	large_indexes = (uint32_t)strtoul(argv[2], NULL, 10) / OBJECTS;
	run_file = argv[3];
	pthread_barrier_init(&all_full, NULL, threads);
	for (uint32_t i = 0; i < threads; i++) {
		workers[i].number = i;
		workers[i].random = workers[i].last_seed = (uint64_t)(i + 1) << 48;
		if (pthread_create(&workers[i].thread, NULL, work, &workers[i]) != 0)
			errx(1, "cannot start a thread");
	}
	for (uint32_t i = 0; i < threads; i++) {
		pthread_join(workers[i].thread, NULL);
		operations += workers[i].operations;
		if (workers[i].longest_ns > longest_ns)
			longest_ns = workers[i].longest_ns;
	}
	printf("%lu operations were right; the longest batch took %.1f ms\n", operations,
	       (double)longest_ns / 1e6);
	return 0;
}
