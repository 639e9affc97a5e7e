/* Joins lwIP to the NIC's frames, and shares CPU 0's address with the other CPUs. */
#include "net/stack/link/interface.h"

#include "kernel/kernel.h"
#include "lwip/dhcp.h"
#include "lwip/etharp.h"
#include "lwip/init.h"
#include "lwip/ip4.h"
#include "lwip/tcp.h"
#include "lwip/timeouts.h"
#include "net/base/base.h"
#include "net/base/counters.h"
#include "net/base/limits.h"
#include "net/stack/link/this_nic.h"
#include "net/stack/link/transmit.h"
#include "netif/ethernet.h"

#include <assert.h>
#include <string.h>

#define LINK_CHECK_NS  (250 * NS_PER_MS)
#define SHORTEST_FRAME 60U
#define TIMER_GRAIN_NS NS_PER_MS

/* A reader that meets a change half made sees the next version too, and reads again. */
struct lease {
	_Atomic uint32_t version;
	_Atomic uint32_t ip, netmask, gateway;
};

static struct lease *lease;
static uint32_t followed_version;
static bool uses_dhcp;

static struct netif netif;
static struct dhcp dhcp;
static const struct frame *current_frame;
static next_hop_fn *tcp_next_hop;
static uint64_t next_timers_ns, next_link_check_ns;

static void publish(const struct interface_address *address)
{
	lease->ip = address->ip;
	lease->netmask = address->netmask;
	lease->gateway = address->gateway;
	lease->version++; /* pairs with the load in follow_lease() */
}

static void follow_lease(void)
{
	uint32_t version = lease->version;

	if (version == followed_version)
		return;
	followed_version = version;
	netif_set_addr(&netif, &(ip4_addr_t){ lease->ip }, &(ip4_addr_t){ lease->netmask },
	               &(ip4_addr_t){ lease->gateway });
}

static void share_lease(void)
{
	struct interface_address address = interface_address();

	if (address.ip != lease->ip || address.netmask != lease->netmask ||
	    address.gateway != lease->gateway)
		publish(&address);
}

void interface_init(const struct interface_address *address, next_hop_fn *next_hop)
{
	tcp_next_hop = next_hop;
	lease = memory_claim(sizeof(*lease), CACHE_LINE);
	uses_dhcp = address->ip == 0;
	publish(address);
}

/* Answers to large pings must not use up the connections' buffers. */
static bool can_spare(uint32_t bytes)
{
	return bytes == 0 || buffers_available() > buffers_total() / 4;
}

/* lwIP's own frames are few and mostly tiny, so they are copied. */
static err_t output(struct netif *interface, struct pbuf *packet)
{
	uint32_t size = packet->tot_len, head_size = min_u32(size, OUTGOING_HEAD_SIZE);
	struct outgoing *frame = NULL;

	if (size <= FRAME_ETHERNET_SIZE + interface->mtu && can_spare(size - head_size))
		frame = transmit_begin(OUTGOING_CONTROL, max_u32(head_size, SHORTEST_FRAME));
	if (!frame) {
		net_count(NET_COUNT_FRAMES_DROPPED, 1);
		return ERR_MEM;
	}
	memset(frame->head, 0, SHORTEST_FRAME);
	pbuf_copy_partial(packet, frame->head, (uint16_t)head_size, 0);
	for (uint32_t done = head_size; done < size; done += BUFFER_SIZE) {
		struct buffer *buffer = buffer_take();

		transmit_attach(
			frame, buffer, 0,
			pbuf_copy_partial(packet, buffer->data, BUFFER_SIZE, (uint16_t)done));
		buffer_release(buffer);
	}
	transmit_frame(frame);
	return ERR_OK;
}

/* An answer to a ping goes back the way it came. Waiting for ARP, it would hold scarce memory. */
static const uint8_t *known_next_hop(const struct netif *interface, const struct ip_hdr *ip)
{
	if (IPH_PROTO(ip) == IP_PROTO_ICMP && current_frame)
		return ((const struct eth_hdr *)current_frame->received.pieces[0].data)->src.addr;
	if (IPH_PROTO(ip) == IP_PROTO_TCP && interface->hints)
		return tcp_next_hop(CONTAINER_OF(interface->hints, struct tcp_pcb, netif_hints));
	return NULL;
}

static err_t route(struct netif *interface, struct pbuf *packet, const ip4_addr_t *peer)
{
	const uint8_t *next_hop = known_next_hop(interface, packet->payload);

	if (!next_hop)
		return etharp_output(interface, packet, peer);
	return ethernet_output(interface, packet, (const struct eth_addr *)interface->hwaddr,
	                       (const struct eth_addr *)next_hop, ETHTYPE_IP);
}

static void announce(struct netif *interface)
{
	if (netif_is_link_up(interface) && !ip4_addr_isany_val(*netif_ip4_addr(interface)))
		etharp_gratuitous(interface);
}

