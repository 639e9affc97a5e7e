/*
 * Admits connections, which rank as half-open, unauthenticated or authenticated. When a rank is
 * full, a new connection displaces the oldest of that rank. It displaces a connection of a higher
 * rank only as a last resort, and only if that connection's service has ended.
 */
#include "net/base/base.h"
#include "net/stack/link/steering.h"
#include "net/stack/tcp/connection.h"
#include "net/stack/tcp/tcp.h"

#include <string.h>

_Static_assert(TCP_SYN_RCVD_TIMEOUT < STEERING_HANDSHAKE_SECONDS * 1000, "flows stay put");

static struct listener listeners[LISTENERS_MAX];
static struct connection_group groups[2]; /* by is_admin */
static uint8_t sack_mark;                 /* the id of a control block's extra argument */
static bool newcomer_permits_sack;

uint32_t listeners_init(const struct listener wanted[LISTENERS_MAX], uint32_t clients_per_cpu)
{
	uint32_t state_sizes[2] = { 0 };

	memcpy(listeners, wanted, sizeof(listeners));
	for (const struct listener *each = listeners; each < listeners + LISTENERS_MAX; each++)
		if (each->port != 0)
			state_sizes[each->is_admin] =
				max_u32(state_sizes[each->is_admin], each->service->state_size);
	object_pool_init(&groups[false].slots, clients_per_cpu,
	                 sizeof(struct connection) + state_sizes[false]);
	object_pool_init(&groups[true].slots, LIMIT_ADMIN_SLOTS,
	                 sizeof(struct connection) + state_sizes[true]);
	return clients_per_cpu + LIMIT_ADMIN_SLOTS;
}

static void displace(struct connection *connection)
{
	net_count(NET_COUNT_CONNECTIONS_DISPLACED, 1);
	connection_drop(connection);
}

/* lwIP keeps the control blocks that it has used most recently first. */
void listener_expect(bool permits_sack)
{
	struct tcp_pcb *oldest = NULL;
	uint32_t half_open = 0;

	newcomer_permits_sack = permits_sack;
	for (struct tcp_pcb *pcb = tcp_active_pcbs; pcb; pcb = pcb->next) {
		if (pcb->state == SYN_RCVD) {
			oldest = pcb;
			half_open++;
		}
	}
	if (half_open >= LIMIT_HALF_OPEN) {
		net_count(NET_COUNT_CONNECTIONS_DISPLACED, 1);
		tcp_abandon(oldest, false);
	}
}

/* Comes between a SYN and its answer. */
static err_t on_half_open(uint8_t id, struct tcp_pcb_listen *listening, struct tcp_pcb *pcb)
{
	(void)listening;
	tcp_ext_arg_set(pcb, id, newcomer_permits_sack ? pcb : NULL);
	pcb->rcv_wnd = pcb->rcv_ann_wnd = LIMIT_WINDOW_UNAUTHENTICATED;
	return ERR_OK;
}

bool listener_permits_sack(const struct tcp_pcb *pcb)
{
	return tcp_ext_arg_get(pcb, sack_mark) != NULL;
}

static struct connection *evictable_at(struct list *link)
{
	return CONTAINER_OF(link, struct connection, evictable);
}

/*
 * The oldest connection of the source that has most, so that one address cannot push out another's
 * handshake. The search is quadratic, which only the admin port's few slots can afford.
 */
static struct connection *greediest(struct list *all)
{
	struct connection *chosen = evictable_at(all->next);
	uint32_t most = 0;

	for (struct list *link = all->next; link != all; link = link->next) {
		uint32_t source = evictable_at(link)->stream.peer_address;
		uint32_t count = 0;

		for (struct list *later = link; later != all; later = later->next)
			count += evictable_at(later)->stream.peer_address == source;
		if (count > most) {
			most = count;
			chosen = evictable_at(link);
		}
	}
	return chosen;
}

static err_t on_accept(void *argument, struct tcp_pcb *pcb, err_t error)
{
	const struct listener *listener = argument;
	struct connection_group *group = &groups[listener->is_admin];
	struct connection *connection;

	if (error != ERR_OK)
		return error;
	tcp_arg(pcb, NULL);
	if (group->slots.available == 0) {
		struct list *victims =
			list_is_alone(&group->evictable) ? &group->draining : &group->evictable;

		if (list_is_alone(victims)) {
			net_count(NET_COUNT_CONNECTIONS_REFUSED, 1);
			return ERR_MEM; /* lwIP resets the peer */
		}
		displace(listener->is_admin ? greediest(victims) : evictable_at(victims->next));
	}
	connection = connection_open(group, listener->service, pcb);
	connection->budget.for_admin = listener->is_admin;
	connection_start_receiving(connection);
	return ERR_OK;
}

static bool has_held_buffers_too_long(const struct connection *connection)
{
	uint64_t since_ns =
		connection->expires_ns - LIMIT_UNAUTHENTICATED_SECONDS * 1000 * NS_PER_MS;

	return net_now_ns - connection->last_progress_ns >=
	               LIMIT_UNAUTHENTICATED_STALL_MS * NS_PER_MS ||
	       net_now_ns - since_ns >= LIMIT_UNAUTHENTICATED_HOLD_MS * NS_PER_MS;
}

void listener_find_buffers(const struct connection *connection)
{
	for (struct connection_group *group = groups; group < groups + ARRAY_SIZE(groups);
	     group++) {
		struct list *link = group->evictable.next;

		while (link != &group->evictable && budget_is_short(&connection->budget)) {
			struct connection *other = evictable_at(link);

			link = link->next;
			if (other != connection && budget_held(&other->budget) > 0 &&
			    has_held_buffers_too_long(other))
				displace(other);
		}
	}
}

static void start_listening(struct listener *listener)
{
	static const struct tcp_ext_arg_callbacks callbacks = { .passive_open = on_half_open };
	struct tcp_pcb *pcb = tcp_new();

	if (!pcb || tcp_bind(pcb, IP_ADDR_ANY, listener->port) != ERR_OK)
		panic("cannot bind port %u", listener->port);
	/* Out of memory, lwIP would kill connections of a lower priority than a newcomer's. */
	tcp_setprio(pcb, 0);
	pcb = tcp_listen(pcb);
	if (!pcb)
		panic("cannot listen on port %u", listener->port);
	tcp_arg(pcb, listener);
	tcp_accept(pcb, on_accept);
	tcp_ext_arg_set_callbacks(pcb, sack_mark, &callbacks);
}

void listeners_start_cpu(void)
{
	sack_mark = tcp_ext_arg_alloc_id();
	for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
		list_init(&groups[i].evictable);
		list_init(&groups[i].draining);
	}
	for (size_t i = 0; i < LISTENERS_MAX; i++)
		if (listeners[i].port != 0)
			start_listening(&listeners[i]);
}
