/*
 * TCP peers, which follow the node's numbers so that the script can aim at them. In both directions
 * a byte of data is a function of its sequence number, so whatever segments the node accepts, and
 * in whatever order, the service and the peer can check every byte that they get.
 */
#include "net/stack/tcp/connection.h"
#include "net/wire/pages.h"
#include "tests/fuzz/traffic.h"

#define NAMED_CALLERS 4U /* the rest come only in crowds */
#define CALLERS       512U
#define FIRST_PORT    (20U * CALLERS)
#define TEXT_PERIOD   (1U << 20)
#define WINDOW_SCALE  2U
#define MOST_DATA     (UINT16_MAX - IP_HLEN - TCP_HLEN - 40)
#define MSS           1460U

/* How the service treats a caller. */
enum manner {
	MANNER_DISTRUSTS = 1 << 0,
	MANNER_IS_DEAF = 1 << 1,
	MANNER_IS_MUTE = 1 << 2,
	MANNER_WASTES_ROOM = 1 << 3,
};

struct caller {
	uint16_t node_port, window;
	uint32_t sent, acknowledged; /* by the caller */
	uint32_t node_sent, node_acknowledged, node_window_end;
	uint32_t bytes_heard;
	uint8_t manner;
	uint32_t piece; /* what the service waits for; 0 for whatever has come */
	uint32_t owed;  /* bytes that it is to send unasked */
	enum service_next next;
};

static struct caller callers[CALLERS];
static uint32_t crowd_size;
static uint8_t text[TEXT_PERIOD + UINT16_MAX];

static const uint8_t *text_at(uint32_t sequence)
{
	return text + sequence % TEXT_PERIOD;
}

void callers_set_up(void)
{
	uint64_t state = 1;

	for (size_t i = 0; i < sizeof(text); i++)
		text[i] = i < TEXT_PERIOD ? random_next(&state) : text[i - TEXT_PERIOD];
}

void callers_reset(void)
{
	memset(callers, 0, sizeof(callers));
	crowd_size = 0;
}

static bool say(struct connection *connection, uint32_t size, uint8_t manner)
{
	void *room = stream_reserve(&connection->stream,
	                            manner & MANNER_WASTES_ROOM ? STREAM_MAX_PIECE : size);

	if (!room)
		return false;
	memcpy(room, text_at(connection->output.end), size);
	stream_commit(&connection->stream, size);
	return true;
}

static enum service_next serve(struct stream *stream, void *state)
{
	struct connection *connection = CONTAINER_OF(stream, struct connection, stream);
	struct caller *caller = &callers[stream->peer_port % CALLERS];
	enum service_next next = caller->next;
	uint32_t size;

	traffic.services += !*(bool *)state;
	*(bool *)state = true;
	stream->authenticated |= !(caller->manner & MANNER_DISTRUSTS);
	while (!(caller->manner & MANNER_IS_DEAF) && (size = stream_readable(stream)) > 0) {
		const void *bytes;

		size = caller->piece ? caller->piece : min_u32(size, STREAM_MAX_PIECE);
		bytes = stream_peek(stream, size);
		if (!bytes ||
		    !(caller->manner & MANNER_IS_MUTE || say(connection, size, caller->manner)))
			break;
		REQUIRE(traffic.is_spoilt ||
		        memcmp(bytes, text_at(connection->input.start), size) == 0);
		stream_consume(stream, size);
	}
	while ((size = min_u32(caller->owed, WIRE_PAGE_SIZE)) &&
	       say(connection, size, caller->manner))
		caller->owed -= size;
	caller->next = SERVICE_WAIT;
	return traffic.is_ending ? SERVICE_ABORT : next;
}

static void closed(void *state)
{
	traffic.services -= *(bool *)state;
}

const struct service checking_service = { "checking", sizeof(bool), serve, closed };

