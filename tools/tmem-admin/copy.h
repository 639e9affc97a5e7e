/* Reading a client out of a node while it runs, and keeping count of a copy as it passes. */
#ifndef TOOLS_TMEM_ADMIN_COPY_H
#define TOOLS_TMEM_ADMIN_COPY_H

#include "tools/tmem-admin/display.h"
#include "tools/tmem-admin/peer.h"

/* Start with only `verb` set. While stderr is a terminal, it shows a bar there. */
struct progress {
	const char *verb; /* "saving" */
	char client[WIRE_NAME_SIZE];
	uint64_t transfer; /* 0 unless the client may go on from this copy */
	uint64_t expected_pages;
	uint64_t pages; /* one that changed counts each time */
	uint64_t pause_ns;
	uint64_t began_ms, shown_ms;
	json_t *pools; /* their descriptions, by id */
};

void progress_count(struct progress *progress, const struct record *record);

/* Clears the bar and frees the tally. Returns what every command reports of a copy. */
json_t *progress_finish(struct progress *progress);

/* "12 pages (48 KiB) and 2 pools of alice in 0.1 s" */
struct phrase show_copy(json_t *result);

/* Where the records go. */
struct sink {
	bool (*take)(struct sink *sink, const struct record *record, struct failure *failure);
	/* Returns once all that it has taken is safe. */
	bool (*settle)(struct sink *sink, struct failure *failure);
};

/*
 * If `final`, the client may go on from the copy, and is left paused for transfer.stop or
 * transfer.redirect. After a failure, hanging up on the source lets the client go on there.
 */
bool copy_out(struct peer *source, const char *client, bool final, struct sink *sink,
              struct progress *progress, struct failure *failure);

/* Between these two, a signal to end the program waits. */
void hold_signals(void);
void release_signals(void);

#endif
