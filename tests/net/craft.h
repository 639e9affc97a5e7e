/* Frames from a peer to the node, made by hand. */
#ifndef TESTS_NET_CRAFT_H
#define TESTS_NET_CRAFT_H

#include "drivers/nic.h"
#include "lwip/def.h"
#include "lwip/prot/ethernet.h"
#include "lwip/prot/ip.h"
#include "lwip/prot/ip4.h"
#include "lwip/prot/tcp.h"

#define NODE_IP       PP_HTONL(0xc0000202U)
#define PEER_IP       PP_HTONL(0xc0000201U)
#define LARGEST_FRAME (SIZEOF_ETH_HDR + UINT16_MAX)

extern const uint8_t node_mac[NIC_MAC_SIZE], peer_mac[NIC_MAC_SIZE];

struct tcp_frame {
	struct eth_hdr ethernet;
	struct ip_hdr ip;
	struct tcp_hdr tcp;
	uint8_t rest[];
} __attribute__((packed));

/* In host byte order. */
struct segment {
	uint16_t peer_port, node_port;
	uint32_t sequence, acknowledgement;
	uint16_t flags, window;
	uint32_t options_size; /* a multiple of 4 */
	uint8_t options[40];
	uint32_t size;
	const uint8_t *data;
};

/* Returns the frame's size. */
uint32_t craft_segment(const struct segment *segment, uint8_t frame[LARGEST_FRAME]);
uint32_t craft_arp_reply(uint8_t frame[LARGEST_FRAME]);

/* The plain way to sum, to check the node's against. In network byte order. */
uint16_t reference_sum(const void *data, size_t size, uint16_t start);

/* The start of the sum over a TCP or UDP packet of this size. */
uint16_t pseudo_header_sum(const struct ip_hdr *ip, uint32_t size);

/* Copies the frame into pieces of `piece_size`, each from malloc() and with no room to spare. */
void scatter(const uint8_t *frame, uint32_t size, uint32_t piece_size,
             struct nic_received *received);

#endif
