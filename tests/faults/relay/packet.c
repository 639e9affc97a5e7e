/*
 * Cutting and making TCP frames. With offloads, a frame may hold many segments, and its virtio
 * header may excuse it from having a checksum.
 */
#include "tests/faults/relay/relay.h"

#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "net/base/checksum.h"

#define TCP_OFFSET ((uint32_t)(sizeof(struct ether_header) + sizeof(struct iphdr)))

_Static_assert(offsetof(struct packet, tcp) - offsetof(struct packet, virtio) ==
                       sizeof(struct virtio_net_hdr) + TCP_OFFSET,
               "the headers lie end to end");

struct packet *packet_create(uint32_t size)
{
	struct packet *packet = malloc(sizeof(*packet) + size);

	if (!packet)
		err(1, "no memory");
	*packet = (struct packet){ .size = size };
	return packet;
}

static struct packet *with_start_of(const struct packet *packet, uint32_t copied, uint32_t size)
{
	struct packet *copy =
		memcpy(packet_create(size), packet, offsetof(struct packet, ethernet) + copied);

	copy->size = size;
	return copy;
}

struct packet *packet_copy(const struct packet *packet)
{
	return with_start_of(packet, packet->size, packet->size);
}

bool packet_is_tcp(const struct packet *packet)
{
	return packet->size >= TCP_OFFSET + sizeof(packet->tcp) &&
	       packet->ethernet.ether_type == htons(ETHERTYPE_IP) && packet->ip.ihl == 5 &&
	       packet->ip.protocol == IPPROTO_TCP && !(packet->ip.frag_off & ~htons(IP_DF));
}

static uint32_t headers_size(const struct packet *packet)
{
	return TCP_OFFSET + 4U * packet->tcp.doff;
}

uint8_t *packet_data(const struct packet *packet)
{
	return (uint8_t *)packet + offsetof(struct packet, ethernet) + headers_size(packet);
}

uint32_t packet_data_size(const struct packet *packet)
{
	return ETHER_HDR_LEN + ntohs(packet->ip.tot_len) - headers_size(packet);
}

void packet_seal(struct packet *packet, bool for_wire)
{
	uint16_t tcp_size = (uint16_t)(ntohs(packet->ip.tot_len) - sizeof(packet->ip));

	packet->ip.check = 0;
	packet->ip.check = (uint16_t)~checksum_bytes(&packet->ip, sizeof(packet->ip));
	packet->tcp.check =
		checksum_pseudo_header(packet->ip.saddr, packet->ip.daddr, IPPROTO_TCP, tcp_size);
	if (for_wire || !(packet->virtio.flags & VIRTIO_NET_HDR_F_NEEDS_CSUM)) {
		packet->virtio = (struct virtio_net_hdr){ 0 };
		packet->tcp.check = (uint16_t)~checksum_bytes(&packet->tcp, tcp_size);
	}
}

struct packet *packet_slice(const struct packet *packet, uint32_t start, uint32_t end)
{
	uint32_t headers = headers_size(packet);
	struct packet *slice = with_start_of(packet, headers, headers + end - start);

	memcpy(packet_data(slice), packet_data(packet) + start, end - start);
	slice->ip.tot_len = htons((uint16_t)(slice->size - ETHER_HDR_LEN));
	slice->tcp.seq = htonl(ntohl(packet->tcp.seq) + start);
	if (end < packet_data_size(packet))
		slice->tcp.fin = slice->tcp.psh = 0;
	slice->virtio.hdr_len = (uint16_t)headers;
	if (end - start <= slice->virtio.gso_size) {
		slice->virtio.gso_type = VIRTIO_NET_HDR_GSO_NONE;
		slice->virtio.gso_size = slice->virtio.hdr_len = 0;
	}
	packet_seal(slice, false);
	return slice;
}

struct packet *packet_reset(const struct packet *packet, enum direction direction,
                            uint32_t sequence)
{
	struct packet *reset = with_start_of(packet, TCP_OFFSET, TCP_OFFSET + sizeof(packet->tcp));
	bool back = direction != packet->direction;

	reset->direction = direction;
	reset->ip.tot_len = htons((uint16_t)(reset->size - ETHER_HDR_LEN));
	if (back) {
		memcpy(reset->ethernet.ether_dhost, packet->ethernet.ether_shost, ETHER_ADDR_LEN);
		memcpy(reset->ethernet.ether_shost, packet->ethernet.ether_dhost, ETHER_ADDR_LEN);
		reset->ip.saddr = packet->ip.daddr;
		reset->ip.daddr = packet->ip.saddr;
	}
	reset->tcp = (struct tcphdr){
		.source = back ? packet->tcp.dest : packet->tcp.source,
		.dest = back ? packet->tcp.source : packet->tcp.dest,
		.seq = htonl(sequence),
		.doff = sizeof(packet->tcp) / 4,
		.rst = 1,
	};
	packet_seal(reset, true);
	return reset;
}
