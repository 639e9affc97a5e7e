/* The NIC, and which of its queues this CPU uses. */
#ifndef NET_STACK_LINK_THIS_NIC_H
#define NET_STACK_LINK_THIS_NIC_H

#include "drivers/nic.h"

struct nic_binding {
	struct nic *device;
	uint32_t cpu;
	uint32_t queue; /* this CPU's transmit queue; queue n is run by CPU n */
	bool runs_queue;
};

extern struct nic_binding this_nic;

#endif
