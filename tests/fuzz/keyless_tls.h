/* A peer without a key that tries a real TLS handshake. */
#ifndef TESTS_FUZZ_KEYLESS_TLS_H
#define TESTS_FUZZ_KEYLESS_TLS_H

#include "tests/fuzz/node.h"

void keyless_tls_handshake(struct line *line, const struct service *service);

#endif
