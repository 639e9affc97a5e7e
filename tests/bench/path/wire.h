/*
 * The fake NIC, with one TCP peer at its other end: the transport of tests/pages/peer.h.
 * The node runs only while that peer waits for bytes.
 */
#ifndef TESTS_BENCH_PATH_WIRE_H
#define TESTS_BENCH_PATH_WIRE_H

#include "drivers/nic.h"

/* With all offloads, or with none and frames of 1,500 bytes. */
struct nic *wire_open(bool offloads);

/* For the program to provide: runs the node until it has nothing left to do. */
void wire_run_node(void);

#endif
