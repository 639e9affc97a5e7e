/* net/stack/network.h for a simulated node: each CPU serves its lines, by the rules of
 * net/base/stream.h. */
#include <arpa/inet.h>

#include "boot/status.h"
#include "net/services/admin/admin.h"
#include "net/services/nbd/nbd.h"
#include "net/services/pages/pages.h"
#include "net/stack/network.h"
#include "net/stack/tls/tls.h"
#include "tests/sim/node.h"

/* A CPU that gets nowhere takes ever longer turns, or a wait of seconds would be millions. */
#define IDLENESS_PER_DOUBLING 3U
#define MOST_DOUBLINGS        13U

#define CLIENTS_NETWORK 0xc6336401U /* from 198.51.100.1 */

const struct service nbd_service; /* nobody calls its port */

bool node_accept(struct node *node, struct line *line, uint16_t port)
{
	bool admin = port == SETTINGS_ADMIN_PORT;

	EXPECT(admin || port == WIRE_PORT, "nothing listens on port %u", port);
	if (!node->up)
		return false;
	if (strikes(world.odds.buffer * 2)) {
		count(EVENT_NO_CONNECTION);
		return false;
	}
	line_connect(line, node->cpus[below(node->cpu_count)].fiber, admin);
	memory_stream_open(&line->memory, admin ? &admin_service : &pages_service);
	line->memory.stream.peer_address = htonl(CLIENTS_NETWORK + line->caller->host);
	TRACE("line %u: to the %s port of %s", line->serial, admin ? "admin" : "page",
	      line->cpu->name);
	return true;
}

static enum service_next do_nothing(struct stream *stream, void *state)
{
	(void)stream;
	(void)state;
	return SERVICE_WAIT;
}

void node_drop_connections(const struct node *node)
{
	static const struct service nothing = { .serve = do_nothing };

	for (struct line *line = lines; line < lines + lines_used; line++) {
		if (!line->cpu || ((struct cpu *)line->cpu->owner)->node != node)
			continue;
		line->memory.service = &nothing;
		memory_stream_serve(&line->memory); /* frees what a halt in mid-turn has left */
		memory_stream_close(&line->memory);
		line_drop(line, spread(10 * MICROSECOND, 8 * SECOND));
	}
}

static void take_input(struct line *line)
{
	uint32_t size = line->up.arrived;

	if (size == 0 || line->memory.input.size >= STREAM_MAX_PIECE)
		return;
	memory_stream_feed(&line->memory, line->up.bytes, size);
	line_consume(line, &line->up, size);
}

static void end_service(struct line *line, enum service_next next)
{
	TRACE("line %u: %s", line->serial, next == SERVICE_CLOSE ? "finished" : "dropped");
	memory_stream_close(&line->memory);
	if (next == SERVICE_CLOSE)
		line_finish(line);
	else
		line_drop(line, line->latency_ns);
}

static void serve(struct line *line)
{
	struct memory_stream *memory = &line->memory;
	bool starved = strikes(world.odds.buffer);
	enum service_next next;
	size_t unread;

	line->due = false;
	take_input(line);
	unread = memory->input.size;
	event_counts[EVENT_NO_BUFFER] += starved;
	memory->output_limit = starved ? 0 : line->down.capacity - line->down.size;
	next = line->aborted ? SERVICE_ABORT : memory_stream_serve(memory);

	bool moved = memory->input.size < unread || memory->output.size > 0;
	bool may_take_more = line->up.arrived > 0 && memory->input.size < STREAM_MAX_PIECE;

	line_write(line, &line->down, memory->output.data, memory->output.size);
	memory_stream_take(memory, NULL, SIZE_MAX);
	if (moved)
		this_cpu()->idleness = 0;
	if (next == SERVICE_CLOSE || next == SERVICE_ABORT)
		end_service(line, next);
	else if (next == SERVICE_AGAIN || starved || may_take_more || (moved && line->hung_up))
		line->due = true;
	else if (line->hung_up && !line->due)
		end_service(line, SERVICE_CLOSE);
}

bool network_turn(uint64_t now_ns)
{
	struct cpu *cpu = this_cpu();
	bool tick = now_ns >= cpu->next_tick_ns;
	bool worked = false;

	if (tick)
		cpu->next_tick_ns = now_ns + SECOND;
	if (cpu->number == 0 && cpu->node->function) {
		cpu->node->function();
		cpu->node->function = NULL;
	}
	for (struct line *line = lines; line < lines + lines_used; line++) {
		if (line->cpu == this_fiber && (line->due || tick)) {
			serve(line);
			worked = true;
		}
	}
	cpu->idleness += worked ? 1 : 4 * IDLENESS_PER_DOUBLING;

	uint32_t pause_ns = (2 * MICROSECOND)
	                    << min_u32(cpu->idleness / IDLENESS_PER_DOUBLING, MOST_DOUBLINGS);

	fiber_wait(world.now_ns + pause_ns / 2 + below(pause_ns / 2));
	return worked;
}

uint64_t network_sleep(uint64_t idle_ns)
{
	(void)idle_ns;
	for (const struct line *line = lines; line < lines + lines_used; line++)
		if (line->cpu == this_fiber && line->due)
			return 0;
	return this_cpu()->next_tick_ns;
}

void network_wake(void)
{
	this_cpu()->idleness = 0;
}

void node_run_on_cpu(struct node *node, void (*function)(void))
{
	node->function = function;
	fiber_wake(node->cpus[0].fiber);
	while (node->function)
		fiber_sleep(MILLISECOND);
}

/* What the node has below its streams needs no starting here. */

void network_init(const struct network_setup *setup)
{
	(void)setup;
}

void network_start_cpu(void)
{
}

void status_poll(void)
{
}

void tls_init(void)
{
}

/* See __wrap_tls_client_open(). Every peer is taken to have the admin key. */
enum service_next tls_serve(struct tls_link *link, struct stream *raw,
                            const struct tls_service *service, void *state)
{
	uint8_t key[WIRE_KEY_SIZE];

	EXPECT(service->user == TLS_FOR_ADMIN, "a page connection starts as TLS does");
	if (link->phase == TLS_NEW)
		service->find_key(state, "", key);
	link->phase = TLS_OPEN;
	return service->serve(raw, state);
}

void tls_closed(struct tls_link *link)
{
	link->phase = TLS_ENDED;
}
