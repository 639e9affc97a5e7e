/*
 * What a session remembers of its latest requests, so that each takes effect once however often it
 * arrives. Only the connection that holds the session may touch this.
 */
#ifndef NET_SERVICES_PAGES_HISTORY_H
#define NET_SERVICES_PAGES_HISTORY_H

#include "net/services/pages/taken.h"

/*
 * The recorded result of a request. `steps_done` is its progress, so that a replay can resume: a
 * put or a TAKE has one step for each page, any other get has none, and the rest have one.
 */
struct outcome {
	uint32_t value;  /* the reply's; for a TAKE, a bit for each page that was kept */
	uint16_t digest; /* of the request, to tell a replay from a tag that is used twice */
	uint8_t status;
	uint8_t steps_done;
};

struct history {
	uint64_t session_serial; /* identifies the session that this history belongs to */
	uint64_t first_tag;      /* requests with lower tags are forgotten */
	uint64_t next_tag;       /* 0 until the first request */
	struct taken taken;
	struct outcome outcomes[WIRE_REPLAY_WINDOW];
};

enum replay_check {
	REQUEST_NEW,
	REQUEST_REPLAY, /* the outcome says which steps are left */
	REQUEST_FORGOTTEN,
	REQUEST_MISMATCH,
};

void history_reset(struct history *history, uint64_t session_serial);

/* Sets `outcome` for a new request or a replay. The caller records each step in it. */
enum replay_check history_admit(struct history *history, const struct wire_request *request,
                                struct outcome **outcome);

#endif
