#include "tests/net/rig.h"

#include "net/base/base.h"
#include "net/base/limits.h"
#include "net/stack/link/buffer.h"
#include "net/stack/network.h"
#include "tests/fake/machine.h"

#define TEXT_PERIOD  65521U
#define WINDOW_SCALE 2U

struct rig rig;

static struct remote remotes[UINT16_MAX + 1];
static uint8_t text[2 * TEXT_PERIOD + RIG_MSS], scratch[LARGEST_FRAME];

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
	assert_true(
		fake_nic_deliver(frame, size, (struct delivery){ .piece_size = rig.piece_size }));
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

static void hear_segment(const struct tcp_frame *frame)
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

static void hear(const struct nic_transmission *sent, const uint8_t *bytes, uint32_t size)
{
	const struct tcp_frame *frame = (const struct tcp_frame *)bytes;

	(void)sent, (void)size;
	if (frame->ethernet.type == PP_HTONS(ETHTYPE_ARP) && !rig.arp_is_ignored)
		rig_inject_bytes(scratch, craft_arp_reply(scratch));
	else if (frame->ethernet.type == PP_HTONS(ETHTYPE_IP) && frame->ip._proto == IP_PROTO_TCP)
		hear_segment(frame);
}

void rig_start(void)
{
	static const struct service service = { "echo", 0, echo, count_closed };
	struct nic *nic =
		fake_nic_open(1, FAKE_NIC_MAX_RING, 1500, NIC_TX_CHECKSUM | NIC_TX_SEGMENTATION);
	uint64_t seed = 1;

	for (size_t i = 0; i < sizeof(text); i++)
		text[i] = i < TEXT_PERIOD ? next_random(&seed) : text[i - TEXT_PERIOD];
	fake_nic.wire.hear = hear;
	machine_init(1, NULL, 256 << 20);
	network_init(&(struct network_setup){
		.nic = nic,
		.address = { NODE_IP, PP_HTONL(0xffffff00U), 0 },
		.listeners = { { &service, ECHO_PORT, false }, { &service, ADMIN_PORT, true } },
	});
	network_start_cpu();
	rig_clean_up(NULL);
}

void rig_run(uint32_t milliseconds)
{
	uint64_t end_ns = machine.now_ns + milliseconds * NS_PER_MS;

	for (uint32_t turns = 0; network_turn(machine.now_ns) || machine.now_ns < end_ns; turns++) {
		assert_int_equal(fake_nic.lent, 0);
		assert_true(turns < 1000000);
		machine.now_ns = clamp_u64(network_sleep(NS_PER_MS), machine.now_ns, end_ns);
		network_wake();
	}
}

int rig_clean_up(void **state)
{
	(void)state;
	rig = (struct rig){ .piece_size = 2048 };
	fake_nic.is_stuck = false;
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
