/* A connection to a node's admin port, carrying records. Nothing here prints or exits. */
#ifndef TOOLS_TMEM_ADMIN_LINK_H
#define TOOLS_TMEM_ADMIN_LINK_H

#include "net/config/values.h"
#include "net/wire/record.h"
#include "tools/common/command.h"
#include "tools/common/endpoint.h"

struct link_target {
	struct endpoint endpoint; /* with the admin port */
	uint8_t key[WIRE_KEY_SIZE];
	uint32_t timeout_ms; /* for each wait */
};

struct link;

/* Gives EXIT_OK, EXIT_UNREACHABLE or EXIT_DENIED. */
enum exit_code link_open(const struct link_target *target, struct link **link, struct cause *cause);

/* Takes NULL too. */
void link_close(struct link *link);

/* After a failure the link is fit only for closing. A received record is sound. */
bool link_send(struct link *link, const struct record *record, struct cause *cause);
bool link_receive(struct link *link, struct record *record, struct cause *cause);

/* Whether the node has hung up on a link that awaits no reply. */
bool link_is_stale(const struct link *link);

/* What a key's holder gives as its TLS identity. Fails only if memory is short. */
bool admin_key_fingerprint(const uint8_t key[WIRE_KEY_SIZE], char text[KEY_TEXT_SIZE]);

#endif