void callers_hear(const struct tcp_frame *frame)
{
	struct caller *caller = &callers[lwip_ntohs(frame->tcp.dest) % CALLERS];
	uint32_t flags = TCPH_FLAGS(&frame->tcp), header_size = TCPH_HDRLEN_BYTES(&frame->tcp);
	uint32_t size = lwip_ntohs(frame->ip._len) - IP_HLEN - header_size;
	uint32_t start = lwip_ntohl(frame->tcp.seqno);
	uint32_t end = start + size + (flags & (TCP_SYN | TCP_FIN) ? 1 : 0);

	REQUIRE(memcmp((const uint8_t *)&frame->tcp + header_size, text_at(start), size) == 0);
	if (flags & TCP_RST)
		return;
	caller->bytes_heard += size;
	caller->node_sent = flags & TCP_SYN ? end : sequence_max(caller->node_sent, end);
	caller->node_acknowledged = lwip_ntohl(frame->tcp.ackno);
	caller->node_window_end =
		caller->node_acknowledged +
		(lwip_ntohs(frame->tcp.wnd) << (flags & TCP_SYN ? 0 : WINDOW_SCALE));
}

static struct segment next_segment(const struct caller *caller, uint16_t flags, uint32_t size)
{
	return (struct segment){
		.peer_port = FIRST_PORT + (caller - callers),
		.node_port = caller->node_port ? caller->node_port : CLIENT_PORT,
		.sequence = caller->sent,
		.acknowledgement = caller->node_sent,
		.flags = flags,
		.window = caller->window,
		.size = size,
	};
}

/* Returns the packet's size. One caller in four lives beyond the gateway. */
static uint32_t craft(struct caller *caller, struct segment segment)
{
	uint32_t size = segment.size, start;

	segment.size = 0;
	start = craft_segment(&segment, packet.bytes);
	memcpy(packet.bytes + start, text_at(segment.sequence + !!(segment.flags & TCP_SYN)), size);
	if ((caller - callers) % 4 == 3)
		packet.headers.ip.src.addr = PP_HTONL(0xc6336401U);
	if (segment.sequence == caller->sent)
		caller->sent += size + (segment.flags & (TCP_SYN | TCP_FIN) ? 1 : 0);
	caller->acknowledged = segment.acknowledgement;
	return start + size;
}

static void send_next(struct caller *caller, uint32_t size)
{
	send_packet(craft(caller, next_segment(caller, TCP_ACK, size)));
}

struct opening {
	uint16_t node_port, window, mss;
	uint8_t scale, manner;
	bool refuses_sack, stays_half_open;
};

static const struct opening usual_opening = { CLIENT_PORT, UINT16_MAX, MSS, .scale = 4 };

static struct opening draw_opening(void)
{
	struct opening opening = usual_opening;
	uint8_t choices = draw8();

	opening.manner = choices % 16;
	opening.node_port = choices & 16 ? ADMIN_PORT : CLIENT_PORT;
	opening.refuses_sack = choices & 32;
	opening.stays_half_open = choices & 64;
	if (choices & 128) {
		opening.window = draw_number();
		opening.mss = draw_number();
		opening.scale = draw8() % 16;
	}
	return opening;
}

/* Its sequence numbers soon wrap. */
static void open_as(struct caller *caller, struct opening opening)
{
	struct segment syn;

	*caller = (struct caller){ opening.node_port, opening.window, .sent = -5000U,
		                   .manner = opening.manner };
	syn = next_segment(caller, TCP_SYN, 0);
	syn.options_size = opening.refuses_sack ? 8 : 12;
	memcpy(syn.options,
	       (uint8_t[]){ 2, 4, opening.mss >> 8, opening.mss, 1, 3, 3, opening.scale, 1, 1, 4,
	                    2 },
	       12);
	send_packet(craft(caller, syn));
	if (opening.stays_half_open)
		return;
	run_node();
	send_next(caller, 0);
}

static struct caller *draw_caller(void)
{
	return &callers[draw8() % NAMED_CALLERS];
}

void caller_connect(void)
{
	struct caller *caller = draw_caller();

	open_as(caller, draw_opening());
}

void callers_crowd_in(void)
{
	struct opening opening = draw_opening();
	uint32_t count = draw8(), size = min_u32(draw_number(), LIMIT_WINDOW_UNAUTHENTICATED);
	uint32_t owed = draw8() * KIB;

	for (; count > 0 && NAMED_CALLERS + crowd_size < CALLERS - 4 && traffic.work_left > 0;
	     count--) {
		struct caller *caller = &callers[NAMED_CALLERS + crowd_size++];

		open_as(caller, opening);
		caller->owed = owed;
		if (!opening.stays_half_open && size + owed > 0)
			send_next(caller, size);
	}
}

