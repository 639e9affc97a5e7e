/* The hosted node's NIC: the fake one, plugged into a tap device. */
#ifndef TESTS_HOST_TAP_H
#define TESTS_HOST_TAP_H

#include "tests/fake/nic.h"

/*
 * Attaches to the tap, which is multi-queue if there are several queues. `wanted` gives the MAC
 * address, the offloads, the queues and the buffers' size; the MTU is the tap's own.
 */
struct nic *tap_open(const char *name, const struct nic *wanted);

#endif
