/*
 * The whole network code on one CPU, with a NIC, a clock and peers that a test works by hand.
 * Both ports echo. Peers that use an even port count as authenticated.
 */
#ifndef TESTS_NET_RIG_H
#define TESTS_NET_RIG_H

#include "net/base/counters.h"
#include "net/stack/tcp/ranges.h"
#include "tests/fake/nic.h"
#include "tests/net/craft.h"
#include "tests/pages/pattern.h"

#define ECHO_PORT  7U
#define ADMIN_PORT 8U
#define RIG_MSS    1460U

#define AUTHENTICATED(n)   (10000 + 2 * (n))
#define UNAUTHENTICATED(n) (30001 + 2 * (n))

#define TEST(name) cmocka_unit_test_teardown(name, rig_clean_up)

/*
 * A peer. Byte n of what it sends is a function of n alone, so the rig checks every echo. Offsets
 * count from the first byte of data in each direction.
 */
struct remote {
	uint16_t port, node_port;
	uint16_t window;
	uint32_t own_first, node_first; /* sequence numbers */
	bool answered, reset, closed;   /* by the node: SYN, RST, FIN */
	uint32_t sent;
	uint32_t acknowledged, window_end; /* by the node */
	uint32_t echoed;                   /* in order */
	uint32_t frames;                   /* from the node */
	struct range first_sack;           /* in its latest */
};

struct rig {
	bool arp_is_ignored;
	uint32_t piece_size;
	uint32_t services_closed;
};

extern struct rig rig;

void rig_start(void);

/* Lets all peers die of silence, and checks that nothing is left. */
int rig_clean_up(void **state);

void rig_inject(const struct segment *segment);
void rig_inject_bytes(const uint8_t *frame, uint32_t size);

/* Runs until there is no work; and then, if asked, through the deadlines in that much time. */
void rig_run(uint32_t milliseconds);

uint64_t rig_events(enum net_event event);
uint64_t rig_gauge(enum net_gauge gauge);

/* Only sends a SYN. */
struct remote *remote_knock(uint16_t port, uint16_t node_port);
struct remote *remote_connect(uint16_t port, uint16_t node_port);

/* A segment with this data that acknowledges all echoes so far. */
struct segment remote_segment(const struct remote *remote, uint32_t offset, uint32_t size);
void remote_send(struct remote *remote, uint16_t more_flags, uint32_t size);

/* Sends `size` more bytes as the window allows, until all are echoed or nothing moves. */
void remote_echo(struct remote *remote, uint32_t size);

void assert_echoes(struct remote *remote, uint32_t size);
struct remote *connect_with_closed_window(uint16_t port);
uint64_t buffers_held(void);

#endif
