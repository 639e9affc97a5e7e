/*
 * A node that has the client's key and answers as the script says, in place of libtmem's socket and
 * clock. Once the script has ended it is honest. It checks all that libtmem sends.
 */
#ifndef TESTS_FUZZ_SCRIPTED_NODE_H
#define TESTS_FUZZ_SCRIPTED_NODE_H

#include "net/wire/pages.h"
#include "tests/fuzz/fuzz.h"

extern const uint8_t scripted_node_key[WIRE_KEY_SIZE];

/* Whether it has told a lie that no client could see through: one about a page's content. */
extern bool scripted_node_has_forged;

void scripted_node_reset(void);

/* The value, for page_make(), of the one page that is ever put or got at a handle. */
static inline uint32_t value_at_handle(uint32_t pool, uint64_t object, uint32_t index)
{
	return (uint32_t)(pool * 31 + object) * 1021 + index;
}

#endif
