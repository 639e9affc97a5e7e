/* The node's end of the page protocol, which docs/protocol.md describes. */
#ifndef NET_SERVICES_PAGES_PAGES_H
#define NET_SERVICES_PAGES_PAGES_H

#include "net/base/stream.h"

/* Claims memory: call it before memory_claim_rest(). */
void pages_init(void);

extern const struct service pages_service;

#endif
