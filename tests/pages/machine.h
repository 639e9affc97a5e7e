/*
 * The page service and the real store on a pretend machine: two CPUs that take turns when a peer
 * waits for them, a clock that moves when told, and memory streams for connections.
 */
#ifndef TESTS_PAGES_MACHINE_H
#define TESTS_PAGES_MACHINE_H

#include "net/services/pages/counters.h"
#include "tests/pages/peer.h"
#include "tests/unit/memory_stream.h"

#define SECOND_NS 1000000000ULL

struct peer_link {
	struct memory_stream memory;
	uint32_t cpu;
	enum service_next next; /* what serve() last said */
};

extern struct machine {
	uint64_t now_ns;
	uint64_t extra_bytes; /* of RAM that it claims to have, for the limits that follow RAM */
	uint32_t dialled_cpu; /* where the next connection lands */
	uint32_t dialled_address; /* and where it comes from */
	bool stuck[2];            /* in the middle of a turn: the CPU reaches no quiescent point */
	bool store_is_short;      /* puts give STORE_AGAIN, or STORE_FULL at the last try */
	const uint8_t *next_random;
	uint32_t lines_logged;
} machine;

extern const uint8_t test_key[WIRE_KEY_SIZE]; /* of both clients, alice and bob */

/* cmocka fixtures: each test has a fresh machine. */
int machine_start(void **state);
int machine_stop(void **state);
#define MACHINE_TEST(test) cmocka_unit_test_setup_teardown(test, machine_start, machine_stop)

void machine_add_client(const char *name);

/* Gives the connection some turns. Returns how many bytes it has for the peer. */
size_t machine_serve(struct peer *peer);

uint64_t machine_count(enum pages_event event);
struct peer logged_in(const char *name);

#endif
