/* What the handshake's two MACs cover, for the node and libtmem alike. */
#ifndef NET_WIRE_PROOF_H
#define NET_WIRE_PROOF_H

#include "net/wire/pages.h"

#include <stddef.h>
#include <string.h>

struct transcript {
	struct wire_hello hello;
	struct wire_challenge challenge;
	struct wire_welcome welcome;
};

enum prover {
	PROVER_CLIENT,
	PROVER_NODE,
};

#define PROOF_TEXT_SIZE (sizeof(WIRE_CLIENT_LABEL) + sizeof(struct transcript))

/* Returns its length. */
static inline size_t proof_text(enum prover prover, const struct transcript *transcript,
                                uint8_t text[PROOF_TEXT_SIZE])
{
	const char *label = prover == PROVER_CLIENT ? WIRE_CLIENT_LABEL : WIRE_NODE_LABEL;
	size_t label_size = strlen(label);
	size_t covered = prover == PROVER_CLIENT ? offsetof(struct transcript, welcome)
	                                         : offsetof(struct transcript, welcome.mac);

	memcpy(text, label, label_size + 1);
	memcpy(text + label_size, transcript, covered); /* over the NUL */
	return label_size + covered;
}

#endif
