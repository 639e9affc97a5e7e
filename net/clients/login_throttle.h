/*
 * Failed logins, on every port: counted, logged at a bounded rate, and slowed by source address.
 * A source that has failed waits a little with each login, and is never refused, since honest
 * clients may share its address. Any CPU may call these.
 */
#ifndef NET_CLIENTS_LOGIN_THROTTLE_H
#define NET_CLIENTS_LOGIN_THROTTLE_H

#include "net/base/stream.h"

/* Before cpu_start_all(). */
void login_throttle_init(void);

/*
 * Ask once for each connection, and judge its proof only when clock_ns() has reached the answer.
 * That is at most two seconds away, and 0 for a source that has not failed lately.
 */
uint64_t login_not_before(const struct stream *stream);

/* `name` is the peer's own claim, or NULL. */
void login_note_failure(const struct stream *stream, const char *service, const char *name);

uint64_t login_failure_count(void);

#endif
