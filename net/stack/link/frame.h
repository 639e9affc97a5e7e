/* The first look at a received frame, which decides where it goes. Nothing in it is trusted. */
#ifndef NET_STACK_LINK_FRAME_H
#define NET_STACK_LINK_FRAME_H

#include "drivers/nic.h"

#define FRAME_ETHERNET_SIZE 14U

enum frame_kind {
	FRAME_INVALID,
	FRAME_FOREIGN, /* for another host, or of a protocol that the node does not speak */
	FRAME_ARP,
	FRAME_ICMP,
	FRAME_UDP,
	FRAME_TCP,
};

/* In network byte order. */
struct flow {
	uint32_t peer_address;
	uint16_t peer_port;
	uint16_t local_port;
};

struct frame {
	struct nic_received received;
	enum frame_kind kind;
	uint32_t size;    /* without padding */
	struct flow flow; /* these two for TCP alone */
	bool opens_flow;
};

/*
 * Fills in the rest from `received`, and cuts the padding off its pieces. Unless the frame is
 * invalid or foreign, its first piece holds all of its headers.
 */
void frame_inspect(struct frame *frame, const uint8_t mac[NIC_MAC_SIZE]);

/* Checks TCP's or UDP's checksum, if the NIC has not. */
bool frame_checksum_holds(const struct frame *frame);

/* What follows the Ethernet header. */
static inline void *frame_payload(const struct frame *frame)
{
	return (uint8_t *)frame->received.pieces[0].data + FRAME_ETHERNET_SIZE;
}

#endif
