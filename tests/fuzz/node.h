/*
 * The node as boot/node.c wires it, on two CPUs, reached through streams in memory. Alice starts
 * with pages of every form, exports and a session. The bystander's key is never used: his pages
 * must stay as they are, and no reply may hold SECRET, which is in them, his token and the keys.
 */
#ifndef TESTS_FUZZ_NODE_H
#define TESTS_FUZZ_NODE_H

#include "net/wire/pages.h"
#include "tests/fuzz/cpus.h"
#include "tests/unit/memory_stream.h"

#define BYSTANDER     "bystander"
#define SECRET        "5ec2e7b1"
#define LINES         4U
#define DISK_BYTES    (10U * WIRE_PAGE_SIZE + 123)
#define DISK_PAGES_IN 3U /* at the start */
#define OLD_SESSION   3U

enum known_pool {
	POOL_PERSISTENT,
	POOL_EPHEMERAL,
	POOL_SHARED,
	POOL_OF_DISK,
	POOL_OF_BYSTANDER,
	FIRST_NEW_POOL,
	KNOWN_POOLS = 8,
};

/* A connection. */
struct line {
	struct memory_stream memory; /* its service is NULL while the line is closed */
	uint32_t cpu;
	/* If set, the peer has that identity's key, and TLS is one byte and then plain text. */
	const char *identity;
	bool has_shaken_hands;
	bool is_stalled;
	void (*hear)(struct line *line); /* takes what it can of the output; may be NULL */
};

extern struct node {
	struct line lines[LINES];
	uint32_t pools[KNOWN_POOLS];
	int64_t work_left; /* in bytes, or the like: it keeps a run short */
	uint32_t dribble;  /* if not 0, input arrives in pieces of this size */
	uint32_t stops;    /* reboots and the like, which the node survives here */
	bool second_cpu_is_stuck;
	bool is_spoilt;          /* so Alice's pages may hold anything */
	bool admin_is_in;        /* who may see secrets */
	bool bystander_is_named; /* by the admin, who may then have done anything to him */
} node;

/* node.c */

/* Follow it with machine_mark(). */
void node_set_up(void);
void node_begin(void);

/* Checks the bystander, and that all memory comes back. */
void node_end(void);

/* Lets time pass, or changes Alice's rights or migration state, or the like. */
void node_disturb(void);

/* All of a client's key is its name's first letter. */
void key_of(const char *client, uint8_t key[WIRE_KEY_SIZE]);

/* The value, for page_make(), of a page that belongs at this index. */
uint32_t value_for(uint32_t index, uint8_t variety);
bool value_is_for(uint32_t index, uint32_t value);

/* lines.c */

static inline bool line_is_open(const struct line *line)
{
	return line->memory.service != NULL;
}

static inline struct line *draw_line(void)
{
	return &node.lines[draw8() % LINES];
}

void line_open(struct line *line, const struct service *service, const char *identity,
               void (*hear)(struct line *line));

/* These do nothing to a closed line. */
void line_send(struct line *line, const void *bytes, size_t size);
void line_send_drawn(struct line *line);
void line_close(struct line *line);

/* Hangs up, stops or starts reading, or changes how input arrives. */
void line_disturb(void);

/* Gives the node some turns. Returns false if that was not enough for it to come to rest. */
bool node_run(void);

/* With time passing and every peer reading, it must come to rest. */
void node_run_to_rest(void);

/* Looks at the bytes one by one, so that libFuzzer cannot learn the text from a comparison. */
bool holds_text(const void *bytes, size_t size, const char *text);

#endif
