/*
 * Linked into tmem-admin, this lets a test act at an exact point of a copy. With BREAK_AT set to a
 * request's command or item, and perhaps a count ("transfer.read 3", "end"), the shell command in
 * BREAK_WITH runs just before that request is sent. There $PPID is the tool.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/tmem-admin/link.h"

typedef bool send_fn(struct link *link, const struct record *record, struct cause *cause);
send_fn __real_link_send, __wrap_link_send;

static bool names(const char *point, const char *value)
{
	return value && strcspn(point, " ") == strlen(value) &&
	       strncmp(point, value, strlen(value)) == 0;
}

bool __wrap_link_send(struct link *link, const struct record *record, struct cause *cause)
{
	static unsigned long seen;
	const char *point = getenv("BREAK_AT"), *action = getenv("BREAK_WITH");

	if (point && action &&
	    (names(point, record_get(record, "command")) ||
	     names(point, record_get(record, "item")))) {
		const char *count = strchr(point, ' ');

		/* NOLINTNEXTLINE(cert-env33-c): the test's own command */
		if (++seen == (count ? strtoul(count, NULL, 10) : 1) && system(action) != 0)
			die(EXIT_ERROR, "BREAK_WITH failed: %s", action);
	}
	return __real_link_send(link, record, cause);
}
