/* Sizes and starts the parts of the network, and runs them in order in each turn. */
#include "net/stack/network.h"

#include "kernel/kernel.h"
#include "net/base/base.h"
#include "net/base/counters.h"
#include "net/stack/link/receive.h"
#include "net/stack/link/steering.h"
#include "net/stack/link/this_nic.h"
#include "net/stack/link/transmit.h"
#include "net/stack/lwip/port.h"

#define IMBALANCE 4U /* connections, between two CPUs */

uint64_t net_now_ns;
struct nic_binding this_nic;

/* Flows that share a bucket share a CPU, and a burst of them outruns the count: hence the slack. */
static uint32_t connections_per_cpu(void)
{
	uint32_t even_share = promised_connections(memory_usable_bytes()) / cpu_count();

	return even_share + even_share / 8 + 8 * IMBALANCE;
}

static uint32_t buffers_per_cpu(void)
{
	uint64_t bytes = memory_usable_bytes() / LIMIT_BUFFERS_SHARE_OF_RAM / cpu_count();

	return (uint32_t)clamp_u64(bytes / sizeof(struct buffer), LIMIT_BUFFERS_LEAST,
	                           LIMIT_BUFFERS_MOST);
}

void network_init(const struct network_setup *setup)
{
	this_nic.device = setup->nic;
	net_counters_init();
	cpu_queues_init();
	steering_init(IMBALANCE);
	buffers_init(buffers_per_cpu());
	receive_init();
	transmit_init();
	interface_init(&setup->address, connection_next_hop);
	lwip_port_init(listeners_init(setup->listeners, connections_per_cpu()),
	               this_nic.device->mtu);
}

void network_start_cpu(void)
{
	net_now_ns = clock_ns();
	this_nic.cpu = cpu_current();
	this_nic.queue = this_nic.cpu % this_nic.device->queue_count;
	this_nic.runs_queue = this_nic.queue == this_nic.cpu;
	net_counters_start_cpu();
	cpu_queue_start_cpu();
	dispatch_start_cpu();
	interface_start_cpu();
	listeners_start_cpu();
}

static bool take_forwarded_frames(void)
{
	struct queued_frame *next = cpu_queue_collect();
	bool any = next != NULL;

	while (next) {
		struct queued_frame *entry = next;

		next = entry->next;
		if (entry->outgoing)
			transmit_forwarded(entry);
		else
			receive_forwarded(entry);
	}
	return any;
}

bool network_turn(uint64_t now_ns)
{
	bool worked;

	net_now_ns = now_ns;
	worked = take_forwarded_frames();
	transmit_reap();
	interface_poll();
	worked |= receive_frames();
	worked |= dispatch_turn();
	receive_end_turn();
	worked |= transmit_end_turn();
	return worked;
}

uint64_t network_sleep(uint64_t idle_ns)
{
	uint64_t deadline = min_u64(interface_deadline_ns(), dispatch_deadline_ns());

	/* Poll for transmit completions with back-off: a NIC with no link may never finish. */
	if (transmit_is_pending())
		deadline = min_u64(deadline, net_now_ns + idle_ns);
	if (cpu_queue_arm(true) ||
	    (this_nic.runs_queue &&
	     this_nic.device->ops->arm(this_nic.device, this_nic.queue, true)))
		return net_now_ns;
	net_count(NET_COUNT_HALTS, 1);
	return deadline;
}

void network_wake(void)
{
	cpu_queue_arm(false);
	if (this_nic.runs_queue)
		this_nic.device->ops->arm(this_nic.device, this_nic.queue, false);
}
