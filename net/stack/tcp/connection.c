/* A connection's life from the handshake to its end, and the stream that its service sees. */
#include "net/stack/tcp/connection.h"

#include "lwip/prot/ethernet.h"
#include "net/base/base.h"
#include "net/stack/link/interface.h"
#include "net/stack/link/steering.h"
#include "net/stack/link/this_nic.h"

#include <string.h>

#define TICK_HALF_SECONDS 2U

static struct connection *from_stream(struct stream *stream)
{
	return CONTAINER_OF(stream, struct connection, stream);
}

static const void *peek(struct stream *stream, uint32_t size)
{
	return input_peek(&from_stream(stream)->input, size);
}

static uint32_t readable(struct stream *stream)
{
	return input_readable(&from_stream(stream)->input);
}

static void consume(struct stream *stream, uint32_t size)
{
	input_consume(&from_stream(stream)->input, size);
}

/* Replies run at most one piece past the peer's window, so a peer that never reads costs little. */
static enum connection_blocker blocker_of(const struct connection *connection, uint32_t size)
{
	uint32_t end = connection->output.end;
	uint32_t most = connection->budget.authenticated ? LIMIT_OUTPUT_BUFFERS
	                                                 : LIMIT_UNAUTHENTICATED_OUTPUT;

	if (sequence_before(connection->turn_output_end, end + size))
		return BLOCKED_BY_TURN;
	if (!connection->output.first)
		return NOT_BLOCKED;
	if (sequence_before(connection_window_end(connection), end) ||
	    end - connection->sender.sent >= LIMIT_TURN_OUTPUT_BYTES ||
	    connection->budget.held[BUDGET_OUTPUT] >= most)
		return BLOCKED_BY_PEER;
	return NOT_BLOCKED;
}

static void *reserve(struct stream *stream, uint32_t size)
{
	struct connection *connection = from_stream(stream);
	enum connection_blocker blocker;
	void *room = NULL;

	if (stream->authenticated && !connection->budget.authenticated)
		connection_authenticate(connection);
	blocker = blocker_of(connection, size);
	if (blocker == NOT_BLOCKED) {
		room = output_reserve(&connection->output, size);
		blocker = BLOCKED_BY_SHORTAGE;
	}
	if (!room)
		connection->blocker = blocker;
	return room;
}

static void commit(struct stream *stream, uint32_t size)
{
	output_commit(&from_stream(stream)->output, size);
}

static const struct stream_ops stream_ops = { peek, readable, consume, reserve, commit };

static void destroy(struct connection *connection)
{
	if (connection->phase == CONNECTION_SERVING)
		connection_end_service(connection);
	input_discard(&connection->input);
	output_drop_before(&connection->output, connection->output.end);
	list_remove(&connection->due);
	list_remove(&connection->timed);
	list_remove(&connection->evictable);
	steering_release(&connection->flow);
	net_gauge_add(NET_COUNT_CONNECTIONS, -1);
	object_pool_free(&connection->group->slots, connection);
}

/* lwIP has done with the control block: after a reset, a last ACK, or keep-alives in vain. */
static void on_end(void *connection, err_t cause)
{
	net_count(NET_COUNT_CONNECTIONS_TIMED_OUT, cause == ERR_ABRT);
	destroy(connection);
}

static err_t on_tick(void *argument, struct tcp_pcb *pcb)
{
	struct connection *connection = argument;

	(void)pcb;
	connection->tick_due = true;
	dispatch_schedule(connection);
	return ERR_OK;
}

struct connection *connection_open(struct connection_group *group, const struct service *service,
                                   struct tcp_pcb *pcb)
{
	struct connection *connection = object_pool_alloc(&group->slots);
	const struct frame *frame = interface_current_frame();
	const struct eth_hdr *ethernet = frame->received.pieces[0].data;

	*connection = (struct connection){
		.stream = { &stream_ops, frame->flow.peer_address, pcb->remote_port, false },
		.pcb = pcb,
		.service = service,
		.group = group,
		.flow = frame->flow,
		.last_progress_ns = net_now_ns,
	};
	memset(connection->state, 0, service->state_size);
	memcpy(connection->next_hop, ethernet->src.addr, NIC_MAC_SIZE);
	list_init(&connection->due);
	list_init(&connection->timed);
	list_init(&connection->evictable);
	input_init(&connection->input, &connection->budget, pcb->rcv_nxt);
	output_init(&connection->output, &connection->budget, pcb->snd_nxt);
	sender_init(&connection->sender, pcb->snd_nxt,
	            min_u32(pcb->mss, this_nic.device->mtu - IP_HLEN - TCP_HLEN));
	connection_make_evictable(connection);

	tcp_arg(pcb, connection);
	tcp_err(pcb, on_end);
	tcp_poll(pcb, on_tick, TICK_HALF_SECONDS);
	ip_set_option(pcb, SOF_KEEPALIVE);
	steering_hold(&connection->flow);
	net_count(NET_COUNT_CONNECTIONS_ACCEPTED, 1);
	net_gauge_add(NET_COUNT_CONNECTIONS, 1);
	return connection;
}

void connection_make_evictable(struct connection *connection)
{
	list_append(&connection->group->evictable, &connection->evictable);
	connection->expires_ns = net_now_ns + LIMIT_UNAUTHENTICATED_SECONDS * 1000 * NS_PER_MS;
}

void connection_authenticate(struct connection *connection)
{
	budget_authenticate(&connection->budget);
	list_remove(&connection->evictable);
	connection->expires_ns = NEVER;
}

void connection_end_service(struct connection *connection)
{
	connection->phase = CONNECTION_DRAINING;
	if (connection->budget.authenticated)
		list_append(&connection->group->draining, &connection->evictable);
	if (connection->service->closed)
		connection->service->closed(connection->state);
}

/*
 * There is no TIME-WAIT, in which peers could hold control blocks for minutes. A stray segment
 * would have to match a later connection's random sequence numbers in both directions.
 */
void connection_drop(struct connection *connection)
{
	tcp_arg(connection->pcb, NULL);
	tcp_err(connection->pcb, NULL);
	tcp_abort(connection->pcb);
	destroy(connection);
}

struct connection *connection_of(const struct tcp_pcb *pcb)
{
	return pcb && pcb->state >= ESTABLISHED ? pcb->callback_arg : NULL;
}
