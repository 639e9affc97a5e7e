/* The node's connections, and the turns in which it serves them. */
#include "net/clients/cpu_store.h"
#include "net/stack/tls/tls.h"
#include "tests/fuzz/node.h"

#define OUTPUT_LIMIT   (64U * KIB)
#define ROUNDS_PER_RUN 200U
#define RUNS_TO_REST   200U
#define ROUND_COST     512U
#define MOST_PIECES    16U

typedef enum service_next tls_serve_fn(struct tls_link *link, struct stream *raw,
                                       const struct tls_service *service, void *state);
tls_serve_fn __real_tls_serve, __wrap_tls_serve;

enum service_next __wrap_tls_serve(struct tls_link *link, struct stream *raw,
                                   const struct tls_service *service, void *state)
{
	struct line *line = CONTAINER_OF(raw, struct line, memory.stream);
	uint8_t key[WIRE_KEY_SIZE];

	if (!line->identity)
		return __real_tls_serve(link, raw, service, state);
	if (!line->has_shaken_hands) {
		if (!stream_peek(raw, 1))
			return SERVICE_WAIT;
		stream_consume(raw, 1);
		if (!service->find_key(state, line->identity, key))
			return SERVICE_CLOSE;
		line->has_shaken_hands = true;
	}
	return service->serve(raw, state);
}

__attribute__((no_sanitize("address", "undefined"))) bool holds_text(const void *bytes, size_t size,
                                                                     const char *text)
{
	const uint8_t *at = bytes;

	for (size_t start = 0; start < size; start++) {
		size_t same = 0;

		while (text[same] && start + same < size && (at[start + same] | 0x20) == text[same])
			same++;
		if (!text[same])
			return true;
	}
	return false;
}

void line_open(struct line *line, const struct service *service, const char *identity,
               void (*hear)(struct line *line))
{
	uint32_t number = line - node.lines;

	line_close(line);
	*line = (struct line){ .cpu = number % machine.cpus, .identity = identity, .hear = hear };
	memory_stream_open(&line->memory, service);
	line->memory.stream.peer_address += number / 2 << 24;
	line->memory.output_limit = OUTPUT_LIMIT;
}

void line_close(struct line *line)
{
	static const struct service ended = { 0 };
	const struct service *service = line->memory.service;

	if (!service)
		return;
	machine_switch_to(line->cpu);
	if (setjmp(machine_exit) == 0)
		service->closed(line->memory.state);
	else
		node.stops++;
	line->memory.service = &ended;
	memory_stream_close(&line->memory);
}

/* Returns whether it may have more to do. */
static bool serve(struct line *line)
{
	struct memory_bytes *output = &line->memory.output;
	size_t before = output->size, after;
	enum service_next next;

	machine_switch_to(line->cpu);
	next = memory_stream_serve(&line->memory);
	after = output->size;
	node.work_left -= (int64_t)(ROUND_COST + after - before);
	REQUIRE(node.admin_is_in || !holds_text(output->data + before, after - before, SECRET));
	if (line->hear && !line->is_stalled)
		line->hear(line);
	if (next == SERVICE_CLOSE || next == SERVICE_ABORT) {
		line_close(line);
		return false;
	}
	return next == SERVICE_AGAIN || output->size < after;
}

bool node_run(void)
{
	uint32_t cpus = node.second_cpu_is_stuck ? 1 : machine.cpus;

	for (uint32_t round = 0; round < ROUNDS_PER_RUN; round++) {
		bool has_more = false;

		for (uint32_t cpu = 0; cpu < cpus; cpu++)
			store_poll(store_cpu(node_store, cpu), machine.now_ns / NS_PER_MS);
		for (struct line *line = node.lines; line < node.lines + LINES; line++)
			if (line_is_open(line) && line->cpu < cpus)
				has_more |= serve(line);
		if (!has_more)
			return true;
		if (node.work_left <= 0)
			break;
	}
	return false;
}

void node_run_to_rest(void)
{
	node.second_cpu_is_stuck = false;
	node.work_left = INT64_MAX;
	for (struct line *line = node.lines; line < node.lines + LINES; line++) {
		line->is_stalled = false;
		line->memory.output_limit = OUTPUT_LIMIT;
	}
	for (uint32_t runs = 0; !node_run(); runs++) {
		REQUIRE(runs < RUNS_TO_REST);
		machine.now_ns += NS_PER_SECOND << min_u32(runs, 12);
	}
}

void line_send(struct line *line, const void *bytes, size_t size)
{
	const uint8_t *next = bytes, *end = next + size;

	node.work_left -= (int64_t)size;
	for (uint32_t pieces = 0; next < end && line_is_open(line); pieces++) {
		size_t piece = end - next;

		if (node.dribble && pieces < MOST_PIECES)
			piece = min_u64(piece, node.dribble);
		memory_stream_feed(&line->memory, next, piece);
		next += piece;
		if (next < end)
			node_run();
	}
}

void line_send_drawn(struct line *line)
{
	uint8_t bytes[UINT8_MAX], size = draw8();

	draw_bytes(bytes, size);
	node.is_spoilt = true;
	line_send(line, bytes, size);
}

void line_disturb(void)
{
	static const uint32_t dribbles[] = { 0, 1, 7, 49, 1460 };
	static const uint32_t limits[] = { OUTPUT_LIMIT, 0, 60, STREAM_MAX_PIECE };
	struct line *line = draw_line();

	switch (draw8() % 4) {
	case 0:
		line_close(line);
		break;
	case 1:
		line->is_stalled = !line->is_stalled;
		break;
	case 2:
		line->memory.output_limit = DRAW_FROM(limits);
		break;
	default:
		node.dribble = DRAW_FROM(dribbles);
	}
}
