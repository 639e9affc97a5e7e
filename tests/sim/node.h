/*
 * The nodes. Each runs the real boot/node.c and loop on a few fibers, with globals that are private
 * to each, as on bare metal. Only what lies below the streams is made up: TCP, TLS and the machine.
 */
#ifndef TESTS_SIM_NODE_H
#define TESTS_SIM_NODE_H

#include "net/config/file.h"
#include "tests/sim/wire.h"

#define MAX_CPUS     4U
#define BALLAST_NAME "ballast"

struct cpu {
	struct node *node;
	uint32_t number;
	struct fiber *fiber;
	uint32_t idleness; /* grows with each turn in which no byte moves */
	uint64_t next_tick_ns;
};

struct node {
	uint32_t number;
	const char *address;
	struct config *config;
	uint32_t cpu_count;
	uint32_t max_pools;
	uint32_t spare_segments; /* beyond the least that a store needs */
	uint32_t room_pages;     /* that the ballast leaves; 0 for no ballast */
	uint32_t session_places; /* that fillers leave in the table; 0 for no fillers */

	bool up;
	uint64_t booted_ns;
	uint64_t famine_ends_ns; /* until when the store's heap has nothing */
	uint64_t last_identity;  /* of any client that has had a session */
	struct store *store;
	void (*entry)(void);
	void (*function)(void); /* for node_run_on_cpu() */
	struct cpu cpus[MAX_CPUS];
};

extern struct node nodes[NODES];

static inline struct cpu *this_cpu(void)
{
	return this_fiber->owner;
}

/* machine.c. Booting returns once the node is up, and halting loses all that it had. */
void node_boot(struct node *node);
void node_halt(struct node *node);
struct node *node_at_address(uint32_t address);

/* serving.c */
bool node_accept(struct node *node, struct line *line, uint16_t port);
void node_drop_connections(const struct node *node);

/* Has one of the node's CPUs call the function between two turns, and waits for that. */
void node_run_on_cpu(struct node *node, void (*function)(void));

/* shortage.c: these run on the node. */
void shortage_start(void);
void shortage_remove_fillers(void);
void shortage_check_reserves(void);

#endif
