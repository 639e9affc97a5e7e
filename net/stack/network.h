/*
 * The network as a whole: from the NIC to the services' streams, on every CPU. A CPU's loop calls
 * network_turn() over and over, with this_store_cpu awake, since the services run inside it.
 */
#ifndef NET_STACK_NETWORK_H
#define NET_STACK_NETWORK_H

#include "net/stack/link/interface.h"
#include "net/stack/tcp/tcp.h"

struct network_setup {
	struct nic *nic;
	struct interface_address address;
	struct listener listeners[LISTENERS_MAX];
};

/* Claims memory: call it before memory_claim_rest(). */
void network_init(const struct network_setup *setup);
void network_start_cpu(void);

/* One bounded round of work. Returns false if there was none. */
bool network_turn(uint64_t now_ns);

/*
 * Prepares for a halt, after a turn without work and `idle_ns` since the last with some. Returns
 * when the next turn is due, which may be at once. network_wake() must follow.
 */
uint64_t network_sleep(uint64_t idle_ns);
void network_wake(void);

#endif
