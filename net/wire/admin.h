/*
 * The admin protocol as it crosses TLS, for the node and tmem-admin alike. docs/admin-protocol.md
 * gives the rules and the commands. Integers are little-endian; released numbers never change.
 */
#ifndef NET_WIRE_ADMIN_H
#define NET_WIRE_ADMIN_H

#include "net/wire/pages.h"

#define ADMIN_VERSION    1U
#define ADMIN_MAX_RECORD 4348U /* a page and its handle fit */

/* A key's fingerprint is its HMAC-SHA-256 of this text, in hex. */
#define ADMIN_FINGERPRINT_LABEL "tmem admin identity"

/* With this TLS identity, or with the read key's fingerprint, a peer is held to the read key. */
#define ADMIN_READ_IDENTITY "read-only"

enum admin_frame_type {
	ADMIN_FRAME_REQUEST = 1,
	ADMIN_FRAME_ITEM = 2, /* any number of these answer a request, */
	ADMIN_FRAME_DONE = 3, /* and then one of these */
};

/* A record follows: fields, one after another. */
struct admin_frame {
	uint8_t version;
	uint8_t type;
	wire_u16 length;
};

enum admin_field_type {
	ADMIN_FIELD_TEXT = 't',
	ADMIN_FIELD_NUMBER = 'n',  /* in decimal; empty for none */
	ADMIN_FIELD_BOOLEAN = 'b', /* 0 or 1 */
	ADMIN_FIELD_BYTES = 'x',
};

/* The name and the value follow, each with a NUL that its length leaves out. */
struct admin_field {
	uint8_t type;
	uint8_t name_length;
	wire_u16 value_length;
};

enum admin_status {
	ADMIN_OK = 0,
	ADMIN_BAD_FRAME = 1, /* the node closes the connection after this one */
	ADMIN_UNKNOWN_COMMAND = 2,
	ADMIN_INVALID = 3,
	ADMIN_DENIED = 4,
	ADMIN_NOT_FOUND = 5,
	ADMIN_REFUSED = 6,
	ADMIN_UNCONFIRMED = 7, /* it would destroy persistent pages: repeat it with `confirm` */
	ADMIN_BUSY = 8,
};

_Static_assert(sizeof(struct admin_frame) == 4, "wire layout");
_Static_assert(sizeof(struct admin_field) == 4, "wire layout");

#endif
