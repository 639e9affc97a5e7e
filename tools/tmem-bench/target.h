/*
 * A server under load, behind the few calls that the load needs. Requests on a connection finish
 * in order, and those in flight together are all puts or all gets. Any failure ends the program.
 */
#ifndef TOOLS_TMEM_BENCH_TARGET_H
#define TOOLS_TMEM_BENCH_TARGET_H

#include "tools/libtmem/tmem.h"
#include "tools/tmem-bench/content.h"

#define MAX_DEPTH 4096U

struct request {
	uint8_t page[TMEM_PAGE_SIZE];
	struct page_id id;
	bool is_put;
	bool succeeded; /* the put was accepted, or the get found a page */
	uint64_t start_ns;
	struct tmem_op op; /* for the node's driver */
};

struct target_options {
	struct tmem_options node;
	const char *memcached; /* host[:port] */
	bool ephemeral;
};

struct target {
	const char *name;
	/* Before the first connection and after the last; either may be NULL. */
	void (*prepare)(const struct target_options *options);
	void (*clean_up)(void);

	void *(*connect)(const struct target_options *options);
	void (*disconnect)(void *connection);
	void (*submit)(void *connection, struct request *request);
	/* Sends what was submitted, and waits for at least one request. Returns how many finished.
	 */
	uint32_t (*reap)(void *connection, struct request *finished[MAX_DEPTH]);
};

extern const struct target node_target;
extern const struct target memcached_target;

#endif
