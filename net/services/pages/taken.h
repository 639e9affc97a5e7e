/*
 * Pages that a TAKE has removed from a persistent pool, kept in case their reply is lost. They lie
 * in a small reserve outside the store, so a full node has it too, and the store's figures never
 * show them. All sessions share the reserve; each has a `struct taken` of its own.
 */
#ifndef NET_SERVICES_PAGES_TAKEN_H
#define NET_SERVICES_PAGES_TAKEN_H

#include "net/wire/pages.h"

#include <stdbool.h>

#define TAKEN_SAFE_NS (120 * 1000000000ULL) /* after this long a page may give way to another */

/* A ring, oldest first. The zero value is empty. */
struct taken {
	uint32_t first;
	uint32_t count;
	struct taken_page {
		uint64_t position; /* which page of which request */
		uint64_t receipt;  /* for its slot in the reserve */
	} pages[WIRE_TAKE_WINDOW];
};

void taken_init(void);

/*
 * Finds room for one more page before it leaves the store, or returns false. Follow it in the same
 * turn of the loop with taken_keep(), or with taken_cancel() if there was no page after all.
 */
bool taken_prepare(struct taken *taken, uint32_t client_number);
void taken_keep(struct taken *taken, uint64_t tag, uint32_t offset, const void *page);
void taken_cancel(struct taken *taken);

/* Copies out the page at `offset` in request `tag`, or returns false if it is no longer kept. */
bool taken_find(const struct taken *taken, uint64_t tag, uint32_t offset, void *page);

/* Lets go of the pages of all requests before `tag`. */
void taken_release_before(struct taken *taken, uint64_t tag);

#endif
