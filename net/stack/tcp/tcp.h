/* TCP, as the rest of the node sees it: ports on which services are given streams. */
#ifndef NET_STACK_TCP_TCP_H
#define NET_STACK_TCP_TCP_H

#include "net/base/stream.h"
#include "net/stack/link/interface.h"

#define LISTENERS_MAX 4U

struct listener {
	const struct service *service;
	uint16_t port; /* 0: none */
	bool is_admin; /* has slots of its own, so it answers when the clients' are all taken */
};

/* Returns how many connections each CPU can have, of both kinds. */
uint32_t listeners_init(const struct listener wanted[LISTENERS_MAX], uint32_t clients_per_cpu);
void listeners_start_cpu(void);

/* For the segments that lwIP makes. */
next_hop_fn connection_next_hop;

void dispatch_start_cpu(void);

/*
 * Runs the services of the connections that need it, and sends their replies. Afterwards none
 * refers to a received frame. Returns true if some have more to do at once.
 */
bool dispatch_turn(void);
uint64_t dispatch_deadline_ns(void);

#endif
