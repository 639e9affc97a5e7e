/* The network's limits, all in one place. docs/limits.md says what happens past each. */
#ifndef NET_BASE_LIMITS_H
#define NET_BASE_LIMITS_H

#include "net/base/base.h"

#define KIB       1024U
#define NS_PER_MS 1000000ULL

/* Connections. The limit for clients, on the page and NBD ports together, grows with RAM. */
#define LIMIT_CONNECTIONS_LEAST       1024U
#define LIMIT_CONNECTIONS_MOST        16384U
#define LIMIT_RAM_PER_CONNECTION      (4096U * KIB)
#define LIMIT_GUARANTEED_SHARE        16U /* 1/16 extra, for per-client guarantees */
#define LIMIT_ADMIN_CONNECTIONS       16U /* on each CPU, besides the clients' */
#define LIMIT_ADMIN_SLOTS             20U /* spares, to tell a peer why it is refused */
#define LIMIT_REFUSAL_LOG_MS          60000U
#define LIMIT_HALF_OPEN               256U /* on each CPU: a SYN past this displaces the oldest */
#define LIMIT_UNAUTHENTICATED_SECONDS 10U  /* for a peer to prove itself, or to answer a FIN */
#define LIMIT_DRAIN_SECONDS           60U  /* for a peer to read on, once its service has ended */
#define LIMIT_KEEP_ALIVE_IDLE_MS      60000U
#define LIMIT_KEEP_ALIVE_INTERVAL_MS  10000U
#define LIMIT_KEEP_ALIVE_PROBES       6U

/* How many client connections may use TLS, which takes 37 KiB each. */
#define LIMIT_RAM_PER_TLS       (16384U * KIB)
#define LIMIT_TLS_LEAST         96U
#define LIMIT_TLS_LEAST_PER_CPU 16U
#define LIMIT_TLS_MOST_PER_CPU  256U

/* Buffers, which hold connections' unread and unacknowledged data, about a page in each. */
#define LIMIT_BUFFERS_SHARE_OF_RAM   160U /* one part in this many */
#define LIMIT_BUFFERS_LEAST          256U /* on each CPU */
#define LIMIT_BUFFERS_MOST           8192U
#define LIMIT_UNAUTHENTICATED_SHARE  8U  /* all such peers share 1/8 of the buffers */
#define LIMIT_UNAUTHENTICATED_ADMIN  16U /* extra buffers for the admin port */
#define LIMIT_OUTPUT_BUFFERS         128U
#define LIMIT_UNAUTHENTICATED_OUTPUT 2U

/* While buffers are short, a connection that holds any and stalls for this long is reset. */
#define LIMIT_STALL_MS                 3000U
#define LIMIT_UNAUTHENTICATED_STALL_MS 500U
#define LIMIT_UNAUTHENTICATED_HOLD_MS  1000U /* from connecting, even with progress */

/* Receive windows. After a login they grow from the least to the most as data is consumed. */
#define LIMIT_WINDOW_UNAUTHENTICATED (8U * KIB)
#define LIMIT_WINDOW_LEAST           (32U * KIB)
#define LIMIT_WINDOW_MOST            (252U * KIB)

/* The work in one turn of a CPU's loop. */
#define LIMIT_TURN_PIECES       128U /* of received frames */
#define LIMIT_TURN_INPUT_BYTES  (128U * KIB)
#define LIMIT_TURN_OUTPUT_BYTES (62U * KIB) /* per connection: one large frame */

/* Frames that a CPU has on their way in, and out. */
#define LIMIT_INCOMING_FRAMES 128U
#define LIMIT_DATA_FRAMES     192U
#define LIMIT_CONTROL_FRAMES  128U /* lwIP's own frames, which any host can cause */
#define LIMIT_ARP_RELAYS      32U  /* incoming ARP messages that are visiting the other CPUs */

#define LIMIT_MTU 9000U

static inline uint32_t promised_connections(uint64_t ram_bytes)
{
	return (uint32_t)clamp_u64(ram_bytes / (uint64_t)LIMIT_RAM_PER_CONNECTION,
	                           LIMIT_CONNECTIONS_LEAST, LIMIT_CONNECTIONS_MOST);
}

static inline uint32_t tls_slots_per_cpu(uint64_t ram_bytes, uint32_t cpus)
{
	uint64_t in_all =
		clamp_u64(ram_bytes / (uint64_t)LIMIT_RAM_PER_TLS, LIMIT_TLS_LEAST, UINT64_MAX);

	return (uint32_t)clamp_u64(in_all / cpus, LIMIT_TLS_LEAST_PER_CPU, LIMIT_TLS_MOST_PER_CPU);
}

#endif
