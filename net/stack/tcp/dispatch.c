/* Decides which connections need attention in a turn, and gives it to them. */
#include "net/base/base.h"
#include "net/stack/link/interface.h"
#include "net/stack/tcp/connection.h"
#include "net/stack/tcp/tcp.h"

#define STARVED_PER_TURN 16U
#define STARVED_RETRY_NS NS_PER_MS
#define TIMER_GRAIN_NS   (NS_PER_MS / 2)

static struct list ready;
static struct list starved; /* of buffers or frames; served in order as those come back */
static struct list timed;
static uint64_t next_timer_ns;

void dispatch_start_cpu(void)
{
	list_init(&ready);
	list_init(&starved);
	list_init(&timed);
	next_timer_ns = NEVER;
}

void dispatch_schedule(struct connection *connection)
{
	list_append(&ready, &connection->due);
}

/* A connection stays in the list until a scan finds it without a deadline, which is far cheaper. */
static void watch_timer(struct connection *connection)
{
	if (connection->sender.deadline_ns == NEVER)
		return;
	if (list_is_alone(&connection->timed))
		list_append(&timed, &connection->timed);
	next_timer_ns = min_u64(next_timer_ns, connection->sender.deadline_ns);
}

static void run_timers(void)
{
	struct list *link = timed.next;
	uint64_t earliest = NEVER;

	while (link != &timed) {
		struct connection *connection = CONTAINER_OF(link, struct connection, timed);
		struct sender *sender = &connection->sender;

		link = link->next;
		if (sender->deadline_ns <= net_now_ns) {
			sender_time_out(sender, net_now_ns);
			/* With nothing in flight the peer's window is closed: probe it. */
			if (sender_in_flight(sender) == 0)
				tcp_keepalive(connection->pcb);
			dispatch_schedule(connection);
		}
		if (sender->deadline_ns == NEVER)
			list_remove(&connection->timed);
		earliest = min_u64(earliest, sender->deadline_ns);
	}
	next_timer_ns = clamp_u64(earliest, net_now_ns + TIMER_GRAIN_NS, NEVER);
}

/* A connection that is itself waiting for buffers gets longer: it is likely a victim. */
static bool hoards_buffers(const struct connection *connection)
{
	uint64_t patience_ns = LIMIT_STALL_MS * NS_PER_MS;

	if (connection->blocker == BLOCKED_BY_SHORTAGE)
		patience_ns *= 3;
	return budget_held(&connection->budget) > 0 && budget_is_short(&connection->budget) &&
	       net_now_ns - connection->last_progress_ns >= patience_ns;
}

static bool has_stopped_draining(const struct connection *connection)
{
	return connection->phase == CONNECTION_DRAINING &&
	       net_now_ns - connection->last_progress_ns >= LIMIT_DRAIN_SECONDS * 1000 * NS_PER_MS;
}

/* Silence may mean that the MAC address of the peer, or of the gateway, has changed. */
static bool peer_is_silent(const struct connection *connection)
{
	return connection->pcb->keep_cnt_sent > 0 || connection->pcb->nrtx > 0 ||
	       (sender_in_flight(&connection->sender) > 0 && connection->sender.timeouts > 2);
}

/* Returns false if the connection must go. */
static bool tick(struct connection *connection)
{
	connection->tick_due = false;
	if (net_now_ns >= connection->expires_ns || has_stopped_draining(connection)) {
		net_count(NET_COUNT_CONNECTIONS_TIMED_OUT, 1);
		return false;
	}
	if (hoards_buffers(connection)) {
		net_count(NET_COUNT_CONNECTIONS_STALLED, 1);
		return false;
	}
	if (peer_is_silent(connection))
		interface_find_next_hop(connection->flow.peer_address, connection->next_hop);
	return true;
}

static enum service_next run_service(struct connection *connection)
{
	uint32_t start = connection->input.start;
	enum service_next next;

	if (budget_held(&connection->budget) == 0)
		connection->last_progress_ns = net_now_ns;
	if (!connection->budget.authenticated)
		listener_find_buffers(connection);
	connection->turn_output_end = connection->output.end + LIMIT_TURN_OUTPUT_BYTES;
	next = connection->service->serve(&connection->stream, connection->state);
	output_settle(&connection->output);

	if (connection->stream.authenticated && !connection->budget.authenticated)
		connection_authenticate(connection);
	if (connection->input.start != start)
		connection->last_progress_ns = net_now_ns;
	/* After the peer's FIN, a service that waits for input would wait for ever. */
	if (next == SERVICE_WAIT && connection->peer_has_closed &&
	    connection->blocker == NOT_BLOCKED)
		next = SERVICE_CLOSE;
	if (next == SERVICE_CLOSE || next == SERVICE_ABORT) {
		connection_end_service(connection);
		input_discard(&connection->input);
	}
	input_settle(&connection->input);
	return next;
}

/* The FIN waits until all data is acknowledged, so lwIP never has a gap before its own segment. */
static void close_when_drained(struct connection *connection)
{
	if (connection->phase != CONNECTION_DRAINING || connection->output.first)
		return;
	connection->phase = CONNECTION_CLOSING;
	connection_make_evictable(connection);
	tcp_shutdown(connection->pcb, false, true);
}

static void attend(struct connection *connection)
{
	enum service_next next = SERVICE_WAIT;
	bool has_frames;

	/* lwIP ticks once a second, but not while a peer keeps acknowledging data. */
	if ((connection->tick_due || net_now_ns >= connection->expires_ns) && !tick(connection))
		goto drop;
	connection->blocker = NOT_BLOCKED;
	if (connection->phase == CONNECTION_SERVING)
		next = run_service(connection);
	if (next == SERVICE_ABORT)
		goto drop;
	has_frames = connection_transmit(connection);
	if (connection->pcb->state == TIME_WAIT)
		goto drop;
	close_when_drained(connection);
	watch_timer(connection);

	if (next == SERVICE_AGAIN || connection->blocker == BLOCKED_BY_TURN)
		list_append(&ready, &connection->due);
	else if (!has_frames || connection->blocker == BLOCKED_BY_SHORTAGE)
		list_append(&starved, &connection->due);
	return;

drop:
	connection_drop(connection);
}

static void attend_first(struct list *list)
{
	struct connection *connection = CONTAINER_OF(list->next, struct connection, due);

	list_remove(&connection->due);
	attend(connection);
}

bool dispatch_turn(void)
{
	static struct list now_due;

	if (net_now_ns >= next_timer_ns)
		run_timers();
	list_move_all(&now_due, &ready);
	for (uint32_t i = 0; i < STARVED_PER_TURN && !list_is_alone(&starved); i++)
		if (transmit_has_room())
			attend_first(&starved);
	while (!list_is_alone(&now_due))
		attend_first(&now_due);
	input_end_turn();
	return !list_is_alone(&ready);
}

uint64_t dispatch_deadline_ns(void)
{
	return min_u64(next_timer_ns,
	               list_is_alone(&starved) ? NEVER : net_now_ns + STARVED_RETRY_NS);
}
