/* Frames of every kind but TCP's, and the last touches to all. */
#include "tests/fuzz/traffic.h"

#include "lwip/prot/dhcp.h"
#include "lwip/prot/etharp.h"
#include "lwip/prot/iana.h"
#include "lwip/prot/icmp.h"
#include "lwip/prot/udp.h"

#define HEADERS_SIZE (SIZEOF_ETH_HDR + IP_HLEN)
#define FRAME_COST   1024U

struct traffic traffic;
union packet packet;

static uint32_t draw_address(uint32_t usual)
{
	const uint32_t addresses[] = {
		NODE_IP,
		PEER_IP,
		PP_HTONL(0xc0000203U),
		PP_HTONL(0xc00002ffU),
		PP_HTONL(0xc6336401U),
		0,
		UINT32_MAX,
		PP_HTONL(0xe0000001U),
		PP_HTONL(0x7f000001U),
	};

	return rarely() ? DRAW_FROM(addresses) : usual;
}

static void deliver(uint32_t size)
{
	traffic.work_left -= FRAME_COST + size;
	fake_nic_deliver(packet.bytes, size, traffic.delivery);
	if (!traffic.is_held_back)
		run_node();
}

/* As far as the headers make sense. */
static void fix_checksums(uint32_t size)
{
	struct ip_hdr *ip = &packet.headers.ip;
	uint32_t header_size = IPH_HL_BYTES(ip), length = lwip_ntohs(IPH_LEN(ip));
	uint8_t *payload = packet.bytes + SIZEOF_ETH_HDR + header_size;
	uint8_t *field = payload + (IPH_PROTO(ip) == IP_PROTO_TCP ? offsetof(struct tcp_hdr, chksum)
	                            : IPH_PROTO(ip) == IP_PROTO_UDP
	                                    ? offsetof(struct udp_hdr, chksum)
	                                    : offsetof(struct icmp_echo_hdr, chksum));
	uint16_t sum = 0;

	if (packet.headers.ethernet.type != PP_HTONS(ETHTYPE_IP))
		return;
	ip->_chksum = 0;
	ip->_chksum = ~reference_sum(ip, header_size, 0);
	if (length < header_size || SIZEOF_ETH_HDR + length > size ||
	    (traffic.delivery.checksum_good && IPH_PROTO(ip) != IP_PROTO_ICMP))
		return;
	memcpy(field, &sum, sizeof(sum));
	if (IPH_PROTO(ip) != IP_PROTO_ICMP)
		sum = pseudo_header_sum(ip, length - header_size);
	sum = ~reference_sum(payload, length - header_size, sum);
	memcpy(field, &sum, sizeof(sum));
}

void send_packet(uint32_t size)
{
	packet.headers.ip._len = lwip_htons(size - SIZEOF_ETH_HDR);
	fix_checksums(size);
	deliver(size);
}

static uint32_t add_ip_options(uint32_t size)
{
	uint32_t added = min_u32(draw8() % 11, (LARGEST_FRAME - size) / 4) * 4;

	memmove(packet.bytes + HEADERS_SIZE + added, packet.bytes + HEADERS_SIZE,
	        size - HEADERS_SIZE);
	memset(packet.bytes + HEADERS_SIZE, 1, added);
	packet.headers.ip._v_hl += added / 4;
	return size + added;
}

void send_packet_as_drawn(uint32_t size)
{
	struct ip_hdr *ip = &packet.headers.ip;

	if (!rarely()) {
		send_packet(size);
		return;
	}
	size = add_ip_options(size);
	ip->_len = lwip_htons(size - SIZEOF_ETH_HDR);
	ip->src.addr = draw_address(ip->src.addr);
	ip->dest.addr = draw_address(ip->dest.addr);
	if (rarely()) {
		uint32_t padding = min_u32(draw8(), LARGEST_FRAME - size);

		memset(packet.bytes + size, 0, padding);
		size += padding;
	}
	traffic.is_spoilt |= spoil(packet.bytes, size);
	fix_checksums(size);
	traffic.is_spoilt |= spoil(packet.bytes, size);
	deliver(rarely() ? draw16() % size : size);
}

void send_raw(void)
{
	uint32_t size = draw8();

	memset(packet.bytes, 0, FRAME_COST);
	draw_bytes(packet.bytes, size);
	if (!rarely()) {
		memcpy(packet.bytes, node_mac, NIC_MAC_SIZE);
		fix_checksums(size);
	}
	traffic.is_spoilt = true;
	deliver(size);
}

static uint32_t craft_arp(uint8_t *frame, uint16_t opcode, uint32_t sender, uint32_t target)
{
	struct etharp_hdr *arp = (struct etharp_hdr *)(frame + SIZEOF_ETH_HDR);
	uint32_t size = craft_arp_reply(frame);

	arp->opcode = lwip_htons(opcode);
	memcpy(&arp->sipaddr, &sender, sizeof(sender));
	memcpy(&arp->dipaddr, &target, sizeof(target));
	return size;
}

/* Many senders at once overflow the node's table, and its count of relayed messages. */
void send_arp(void)
{
	uint32_t count = rarely() ? draw8() : 1, opcode = ARP_REQUEST + draw8() % 3;
	uint32_t sender = draw_address(PEER_IP), target = draw_address(NODE_IP);

	for (uint32_t i = 0; i < count; i++) {
		uint32_t size = craft_arp(packet.bytes, opcode, sender + lwip_htonl(i), target);

		if (count == 1)
			traffic.is_spoilt |= spoil(packet.bytes, size);
		deliver(size);
	}
}

