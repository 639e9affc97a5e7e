#include "tests/net/craft.h"

#include "lwip/prot/etharp.h"
#include "net/base/base.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

const uint8_t node_mac[NIC_MAC_SIZE] = { 2, 0, 0, 0, 0, 2 };
const uint8_t peer_mac[NIC_MAC_SIZE] = { 2, 0, 0, 0, 0, 1 };

uint16_t reference_sum(const void *data, size_t size, uint16_t start)
{
	const uint8_t *bytes = data;
	uint32_t sum = lwip_ntohs(start);

	for (size_t i = 0; i < size; i++) {
		sum += i % 2 ? bytes[i] : bytes[i] << 8;
		sum = (sum & UINT16_MAX) + (sum >> 16);
	}
	return lwip_htons(sum);
}

uint16_t pseudo_header_sum(const struct ip_hdr *ip, uint32_t size)
{
	const uint32_t words[] = { ip->src.addr, ip->dest.addr,
		                   lwip_htonl((uint32_t)IPH_PROTO(ip) << 16 | size) };

	return reference_sum(words, sizeof(words), 0);
}

static void address(struct eth_hdr *ethernet, uint16_t type)
{
	memcpy(ethernet->dest.addr, node_mac, NIC_MAC_SIZE);
	memcpy(ethernet->src.addr, peer_mac, NIC_MAC_SIZE);
	ethernet->type = lwip_htons(type);
}

uint32_t craft_segment(const struct segment *segment, uint8_t frame[LARGEST_FRAME])
{
	struct tcp_frame *out = (struct tcp_frame *)frame;
	uint32_t header_size = TCP_HLEN + segment->options_size;
	uint32_t tcp_size = header_size + segment->size;

	address(&out->ethernet, ETHTYPE_IP);
	out->ip = (struct ip_hdr){ ._v_hl = 0x45,
		                   ._len = lwip_htons(IP_HLEN + tcp_size),
		                   ._ttl = 64,
		                   ._proto = IP_PROTO_TCP,
		                   .src.addr = PEER_IP,
		                   .dest.addr = NODE_IP };
	out->ip._chksum = ~reference_sum(&out->ip, IP_HLEN, 0);
	out->tcp = (struct tcp_hdr){
		.src = lwip_htons(segment->peer_port),
		.dest = lwip_htons(segment->node_port),
		.seqno = lwip_htonl(segment->sequence),
		.ackno = lwip_htonl(segment->acknowledgement),
		._hdrlen_rsvd_flags = lwip_htons(header_size / 4 << 12 | segment->flags),
		.wnd = lwip_htons(segment->window),
	};
	memcpy(out->rest, segment->options, segment->options_size);
	if (segment->size > 0)
		memcpy(out->rest + segment->options_size, segment->data, segment->size);
	out->tcp.chksum =
		~reference_sum(&out->tcp, tcp_size, pseudo_header_sum(&out->ip, tcp_size));
	return SIZEOF_ETH_HDR + IP_HLEN + tcp_size;
}

uint32_t craft_arp_reply(uint8_t frame[LARGEST_FRAME])
{
	struct etharp_hdr *arp = (struct etharp_hdr *)(frame + SIZEOF_ETH_HDR);

	address((struct eth_hdr *)frame, ETHTYPE_ARP);
	*arp = (struct etharp_hdr){ .hwtype = PP_HTONS(1),
		                    .proto = PP_HTONS(ETHTYPE_IP),
		                    .hwlen = NIC_MAC_SIZE,
		                    .protolen = sizeof(uint32_t),
		                    .opcode = PP_HTONS(ARP_REPLY) };
	memcpy(&arp->shwaddr, peer_mac, NIC_MAC_SIZE);
	memcpy(&arp->dhwaddr, node_mac, NIC_MAC_SIZE);
	memcpy(&arp->sipaddr, &(uint32_t){ PEER_IP }, sizeof(uint32_t));
	memcpy(&arp->dipaddr, &(uint32_t){ NODE_IP }, sizeof(uint32_t));
	return SIZEOF_ETH_HDR + SIZEOF_ETHARP_HDR;
}

void scatter(const uint8_t *frame, uint32_t size, uint32_t piece_size,
             struct nic_received *received)
{
	received->piece_count = 0;
	received->checksum_good = false;
	for (uint32_t at = 0; at < size; at += piece_size) {
		uint32_t part = min_u32(piece_size, size - at);
		void *copy = malloc(part);

		assert(copy && received->piece_count < NIC_MAX_PIECES);
		received->pieces[received->piece_count++] =
			(struct nic_piece){ memcpy(copy, frame + at, part), part };
	}
}
