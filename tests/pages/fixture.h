/*
 * The page service and the real store on the fake machine: two CPUs that take turns when a peer
 * waits for them, and memory streams for connections.
 */
#ifndef TESTS_PAGES_FIXTURE_H
#define TESTS_PAGES_FIXTURE_H

#include "net/services/pages/counters.h"
#include "tests/fake/machine.h"
#include "tests/pages/peer.h"
#include "tests/unit/memory_stream.h"

struct peer_link {
	struct memory_stream memory;
	uint32_t cpu;
	enum service_next next; /* what serve() last said */
};

extern struct fixture {
	uint32_t dialled_cpu;     /* where the next connection lands */
	uint32_t dialled_address; /* and where it comes from */
	bool stuck[2];            /* in the middle of a turn: the CPU reaches no quiescent point */
	bool store_is_short;      /* puts give STORE_AGAIN, or STORE_FULL at the last try */
} fixture;

extern const uint8_t test_key[WIRE_KEY_SIZE]; /* of both clients, alice and bob */

/* cmocka fixtures: each test has a fresh machine. */
int fixture_start(void **state);
int fixture_stop(void **state);
#define FIXTURE_TEST(test) cmocka_unit_test_setup_teardown(test, fixture_start, fixture_stop)

void fixture_add_client(const char *name);

/* Gives the connection some turns. Returns how many bytes it has for the peer. */
size_t fixture_serve(struct peer *peer);

uint64_t fixture_count(enum pages_event event);
struct peer logged_in(const char *name);

#endif
