/*
 * The dirty log: which pages of a tracked client have changed since they may have been copied. Each
 * CPU appends its own changes to a short ring after making them, and the copy sends whatever those
 * handles hold by then.
 *
 * A ring never overflows: a connection that finds no room waits before it makes its change. That
 * slows a client to the pace of the copy, so every copy ends, and with little left for its pause.
 */
#ifndef NET_CLIENTS_DIRTY_LOG_H
#define NET_CLIENTS_DIRTY_LOG_H

#include "tmem/store.h"

/* Pages of one object. */
struct page_range {
	struct store_handle first;
	uint32_t last; /* index */
};

/* At start-up, before memory_claim_rest(). */
void dirty_log_init(void);

/* Whether this CPU's ring has room for one more change. */
bool dirty_log_has_room(void);

/* `written` is the number of pages that the change stored: 0 for a removal. */
void dirty_log_append(const struct page_range *range, uint32_t written);

/* For the holder of the admin lock. */
bool dirty_log_take(struct page_range *range);
void dirty_log_clear(void);

#endif
