/*
 * lwIP allocates from three object pools, by size. Those for its records and TCP's bare segments
 * are sized for the worst that peers can do, so it never has to drop a connection for lack of
 * memory.
 */
#include "net/stack/lwip/port.h"

#include "lwip/priv/tcp_priv.h"
#include "lwip/sys.h"
#include "net/base/base.h"
#include "net/base/object_pool.h"

#include <string.h>

#define RECORD_SIZE  128U /* a segment or its packet, an ARP message, a timer, a small ping */
#define CONTROL_SIZE 256U /* a connection's control block */
#define SPARE        32U  /* for listeners, timers, and what is freed within the call */
#define PACKETS      8U   /* DHCP messages and larger pings */

_Static_assert(sizeof(struct tcp_pcb) > RECORD_SIZE && sizeof(struct tcp_pcb) <= CONTROL_SIZE,
               "control blocks have a pool to themselves");

static struct object_pool pools[3];

void lwip_port_init(uint32_t connections_per_cpu, uint32_t mtu)
{
	/* Each control block may have a SYN or FIN outstanding, and each ARP entry a packet. */
	uint32_t control_blocks = connections_per_cpu + LIMIT_HALF_OPEN;

	object_pool_init(&pools[0], 2 * control_blocks + ARP_TABLE_SIZE + SPARE, RECORD_SIZE);
	object_pool_init(&pools[1], control_blocks + ARP_TABLE_SIZE + SPARE, CONTROL_SIZE);
	object_pool_init(&pools[2], PACKETS, mtu + RECORD_SIZE);
	/* TCP's own clock, which runs while there are connections, wraps as soon as sys_now(). */
	tcp_ticks = -(CLOCK_WRAPS_AFTER_MS / TCP_SLOW_INTERVAL);
}

void *lwip_port_allocate(size_t size)
{
	for (size_t i = 0; i < ARRAY_SIZE(pools); i++)
		if (size <= pools[i].object_size)
			return object_pool_alloc(&pools[i]);
	return NULL;
}

void *lwip_port_allocate_zeroed(size_t count, size_t size)
{
	void *memory = lwip_port_allocate(count * size);

	return memory ? memset(memory, 0, count * size) : NULL;
}

void lwip_port_free(void *memory)
{
	for (size_t i = 0; i < ARRAY_SIZE(pools); i++)
		if (object_pool_owns(&pools[i], memory))
			object_pool_free(&pools[i], memory);
}

uint32_t lwip_port_random(void)
{
	uint32_t value;

	random_bytes(&value, sizeof(value));
	return value;
}

u32_t sys_now(void)
{
	return (u32_t)wrapping_ms(net_now_ns);
}
