/* Admin records, written as text. */
#ifndef TESTS_ADMIN_TEXT_RECORD_H
#define TESTS_ADMIN_TEXT_RECORD_H

#include "net/wire/record.h"
#include "net/wire/snapshot.h"

#include <stdlib.h>
#include <string.h>

/* "[COMMAND] NAME=VALUE...". A handle is given as its pool. */
static inline void record_parse(struct record *record, enum admin_frame_type type, const char *text)
{
	char *words = strdupa(text);

	record_start(record, type);
	for (char *value; (value = strsep(&words, " ")) && *value;) {
		const char *name = strchr(value, '=') ? strsep(&value, "=") : "command";
		const struct transfer_handle handle = { .pool = strtoul(value, NULL, 10) };

		if (strcmp(name, "handle") == 0)
			record_add(record, ADMIN_FIELD_BYTES, name, &handle, sizeof(handle));
		else
			record_text(record, name, value);
	}
}

#endif
