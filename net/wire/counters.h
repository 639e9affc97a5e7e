/*
 * The counters of net/ as `stats` and the metrics name them. Each list calls X(ID, name, help), as
 * those of tmem/stats.h do. A name that has been released never changes.
 */
#ifndef NET_WIRE_COUNTERS_H
#define NET_WIRE_COUNTERS_H

/* Things that happened: these only grow. */
#define NET_EVENTS(X)                                                                              \
	X(FRAMES_RECEIVED, frames_received, "Frames received")                                     \
	X(BYTES_RECEIVED, bytes_received, "Bytes in frames received")                              \
	X(FRAMES_SENT, frames_sent, "Frames sent")                                                 \
	X(BYTES_SENT, bytes_sent, "Bytes in frames sent")                                          \
	X(FRAMES_COALESCED, frames_coalesced, "Frames received that were larger than the MTU")     \
	X(FRAMES_SEGMENTED, frames_segmented, "Frames sent for the card to cut into segments")     \
	X(FRAMES_STEERED, frames_steered, "Frames passed to the CPU that has their connection")    \
	X(FRAMES_INVALID, frames_invalid, "Frames dropped as malformed or for a bad checksum")     \
	X(FRAMES_DROPPED, frames_dropped, "Frames dropped for lack of room")                       \
	X(RETRANSMISSIONS, retransmissions, "Frames sent again after a loss")                      \
	X(CONNECTIONS_ACCEPTED, connections_accepted, "Connections accepted")                      \
	X(CONNECTIONS_REFUSED, connections_refused, "Connections refused at the limit")            \
	X(CONNECTIONS_DISPLACED, connections_displaced,                                            \
	  "Unauthenticated peers dropped to make room")                                            \
	X(CONNECTIONS_TIMED_OUT, connections_timed_out,                                            \
	  "Peers dropped as unauthenticated or unreachable")                                       \
	X(CONNECTIONS_STALLED, connections_stalled, "Peers dropped for sitting on scarce buffers") \
	X(TLS_REFUSED, tls_refused, "Clients refused at the limit of TLS connections")             \
	X(HALTS, halts, "Times that the CPU halted for lack of work")

/* What is held now. */
#define NET_GAUGES(X)                                                                   \
	X(CONNECTIONS, connections, "Open connections")                                 \
	X(TLS_CONNECTIONS, tls_connections, "Open connections of clients that use TLS") \
	X(BUFFER_BYTES, buffer_bytes, "Memory that holds connections' unread and unsent data")

/* The page protocol's events. */
#define PAGES_EVENTS(X)                                                                      \
	X(REQUESTS, requests, "Requests received; a run of pages is one")                    \
	X(BAD_REQUESTS, bad_requests, "Connections closed for breaking the protocol")        \
	X(LOGINS, logins, "Logins accepted")                                                 \
	X(FAILED_LOGINS, failed_logins, "Logins with a wrong key or an unknown name")        \
	X(BUSY_LOGINS, busy_logins, "Logins refused for lack of room")                       \
	X(FENCES, fences, "Connections replaced while still open")                           \
	X(REPLAYS, replays, "Requests received again after a reconnection")                  \
	X(FORGOTTEN_REPLAYS, forgotten_replays, "Replays whose outcome was no longer known") \
	X(RECYCLED_SESSIONS, recycled_sessions, "Sessions forgotten to make room")           \
	X(BUSY_TAKES, busy_takes, "Takes put off for lack of room to keep the page")

/* The operations that are timed, from reading a request's header to queueing its last reply. */
#define PAGES_TIMED(X)                                       \
	X(NEW_POOL, new_pool, "Creating a pool")             \
	X(DESTROY_POOL, destroy_pool, "Destroying a pool")   \
	X(PUT, put, "Putting a run of pages")                \
	X(GET, get, "Getting a run of pages")                \
	X(FLUSH_PAGE, flush_page, "Flushing a run of pages") \
	X(FLUSH_OBJECT, flush_object, "Flushing an object")

#endif
