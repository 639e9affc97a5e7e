/*
 * A node at either end of a copy. Unlike the requests of node.h, these may be pipelined and carry
 * bytes, and none dies: each returns false with the cause in `failure`.
 */
#ifndef TOOLS_TMEM_ADMIN_PEER_H
#define TOOLS_TMEM_ADMIN_PEER_H

#include "net/wire/snapshot.h"
#include "tools/tmem-admin/node.h"

/* Start with only `target` set. The link is opened when first needed. */
struct peer {
	const struct link_target *target;
	struct link *link;
	uint32_t unanswered;
	uint64_t transfer; /* from peer_find_transfer() */
};

/* Whatever copy the node had with us is undone, and it may be called on again. */
void peer_hang_up(struct peer *peer);

bool peer_send(struct peer *peer, const struct record *request, struct failure *failure);

/* The next item or final record. A final record that tells of a failure is one. */
bool peer_receive(struct peer *peer, struct record *record, struct failure *failure);

/* Reads replies until at most `unanswered` are outstanding. */
bool peer_settle(struct peer *peer, uint32_t unanswered, struct failure *failure);

/* Gives the final record. Nothing may be outstanding. Waits a little for a busy node. */
bool peer_call(struct peer *peer, const struct record *request, struct record *reply,
               struct failure *failure);

/* Asks which transfer last stopped, moved or brought the client there; 0 if none, or no client. */
bool peer_find_transfer(struct peer *peer, const char *client, struct failure *failure);

/*
 * Begins an arrival with a copy's first record, unless the node has had another transfer than the
 * one that was found. `purpose` is as in docs/admin-protocol.md.
 */
bool peer_receive_client(struct peer *peer, const struct record *client, const char *purpose,
                         bool confirm, struct record *reply, struct failure *failure);

/* Passes on a later record. A refusal may show only in a later call. */
bool peer_write(struct peer *peer, const struct record *record, struct failure *failure);

bool peer_start_client(struct peer *peer, const char *client, uint64_t transfer,
                       struct failure *failure);

/* A field of a node's record, or 0. */
uint64_t number_in(const struct record *record, const char *name);

bool failure_set(struct failure *failure, enum exit_code code, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

#endif