/* Near one of the numbers that matter, by bytes, segments or more. */
static uint32_t draw_near(uint32_t usual, uint32_t second, uint32_t third)
{
	static const uint32_t units[] = { 0, 1, MSS, 100, 4096, 1U << 16, 1U << 24, 0 };
	uint8_t choice = draw8();
	uint32_t unit = units[choice / 4 % ARRAY_SIZE(units)];

	return (choice % 4 == 2   ? second
	        : choice % 4 == 3 ? third
	                          : usual) +
	       (unit ? unit * (int8_t)draw8() : 0);
}

static void draw_options(const struct caller *caller, struct segment *segment)
{
	uint32_t choice = draw8(), blocks = choice % 5;

	if (choice >= RARELY) {
		segment->options_size = choice % 11 * 4;
		draw_bytes(segment->options, segment->options_size);
	} else if (blocks > 0) {
		segment->options_size = 4 + 8 * blocks;
		memcpy(segment->options, (uint8_t[]){ 1, 1, 5, 2 + 8 * blocks }, 4);
		for (uint32_t i = 0, edge = segment->acknowledgement; i < 2 * blocks; i++) {
			edge = draw_near(edge + MSS, caller->node_sent, segment->acknowledgement);
			memcpy(segment->options + 4 + 4 * i, &(uint32_t){ lwip_htonl(edge) }, 4);
		}
	}
}

void caller_send_segment(void)
{
	struct caller *caller = draw_caller();
	struct segment segment = next_segment(caller, TCP_ACK ^ draw8(), 0);

	segment.size = min_u32(draw_near(0, MSS, MOST_DATA), MOST_DATA);
	segment.sequence =
		draw_near(caller->sent, caller->node_acknowledged, caller->node_window_end);
	segment.acknowledgement =
		draw_near(caller->node_sent, caller->acknowledged, caller->acknowledged + MSS);
	segment.window = caller->window = draw_near(caller->window, 0, UINT16_MAX);
	draw_options(caller, &segment);
	send_packet_as_drawn(craft(caller, segment));
}

/* As a good peer would, which opens the windows of both sides. */
void caller_converse(void)
{
	struct caller *caller = draw_caller();
	uint32_t rounds = draw8() % 32 + 1, most = min_u32(draw_near(MSS, 0, MOST_DATA), MOST_DATA);

	caller->sent = caller->node_acknowledged;
	for (; rounds > 0 && traffic.work_left > 0; rounds--)
		send_next(caller,
		          min_u32(most, sequence_span(caller->sent, caller->node_window_end)));
}

/* Segments from a little way ahead, in any order, with gaps and repeats. */
void caller_shuffle(void)
{
	static const uint32_t sizes[] = { 100, 1, MSS, 4096, 9000 };
	struct caller *caller = draw_caller();
	uint32_t count = draw8() % 16 + 1, start = caller->node_acknowledged;
	struct segment segment = next_segment(caller, TCP_ACK, DRAW_FROM(sizes));

	for (; count > 0; count--) {
		segment.sequence = start + draw8() % 32 * segment.size;
		send_packet(craft(caller, segment));
	}
}

void caller_change_service(void)
{
	static const uint32_t pieces[] = { 0, 48, 1000, 4096, 4144, STREAM_MAX_PIECE };
	struct caller *caller = draw_caller();

	caller->manner = draw8();
	caller->piece = DRAW_FROM(pieces);
	caller->owed = draw8() * 2 * KIB;
	caller->next = draw8() % (SERVICE_ABORT + 1);
}

bool newcomer_is_served(void)
{
	struct caller *caller = &callers[CALLERS - 4];

	open_as(caller, usual_opening);
	send_next(caller, MSS);
	send_packet(craft(caller, next_segment(caller, TCP_RST, 0)));
	return caller->bytes_heard == MSS;
}
