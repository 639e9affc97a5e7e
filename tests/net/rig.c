#include "tests/net/rig.h"

#include "net/base/base.h"
#include "net/base/limits.h"
#include "net/stack/link/buffer.h"
#include "net/stack/network.h"
#include "tests/host/host.h"

#include <stdlib.h>

#define RING         512U
#define TEXT_PERIOD  65521U
#define WINDOW_SCALE 2U

struct sent_frame {
	struct nic_transmission transmission;
	uint8_t *bytes;
};

struct rig rig;

static struct remote remotes[UINT16_MAX + 1];
static uint8_t text[2 * TEXT_PERIOD + RIG_MSS], scratch[LARGEST_FRAME];
static uint64_t now_ns;
static struct nic_received incoming[RING];
static struct sent_frame outgoing[RING];
static uint32_t injected, received, transmitted, reaped;

static enum service_next echo(struct stream *stream, void *state)
{
	(void)state;
	stream->authenticated = stream->peer_port % 2 == 0;
	for (uint32_t size; (size = min_u32(stream_readable(stream), STREAM_MAX_PIECE)) > 0;) {
		void *room = stream_reserve(stream, size);

		if (!room)
			break;
		memcpy(room, stream_peek(stream, size), size);
		stream_commit(stream, size);
		stream_consume(stream, size);
	}
	return SERVICE_WAIT;
}

static void count_closed(void *state)
{
	(void)state;
	rig.services_closed++;
}

void rig_inject_bytes(const uint8_t *frame, uint32_t size)
{
	assert_true(injected - received < RING);
	scatter(frame, size, rig.piece_size, &incoming[injected++ % RING]);
}

void rig_inject(const struct segment *segment)
{
	rig_inject_bytes(scratch, craft_segment(segment, scratch));
}

static void hear_options(struct remote *remote, const uint8_t *options, uint32_t size)
{
	uint32_t edges[2];

	remote->first_sack = (struct range){ 0 };
	if (size < 12 || options[2] != 5)
		return;
	memcpy(edges, options + 4, sizeof(edges));
	remote->first_sack = (struct range){ lwip_ntohl(edges[0]) - remote->own_first,
		                             lwip_ntohl(edges[1]) - remote->own_first };
}

static void hear(const struct tcp_frame *frame)
{
	struct remote *remote = &remotes[lwip_ntohs(frame->tcp.dest)];
	uint32_t flags = TCPH_FLAGS(&frame->tcp), header_size = TCPH_HDRLEN_BYTES(&frame->tcp);
	uint32_t size = lwip_ntohs(frame->ip._len) - IP_HLEN - header_size;
	uint32_t offset = lwip_ntohl(frame->tcp.seqno) - remote->node_first;

	remote->frames++;
	remote->reset |= flags & TCP_RST;
	remote->closed |= flags & TCP_FIN;
	if (remote->port == 0 || (flags & TCP_RST))
		return;
	if (flags & TCP_SYN) {
		remote->answered = true;
		remote->node_first = lwip_ntohl(frame->tcp.seqno) + 1;
	}
	remote->acknowledged = lwip_ntohl(frame->tcp.ackno) - remote->own_first;
	remote->window_end = remote->acknowledged +
	                     (lwip_ntohs(frame->tcp.wnd) << (flags & TCP_SYN ? 0 : WINDOW_SCALE));
	hear_options(remote, frame->rest, header_size - TCP_HLEN);
	if (size == 0)
		return;
	assert_int_equal(memcmp(frame->rest, text + offset % TEXT_PERIOD, size), 0);
	if (offset <= remote->echoed)
		remote->echoed = max_u32(remote->echoed, offset + size);
}

static bool receive(struct nic *nic, uint32_t queue, struct nic_received *frame)
{
	(void)nic, (void)queue;
	if (received == injected)
		return false;
	*frame = incoming[received++ % RING];
	rig.buffers_lent += frame->piece_count;
	return true;
}

static void release(struct nic *nic, uint32_t queue, void *data)
{
	(void)nic, (void)queue;
	rig.buffers_lent--;
	free(data);
}

static uint32_t flatten(const struct nic_transmission *frame)
{
	uint32_t size = 0;

	for (uint32_t i = 0; i < frame->piece_count; size += frame->pieces[i++].size)
		memcpy(scratch + size, frame->pieces[i].data, frame->pieces[i].size);
	return size;
}

static bool transmit(struct nic *nic, uint32_t queue, const struct nic_transmission *frame)
{
	uint32_t size = flatten(frame);
	struct tcp_frame *copy;

	(void)nic, (void)queue;
	if (transmitted - reaped == RING)
		return false;
	copy = malloc(size);
	outgoing[transmitted++ % RING] = (struct sent_frame){ *frame, memcpy(copy, scratch, size) };
	if (copy->ethernet.type == PP_HTONS(ETHTYPE_ARP) && !rig.arp_is_ignored)
		rig_inject_bytes(scratch, craft_arp_reply(scratch));
	else if (copy->ethernet.type == PP_HTONS(ETHTYPE_IP) && copy->ip._proto == IP_PROTO_TCP)
		hear(copy);
	return true;
}

/* The pieces must still be as they were lent. */
static void *reap(struct nic *nic, uint32_t queue)
{
	struct sent_frame *frame = &outgoing[reaped % RING];

	(void)nic, (void)queue;
	if (rig.card_is_stuck || reaped == transmitted)
		return NULL;
	assert_int_equal(memcmp(scratch, frame->bytes, flatten(&frame->transmission)), 0);
	free(frame->bytes);
	reaped++;
	return frame->transmission.cookie;
}

