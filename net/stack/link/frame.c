/* Checks a frame's headers, from Ethernet's inwards, before lwIP or the steering reads them. */
#include "net/stack/link/frame.h"

#include "lwip/def.h"
#include "lwip/prot/etharp.h"
#include "lwip/prot/ethernet.h"
#include "lwip/prot/icmp.h"
#include "lwip/prot/ip.h"
#include "lwip/prot/ip4.h"
#include "lwip/prot/tcp.h"
#include "lwip/prot/udp.h"
#include "net/base/base.h"
#include "net/base/checksum.h"

#include <string.h>

/* Returns false if the pieces hold less than `size`. */
static bool cut_to(struct frame *frame, uint32_t size)
{
	struct nic_received *received = &frame->received;

	frame->size = size;
	for (uint32_t i = 0; i < received->piece_count; i++) {
		received->pieces[i].size = min_u32(received->pieces[i].size, size);
		size -= received->pieces[i].size;
	}
	return size == 0;
}

/* The size of the first piece, less the Ethernet header. */
static uint32_t first_piece_size(const struct frame *frame)
{
	return frame->received.pieces[0].size - FRAME_ETHERNET_SIZE;
}

static enum frame_kind inspect_tcp(struct frame *frame, const struct tcp_hdr *tcp, uint32_t size)
{
	if (size < TCP_HLEN || TCPH_HDRLEN_BYTES(tcp) < TCP_HLEN || TCPH_HDRLEN_BYTES(tcp) > size)
		return FRAME_INVALID;
	frame->flow.peer_port = tcp->src;
	frame->flow.local_port = tcp->dest;
	frame->opens_flow = (TCPH_FLAGS(tcp) & (TCP_SYN | TCP_ACK | TCP_RST)) == TCP_SYN;
	return FRAME_TCP;
}

static enum frame_kind inspect_ip(struct frame *frame)
{
	const struct ip_hdr *ip = frame_payload(frame);
	uint32_t header_size, rest;

	if (first_piece_size(frame) < IP_HLEN || IPH_V(ip) != 4)
		return FRAME_INVALID;
	header_size = IPH_HL_BYTES(ip);
	if (!cut_to(frame, FRAME_ETHERNET_SIZE + lwip_ntohs(IPH_LEN(ip))) ||
	    header_size < IP_HLEN || header_size > first_piece_size(frame))
		return FRAME_INVALID;
	if (IPH_OFFSET(ip) & PP_HTONS(IP_OFFMASK | IP_MF))
		return FRAME_FOREIGN;

	rest = first_piece_size(frame) - header_size;
	frame->flow.peer_address = ip->src.addr;
	switch (IPH_PROTO(ip)) {
	case IP_PROTO_TCP:
		return inspect_tcp(frame, (const void *)((const uint8_t *)ip + header_size), rest);
	case IP_PROTO_UDP:
		/* It can only be for lwIP's DHCP client, which may read past a short piece. */
		if (frame->received.pieces[0].size < frame->size)
			return FRAME_FOREIGN;
		return rest < UDP_HLEN ? FRAME_INVALID : FRAME_UDP;
	case IP_PROTO_ICMP:
		return rest < sizeof(struct icmp_echo_hdr) ? FRAME_INVALID : FRAME_ICMP;
	default:
		return FRAME_FOREIGN;
	}
}

static enum frame_kind inspect_ethernet(struct frame *frame, const uint8_t mac[NIC_MAC_SIZE])
{
	static const uint8_t everyone[NIC_MAC_SIZE] = { 0xff, 0xff, 0xff, 0xff, 0xff, 0xff };
	const struct eth_hdr *ethernet = frame->received.pieces[0].data;

	if (frame->received.piece_count == 0 ||
	    frame->received.pieces[0].size < FRAME_ETHERNET_SIZE)
		return FRAME_INVALID;
	if (memcmp(ethernet->dest.addr, mac, NIC_MAC_SIZE) != 0 &&
	    memcmp(ethernet->dest.addr, everyone, NIC_MAC_SIZE) != 0)
		return FRAME_FOREIGN;
	if (ethernet->type == PP_HTONS(ETHTYPE_IP))
		return inspect_ip(frame);
	if (ethernet->type != PP_HTONS(ETHTYPE_ARP))
		return FRAME_FOREIGN;
	if (first_piece_size(frame) < SIZEOF_ETHARP_HDR)
		return FRAME_INVALID;
	cut_to(frame, FRAME_ETHERNET_SIZE + SIZEOF_ETHARP_HDR);
	return FRAME_ARP;
}

void frame_inspect(struct frame *frame, const uint8_t mac[NIC_MAC_SIZE])
{
	frame->size = 0;
	frame->kind = inspect_ethernet(frame, mac);
}

bool frame_checksum_holds(const struct frame *frame)
{
	const struct ip_hdr *ip = frame_payload(frame);
	const struct udp_hdr *udp;
	uint32_t offset;
	uint16_t sum;

	if (frame->received.checksum_good || (frame->kind != FRAME_TCP && frame->kind != FRAME_UDP))
		return true;
	udp = (const void *)((const uint8_t *)ip + IPH_HL_BYTES(ip));
	if (frame->kind == FRAME_UDP && udp->chksum == 0)
		return true;
	offset = FRAME_ETHERNET_SIZE + IPH_HL_BYTES(ip);
	sum = checksum_pseudo_header(ip->src.addr, ip->dest.addr, IPH_PROTO(ip),
	                             (uint16_t)(frame->size - offset));
	return checksum_pieces(sum, frame->received.pieces, frame->received.piece_count, offset) ==
	       UINT16_MAX;
}
