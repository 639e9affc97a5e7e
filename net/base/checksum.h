/* The Internet checksum (RFC 1071). Sums are in network byte order, folded and not inverted. */
#ifndef NET_BASE_CHECKSUM_H
#define NET_BASE_CHECKSUM_H

#include "drivers/nic.h"

uint16_t checksum_bytes(const void *data, uint32_t size);

/* Adds to `sum` the bytes of the pieces, less the first `skip`, which lie in the first piece. */
uint16_t checksum_pieces(uint16_t sum, const struct nic_piece *pieces, uint32_t count,
                         uint32_t skip);

/* The sum of the pseudo-header that TCP's and UDP's checksums cover. */
uint16_t checksum_pseudo_header(uint32_t source, uint32_t destination, uint8_t protocol,
                                uint16_t length);

#endif
