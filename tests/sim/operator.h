/* The people who run the nodes: they migrate clients, change settings, and pull the plug. */
#ifndef TESTS_SIM_OPERATOR_H
#define TESTS_SIM_OPERATOR_H

#include "tests/sim/model.h"
#include "tests/sim/node.h"

#define OPERATORS 2U

/* operator.c. An operator ends when the clients' work does. */
void operator_start(uint32_t number);
bool operators_are_working(void);

/* Does nothing if the node is down already. Returns once it is up again. */
void reboot(struct node *node);

/* For node_run_on_cpu(): adds the node's own counts to the simulation's. */
void count_node_events(void);

/* tool.c: each runs tmem-admin's code as a process, and returns whether that succeeded. */

bool tool_migrate(struct client *client, uint32_t source);

struct admin_order {
	const char *name;
	const char *client;        /* or NULL */
	const char *field, *value; /* likewise */
	char migration[16];        /* from the reply */
	bool not_found;
};

bool tool_command(uint32_t node, struct admin_order *order);

/* Once, before the first seed. */
void tools_prepare(void);

#endif
