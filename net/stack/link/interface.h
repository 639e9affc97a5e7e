/*
 * This CPU's lwIP and its one interface: frames in and out, timers, and the node's address, which
 * one CPU learns and all the others follow. Addresses are IPv4, in network byte order.
 */
#ifndef NET_STACK_LINK_INTERFACE_H
#define NET_STACK_LINK_INTERFACE_H

#include "net/stack/link/frame.h"

#define INTERFACE_DHCP_CPU 0U /* which also watches the link */

struct etharp_hdr;
struct tcp_pcb;

/* The MAC address to which a control block's segments go, or NULL to leave that to ARP. */
typedef const uint8_t *next_hop_fn(const struct tcp_pcb *pcb);

struct interface_address {
	uint32_t ip; /* 0: none */
	uint32_t netmask;
	uint32_t gateway;
};

/* Without an address, asks DHCP for one. */
void interface_init(const struct interface_address *address, next_hop_fn *next_hop);
void interface_start_cpu(void);

/* Runs what is due. Call it before a turn's frames. */
void interface_poll(void);
uint64_t interface_deadline_ns(void);

void interface_input(const struct frame *frame);

/* The frame that lwIP is working on, for its callbacks. */
const struct frame *interface_current_frame(void);

struct interface_address interface_address(void);

/* On INTERFACE_DHCP_CPU alone. */
bool interface_link_is_up(void);

bool interface_arp_concerns_node(const struct etharp_hdr *arp);

/* Asks for the next hop towards `peer`, and sets `mac` to the latest answer, if there is one. */
void interface_find_next_hop(uint32_t peer, uint8_t mac[NIC_MAC_SIZE]);

#endif
