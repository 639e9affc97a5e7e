/*
 * Which CPU has each TCP flow, whatever queue its frames arrive on. Flows hash into buckets that
 * all CPUs share. The first SYN in an unused bucket gives it to the next CPU in turn, so
 * connections spread evenly however few they are.
 */
#ifndef NET_STACK_LINK_STEERING_H
#define NET_STACK_LINK_STEERING_H

#include "net/stack/link/frame.h"

/* A bucket stays put for this long after a SYN, which outlasts lwIP's wait for the handshake. */
#define STEERING_HANDSHAKE_SECONDS 30U

/* `imbalance`: a CPU with so many more connections than another is passed over. */
void steering_init(uint32_t imbalance);

uint32_t steering_owner(const struct flow *flow);

/* For a SYN: chooses the owner, unless the bucket has one. */
uint32_t steering_open(const struct flow *flow, uint32_t now_seconds);

/* The owner holds the bucket for as long as the connection lasts. */
void steering_hold(const struct flow *flow);
void steering_release(const struct flow *flow);

#endif
