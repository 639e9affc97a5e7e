/* The TCP options for selective acknowledgements (RFC 2018), which lwIP leaves to us. */
#ifndef NET_STACK_TCP_OPTIONS_H
#define NET_STACK_TCP_OPTIONS_H

#include "net/stack/tcp/sender.h"

/* Fills in `permits_sack` and the blocks of `ack`. Returns false if the options are malformed. */
bool options_parse(const uint8_t *options, uint32_t size, bool *permits_sack,
                   struct acknowledgement *ack);

#endif