/* Returns where its payload goes, which starts as zeros. */
static void *start_packet(uint8_t protocol, uint32_t size)
{
	craft_segment(&(struct segment){ 0 }, packet.bytes);
	packet.headers.ip._proto = protocol;
	return memset(packet.bytes + HEADERS_SIZE, 0, size);
}

static uint32_t draw_payload_size(void)
{
	return min_u32(draw_number(), UINT16_MAX - IP_HLEN - UDP_HLEN) + UDP_HLEN;
}

/* From many addresses too, whose replies must hold no memory. */
void send_icmp(void)
{
	uint32_t count = rarely() ? draw8() : 1, size = draw_payload_size();
	uint8_t type = ICMP_ECHO ^ draw8();

	for (uint32_t i = 0; i < count && traffic.work_left > 0; i++) {
		struct icmp_echo_hdr *icmp = start_packet(IP_PROTO_ICMP, size);

		icmp->type = type;
		packet.headers.ip.src.addr += lwip_htonl(i);
		(count == 1 ? send_packet_as_drawn : send_packet)(HEADERS_SIZE + size);
	}
}

static void *start_udp(uint16_t port, uint32_t size)
{
	struct udp_hdr *udp = start_packet(IP_PROTO_UDP, size);

	*udp = (struct udp_hdr){ PP_HTONS(LWIP_IANA_PORT_DHCP_SERVER), lwip_htons(port),
		                 lwip_htons(size), 0 };
	return udp + 1;
}

void send_udp(void)
{
	uint32_t size = draw_payload_size();

	start_udp(LWIP_IANA_PORT_DHCP_CLIENT ^ draw8(), size);
	send_packet_as_drawn(HEADERS_SIZE + size);
}

static uint8_t *put_option(uint8_t *at, uint8_t kind, uint32_t value)
{
	*at++ = kind;
	*at++ = sizeof(value);
	return mempcpy(at, &value, sizeof(value));
}

static uint8_t *put_drawn_options(uint8_t *at, uint32_t room)
{
	uint32_t size = rarely() ? draw8() % room : 0;

	draw_bytes(at, size);
	return at + size;
}

void send_dhcp(void)
{
	static const uint8_t types[] = { DHCP_OFFER, DHCP_ACK, DHCP_NAK, DHCP_DISCOVER };
	struct dhcp_msg *message = start_udp(LWIP_IANA_PORT_DHCP_CLIENT, FRAME_COST);
	uint8_t *at = (uint8_t *)message + DHCP_OPTIONS_OFS;

	message->op = DHCP_BOOTREPLY;
	message->xid = traffic.dhcp_id;
	message->cookie = PP_HTONL(DHCP_MAGIC_COOKIE);
	memcpy(message->chaddr, node_mac, NIC_MAC_SIZE);
	at = mempcpy(at, (uint8_t[]){ DHCP_OPTION_MESSAGE_TYPE, 1, DRAW_FROM(types) }, 3);
	message->yiaddr.addr = draw_address(NODE_IP);
	if (rarely()) {
		put_drawn_options(message->sname, sizeof(message->sname));
		put_drawn_options(message->file, sizeof(message->file));
		at = mempcpy(at, (uint8_t[]){ DHCP_OPTION_OVERLOAD, 1, draw8() % 4 }, 3);
	}
	at = put_drawn_options(at, UINT8_MAX);
	at = put_option(at, DHCP_OPTION_SERVER_ID, draw_address(PEER_IP));
	at = put_option(at, DHCP_OPTION_SUBNET_MASK, draw_address(PP_HTONL(0xffffff00U)));
	at = put_option(at, DHCP_OPTION_ROUTER, draw_address(PEER_IP));
	at = put_option(at, DHCP_OPTION_LEASE_TIME, lwip_htonl(240 ^ draw_number()));
	*at++ = DHCP_OPTION_END;
	((struct udp_hdr *)message - 1)->len = lwip_htons(UDP_HLEN + (at - (uint8_t *)message));
	packet.headers.ip.dest.addr = UINT32_MAX;
	send_packet_as_drawn(at - packet.bytes);
}

/* Nobody objects to an address that the node probes or announces. */
static void answer_arp(const struct etharp_hdr *request)
{
	static uint8_t reply[LARGEST_FRAME];
	uint32_t asker, wanted;

	memcpy(&asker, &request->sipaddr, sizeof(asker));
	memcpy(&wanted, &request->dipaddr, sizeof(wanted));
	if (request->opcode == PP_HTONS(ARP_REQUEST) && asker != 0 && asker != wanted)
		fake_nic_deliver(reply, craft_arp(reply, ARP_REPLY, wanted, asker),
		                 traffic.delivery);
}

void hear_frame(const struct nic_transmission *sent, const uint8_t *frame, uint32_t size)
{
	const struct tcp_frame *headers = (const struct tcp_frame *)frame;

	(void)sent;
	traffic.work_left -= FRAME_COST + size;
	if (headers->ethernet.type == PP_HTONS(ETHTYPE_ARP)) {
		if (!traffic.ignores_arp)
			answer_arp((const struct etharp_hdr *)&headers->ip);
	} else if (IPH_PROTO(&headers->ip) == IP_PROTO_TCP) {
		callers_hear(headers);
	} else if (IPH_PROTO(&headers->ip) == IP_PROTO_UDP) {
		traffic.dhcp_id = ((const struct dhcp_msg *)(frame + HEADERS_SIZE + UDP_HLEN))->xid;
	}
}
