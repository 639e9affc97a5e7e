/* Admin records, for the fuzzers of the admin protocol and of snapshots. */
#ifndef TESTS_FUZZ_RECORDS_H
#define TESTS_FUZZ_RECORDS_H

#include "net/wire/record.h"
#include "tests/fuzz/node.h"

struct record_list {
	uint32_t count;
	struct record at[160];
};

/* Adds a record with the fields in `text` (see record_parse()), and then those of `rest`, if any.
 */
void list_add(struct record_list *list, enum admin_frame_type type, const char *text,
              const struct record *rest);

/* A copy of Alice that the node has made, with every kind of record in it. */
void list_copy_of_alice(struct record_list *copy);

/* Changes, drops or adds some fields. The record stays sound. */
void record_edit(struct record *record);

void admin_line_open(struct line *line, const char *identity, void (*hear)(struct line *line));
void admin_line_send(struct line *line, const struct record *record, size_t size);

/* Returns false if no record waits. Any that does must be sound. */
bool admin_line_take(struct line *line, struct record *record);

#endif
