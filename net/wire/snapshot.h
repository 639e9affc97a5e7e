/*
 * A client as a series of records, for the node and tmem-admin alike. One node sends them as admin
 * items, another takes them as requests, and a snapshot holds them as they are. docs/snapshots.md
 * gives their fields. Snapshots must open for ever, so nothing here ever changes its meaning.
 */
#ifndef NET_WIRE_SNAPSHOT_H
#define NET_WIRE_SNAPSHOT_H

#include <string.h>

#include "net/wire/record.h"

/* X(ID, the value of its `item` field) */
#define TRANSFER_ITEMS(X)         \
	X(PAGE, "page")           \
	X(GONE, "gone")           \
	X(CLIENT, "client")       \
	X(POOL, "pool")           \
	X(POOL_GONE, "pool_gone") \
	X(SESSION, "session")     \
	X(TAKEN, "taken")         \
	X(END, "end")

#define TRANSFER_ENUMERATE(id, name) ITEM_##id,
#define TRANSFER_NAME(id, name)      name,

enum transfer_item {
	TRANSFER_ITEMS(TRANSFER_ENUMERATE) ITEM_UNKNOWN
};

/* The field `handle`. */
struct transfer_handle {
	wire_u32 pool;
	wire_u32 index;
	wire_u64 object[3];
};

_Static_assert(sizeof(struct transfer_handle) == 32, "wire layout");

static inline const char *item_name(enum transfer_item item)
{
	static const char *const names[] = { TRANSFER_ITEMS(TRANSFER_NAME) };

	return names[item];
}

static inline enum transfer_item item_of(const struct record *record)
{
	const char *name = record_get(record, "item");
	enum transfer_item item = 0;

	while (item < ITEM_UNKNOWN && !(name && strcmp(name, item_name(item)) == 0))
		item++;
	return item;
}

#endif
