/* Building and reading the admin protocol's records, at either end. */
#ifndef NET_WIRE_RECORD_H
#define NET_WIRE_RECORD_H

#include <stdbool.h>
#include <stddef.h>

#include "net/wire/admin.h"

/* As it is sent. Adding a field that does not fit sets `overflowed` and adds nothing. */
struct record {
	struct admin_frame frame;
	uint8_t bytes[ADMIN_MAX_RECORD];
	bool overflowed;
};

struct field {
	enum admin_field_type type;
	const char *name;
	const char *value;
	uint32_t size;
};

void record_start(struct record *record, enum admin_frame_type type);

/* The bytes to send, from the start of the structure. */
uint32_t record_wire_size(const struct record *record);

void record_add(struct record *record, enum admin_field_type type, const char *name,
                const void *value, size_t size);
void record_text(struct record *record, const char *name, const char *text);
void record_number(struct record *record, const char *name, uint64_t number);
void record_boolean(struct record *record, const char *name, bool truth);
void record_append(struct record *record, const struct record *from); /* all its fields */

/* Check a received record with this before reading it. */
bool record_is_sound(const struct record *record);

/* Start with `*offset` at 0. Returns false after the last field. */
bool record_next(const struct record *record, uint32_t *offset, struct field *field);

/* The first field of that name. */
bool record_find(const struct record *record, const char *name, struct field *field);

/* Copies its value, if that has just this size. */
bool record_get_bytes(const struct record *record, const char *name, void *bytes, size_t size);

/* The value of the first field of that name, or NULL. */
const char *record_get(const struct record *record, const char *name);
bool record_get_number(const struct record *record, const char *name, uint64_t *number);
bool record_get_boolean(const struct record *record, const char *name);

#endif
