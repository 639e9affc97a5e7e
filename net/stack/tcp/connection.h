/*
 * A TCP connection, private to net/stack/tcp/. lwIP opens and closes it, keeps it alive, decides
 * which segments count, and tracks the peer's window. The data takes its own way in both
 * directions, and lwIP's control block is kept in step:
 *
 *   listener.c  admits connections     receive.c   sees each segment that comes
 *   dispatch.c  runs their services    transmit.c  builds the frames that carry data
 *   sender.c    decides what to transmit or retransmit, and when
 *
 * A service's serve() runs only from dispatch.c, never inside a call from lwIP.
 */
#ifndef NET_STACK_TCP_CONNECTION_H
#define NET_STACK_TCP_CONNECTION_H

#include "lwip/priv/tcp_priv.h"
#include "net/base/counters.h"
#include "net/base/list.h"
#include "net/base/object_pool.h"
#include "net/stack/link/frame.h"
#include "net/stack/tcp/input.h"
#include "net/stack/tcp/output.h"
#include "net/stack/tcp/sender.h"

/* Connections that compete with each other for slots, and with no others. */
struct connection_group {
	struct object_pool slots;
	struct list evictable; /* connections that may be dropped for room, oldest first */
	struct list draining;  /* dropped next: authenticated, but their service has ended */
};

enum connection_phase {
	CONNECTION_SERVING,
	CONNECTION_DRAINING, /* the service has ended, and its last replies are on their way */
	CONNECTION_CLOSING,  /* the replies are acknowledged, and a FIN has been sent */
};

/* Why a service could not reserve room. */
enum connection_blocker {
	NOT_BLOCKED,
	BLOCKED_BY_TURN,     /* the connection has used its output quota for this turn */
	BLOCKED_BY_PEER,     /* until an acknowledgement or a wider window comes */
	BLOCKED_BY_SHORTAGE, /* of buffers or frames */
};

struct connection {
	struct stream stream;
	struct tcp_pcb *pcb;
	const struct service *service;
	struct connection_group *group;
	struct flow flow;
	uint8_t next_hop[NIC_MAC_SIZE];

	enum connection_phase phase;
	enum connection_blocker blocker;
	uint32_t turn_output_end;
	bool peer_has_closed;
	bool owes_acknowledgement;
	bool tick_due;
	uint64_t last_progress_ns; /* when it last consumed, got an ACK or held no buffer */
	uint64_t expires_ns;       /* or NEVER */

	struct list due;       /* link in dispatch.c's ready or starved list */
	struct list timed;     /* link in dispatch.c's list of running timers */
	struct list evictable; /* link in the group's evictable or draining list */

	struct budget budget;
	struct output output;
	struct sender sender;
	struct input input;
	_Alignas(16) uint8_t state[]; /* the service's */
};

/* connection.c */

/* For the segment that ends a handshake. The group must have a slot. */
struct connection *connection_open(struct connection_group *group, const struct service *service,
                                   struct tcp_pcb *pcb);

/* The first makes a connection evictable and starts its time-out; the second undoes both. */
void connection_make_evictable(struct connection *connection);
void connection_authenticate(struct connection *connection);

/* Calls the service's closed(), and leaves the queued replies to drain. */
void connection_end_service(struct connection *connection);

/* Frees the connection, and resets the peer unless both sides have closed. */
void connection_drop(struct connection *connection);

/* The connection that has this control block, or NULL. */
struct connection *connection_of(const struct tcp_pcb *pcb);

/* listener.c */

/* Makes room for the half-open connection that a SYN is about to become. */
void listener_expect(bool permits_sack);
bool listener_permits_sack(const struct tcp_pcb *pcb);

/* If an unauthenticated peer lacks buffers, drops stalled evictable connections that hold any. */
void listener_find_buffers(const struct connection *connection);

/* receive.c */

/* Has a new connection take the segment at hand, and those that follow. */
void connection_start_receiving(struct connection *connection);

/* transmit.c */

/* Sends what the windows allow, and any ACK that is owed. Returns false if out of frames. */
bool connection_transmit(struct connection *connection);

/* Where the peer's window ends. */
static inline uint32_t connection_window_end(const struct connection *connection)
{
	return connection->pcb->snd_wl2 + connection->pcb->snd_wnd;
}

/* dispatch.c */

/* Marks the connection ready: it runs in this turn, or the next if dispatch has already begun. */
void dispatch_schedule(struct connection *connection);

#endif
