/* Snapshot files, as docs/snapshots.md specifies them. Each call dies on failure. */
#ifndef TOOLS_TMEM_ADMIN_SNAPSHOT_H
#define TOOLS_TMEM_ADMIN_SNAPSHOT_H

#include <stdbool.h>

#include "net/wire/record.h"

struct snapshot;

/* The file appears, whole, at snapshot_finish(). */
struct snapshot *snapshot_create(const char *path);
void snapshot_write(struct snapshot *snapshot, const struct record *record);
void snapshot_sync(struct snapshot *snapshot);
void snapshot_finish(struct snapshot *snapshot);

/* Reads all of the file once, so that a damaged one is refused before any of it is used. */
struct snapshot *snapshot_open(const char *path);

/*
 * The first record is the client's and the last is the end, which comes only if the checksum holds
 * this time too. Returns false after that.
 */
bool snapshot_read(struct snapshot *snapshot, struct record *record);
void snapshot_close(struct snapshot *snapshot);

#endif