static err_t describe(struct netif *interface)
{
	interface->output = route;
	interface->linkoutput = output;
	interface->mtu = (uint16_t)min_u32(this_nic.device->mtu, LIMIT_MTU);
	interface->hwaddr_len = NIC_MAC_SIZE;
	memcpy(interface->hwaddr, this_nic.device->mac, NIC_MAC_SIZE);
	interface->flags = NETIF_FLAG_BROADCAST | NETIF_FLAG_ETHARP | NETIF_FLAG_ETHERNET;
	return ERR_OK;
}

void interface_start_cpu(void)
{
	lwip_init();
	netif_add_noaddr(&netif, NULL, describe, ip4_input);
	netif_set_default(&netif);
	netif_set_status_callback(&netif, announce);
	netif_set_link_callback(&netif, announce);
	netif_set_up(&netif);
	follow_lease();
	if (this_nic.cpu != INTERFACE_DHCP_CPU) {
		netif_set_link_up(&netif);
	} else if (uses_dhcp) {
		dhcp_set_struct(&netif, &dhcp);
		if (dhcp_start(&netif) != ERR_OK)
			panic("lwIP cannot start its DHCP client");
	}
}

/* When the link returns, the lease is confirmed and the address announced. */
static void check_link(void)
{
	next_link_check_ns = net_now_ns + LINK_CHECK_NS;
	if (this_nic.device->ops->link_up(this_nic.device))
		netif_set_link_up(&netif);
	else
		netif_set_link_down(&netif);
}

void interface_poll(void)
{
	if (net_now_ns >= next_timers_ns) {
		next_timers_ns = net_now_ns + TIMER_GRAIN_NS;
		sys_check_timeouts();
		if (this_nic.cpu == INTERFACE_DHCP_CPU && net_now_ns >= next_link_check_ns)
			check_link();
	}
	if (this_nic.cpu == INTERFACE_DHCP_CPU)
		share_lease();
	else
		follow_lease();
}

uint64_t interface_deadline_ns(void)
{
	uint64_t deadline = net_now_ns + sys_timeouts_sleeptime() * NS_PER_MS;

	if (this_nic.cpu == INTERFACE_DHCP_CPU)
		deadline = min_u64(deadline, next_link_check_ns);
	return deadline < next_timers_ns ? next_timers_ns : deadline;
}

static void leave_in_place(struct pbuf *piece)
{
	(void)piece;
}

/* The Ethernet header stays behind: with it, the largest frame overflows a pbuf's 16 bits. */
void interface_input(const struct frame *frame)
{
	struct pbuf_custom chain[NIC_MAX_PIECES];
	uint32_t left = frame->size - FRAME_ETHERNET_SIZE, skip = FRAME_ETHERNET_SIZE, count = 0;

	do {
		const struct nic_piece *piece = &frame->received.pieces[count];
		uint32_t size = piece->size - skip;

		chain[count] = (struct pbuf_custom){
			.pbuf = { .next = size < left ? &chain[count + 1].pbuf : NULL,
			          .payload = (uint8_t *)piece->data + skip,
			          .tot_len = (uint16_t)left,
			          .len = (uint16_t)size,
			          .type_internal = PBUF_REF,
			          .flags = PBUF_FLAG_IS_CUSTOM,
			          .ref = 1 },
			.custom_free_function = leave_in_place,
		};
		left -= size;
		skip = 0;
		count++;
	} while (left > 0);

	current_frame = frame;
	if (frame->kind == FRAME_ARP)
		etharp_input(&chain[0].pbuf, &netif);
	else
		ip4_input(&chain[0].pbuf, &netif);
	current_frame = NULL;
	/* As it is configured, lwIP keeps no part of a packet. */
	assert(chain[0].pbuf.ref == 0 && chain[count - 1].pbuf.ref == 0);
}

const struct frame *interface_current_frame(void)
{
	return current_frame;
}

struct interface_address interface_address(void)
{
	return (struct interface_address){ netif.ip_addr.addr, netif.netmask.addr, netif.gw.addr };
}

bool interface_link_is_up(void)
{
	return netif_is_link_up(&netif);
}

bool interface_arp_concerns_node(const struct etharp_hdr *arp)
{
	const void *target = &arp->dipaddr;
	bool announces = memcmp(target, &arp->sipaddr, sizeof(arp->sipaddr)) == 0;

	return arp->opcode == PP_HTONS(ARP_REPLY) || announces ||
	       memcmp(target, &netif.ip_addr, sizeof(netif.ip_addr)) == 0;
}

void interface_find_next_hop(uint32_t peer, uint8_t mac[NIC_MAC_SIZE])
{
	bool on_link = ((peer ^ netif.ip_addr.addr) & netif.netmask.addr) == 0;
	ip4_addr_t hop = { on_link ? peer : netif.gw.addr };
	const ip4_addr_t *found_ip;
	struct eth_addr *found;

	if (etharp_find_addr(&netif, &hop, &found, &found_ip) >= 0)
		memcpy(mac, found->addr, NIC_MAC_SIZE);
	etharp_query(&netif, &hop, NULL);
}