static void kick(struct nic *nic, uint32_t queue)
{
	(void)nic, (void)queue;
}

static bool arm(struct nic *nic, uint32_t queue, bool on)
{
	(void)nic, (void)queue;
	return on && received != injected;
}

static bool link_up(struct nic *nic)
{
	(void)nic;
	return true;
}

void rig_start(void)
{
	static const struct nic_ops ops = { .receive = receive,
		                            .release = release,
		                            .transmit = transmit,
		                            .reap = reap,
		                            .kick = kick,
		                            .arm = arm,
		                            .link_up = link_up };
	static const struct service service = { "echo", 0, echo, count_closed };
	static struct nic nic = { .ops = &ops,
		                  .mtu = 1500,
		                  .offloads = NIC_TX_CHECKSUM | NIC_TX_SEGMENTATION,
		                  .queue_count = 1 };
	uint64_t seed = 1;

	for (size_t i = 0; i < sizeof(text); i++)
		text[i] = i < TEXT_PERIOD ? next_random(&seed) : text[i - TEXT_PERIOD];
	memcpy(nic.mac, node_mac, NIC_MAC_SIZE);
	host_machine_init(1, 256 << 20);
	network_init(&(struct network_setup){
		.nic = &nic,
		.address = { NODE_IP, PP_HTONL(0xffffff00U), 0 },
		.listeners = { { &service, ECHO_PORT, false }, { &service, ADMIN_PORT, true } },
	});
	network_start_cpu();
	now_ns = clock_ns();
	rig_clean_up(NULL);
}

void rig_run(uint32_t milliseconds)
{
	uint64_t end_ns = now_ns + milliseconds * NS_PER_MS;

	for (uint32_t turns = 0; network_turn(now_ns) || now_ns < end_ns; turns++) {
		assert_int_equal(rig.buffers_lent, 0);
		assert_true(turns < 1000000);
		now_ns = clamp_u64(network_sleep(NS_PER_MS), now_ns, end_ns);
		network_wake();
	}
}

int rig_clean_up(void **state)
{
	(void)state;
	rig = (struct rig){ .piece_size = 2048 };
	rig_run(200000);
	assert_int_equal(rig_gauge(NET_COUNT_CONNECTIONS), 0);
	assert_int_equal(rig_gauge(NET_COUNT_BUFFER_BYTES), 0);
	rig.services_closed = 0;
	memset(remotes, 0, sizeof(remotes));
	return 0;
}

static struct net_stats read_stats(void)
{
	struct net_stats stats;

	net_cpu_stats(0, &stats);
	return stats;
}

uint64_t rig_events(enum net_event event)
{
	return read_stats().events[event];
}

uint64_t rig_gauge(enum net_gauge gauge)
{
	return read_stats().gauges[gauge];
}

struct remote *remote_knock(uint16_t port, uint16_t node_port)
{
	struct remote *remote = &remotes[port];

	/* Its sequence numbers soon wrap. The options: MSS, window scale 0, SACK permitted. */
	*remote = (struct remote){ port, node_port, UINT16_MAX, .own_first = UINT32_MAX - port };
	rig_inject(&(struct segment){
		port, node_port, remote->own_first - 1, .flags = TCP_SYN, .window = UINT16_MAX,
		.options_size = 12,
		.options = { 2, 4, RIG_MSS >> 8, RIG_MSS & 0xff, 1, 3, 3, 0, 1, 1, 4, 2 } });
	rig_run(0);
	return remote;
}

struct remote *remote_connect(uint16_t port, uint16_t node_port)
{
	struct remote *remote = remote_knock(port, node_port);

	assert_true(remote->answered);
	remote_send(remote, 0, 0);
	return remote;
}

struct segment remote_segment(const struct remote *remote, uint32_t offset, uint32_t size)
{
	return (struct segment){
		.peer_port = remote->port,
		.node_port = remote->node_port,
		.sequence = remote->own_first + offset,
		.acknowledgement = remote->node_first + remote->echoed + remote->closed,
		.flags = TCP_ACK,
		.window = remote->window,
		.size = size,
		.data = text + offset % TEXT_PERIOD,
	};
}

void remote_send(struct remote *remote, uint16_t more_flags, uint32_t size)
{
	struct segment segment = remote_segment(remote, remote->sent, size);

	segment.flags |= more_flags;
	remote->sent += size + (more_flags & TCP_FIN ? 1 : 0);
	rig_inject(&segment);
	rig_run(0);
}

void remote_echo(struct remote *remote, uint32_t size)
{
	uint32_t end = remote->acknowledged + size, before;

	do {
		before = remote->acknowledged + remote->echoed + remote->window_end;
		remote->sent = remote->acknowledged;
		remote_send(
			remote, 0,
			min_u32(min_u32(end, remote->window_end) - remote->sent, UINT16_MAX - 40));
	} while (remote->acknowledged + remote->echoed + remote->window_end != before);
	remote->sent = remote->acknowledged;
}

uint64_t buffers_held(void)
{
	return rig_gauge(NET_COUNT_BUFFER_BYTES) / sizeof(struct buffer);
}

void assert_echoes(struct remote *remote, uint32_t size)
{
	uint32_t end = remote->acknowledged + size;

	remote_echo(remote, size);
	assert_false(remote->reset);
	assert_int_equal(remote->echoed, end);
}

struct remote *connect_with_closed_window(uint16_t port)
{
	struct remote *remote = remote_knock(port, ECHO_PORT);

	remote->window = 0;
	remote_send(remote, 0, 0);
	return remote;
}
