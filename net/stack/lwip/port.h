/* lwIP's memory, clock and random numbers. */
#ifndef NET_STACK_LWIP_PORT_H
#define NET_STACK_LWIP_PORT_H

#include <stddef.h>
#include <stdint.h>

void lwip_port_init(uint32_t connections_per_cpu, uint32_t mtu);

void *lwip_port_allocate(size_t size);
void *lwip_port_allocate_zeroed(size_t count, size_t size);
void lwip_port_free(void *memory);

uint32_t lwip_port_random(void);

#endif
