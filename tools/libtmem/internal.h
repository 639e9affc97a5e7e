/*
 * The inside of libtmem. An operation waits in a queue, joins a request, and is finished by the
 * request's replies or by a failure. A request stays in the window until it is answered, so that
 * it can be sent again on a new connection.
 *
 * Every operation is a `struct tmem_op`. Its opcode and flags have the wire's numbers, and those
 * for pools use numbers that the public header leaves out.
 */
#ifndef TOOLS_LIBTMEM_INTERNAL_H
#define TOOLS_LIBTMEM_INTERNAL_H

#include "net/wire/proof.h"
#include "tools/common/tls.h"
#include "tools/libtmem/tmem.h"

#define INPUT_SIZE         (256U << 10)
#define MAX_PAGE_DEBTS     65536U
#define MAX_POOLS_GIVEN_UP 256U

/* Who waits for an operation. */
enum origin {
	ORIGIN_CALL,   /* a blocking call or a batch */
	ORIGIN_SUBMIT, /* tmem_reap() */
	ORIGIN_DEBT, /* nobody: the library is removing what a failed change may have left stale */
};

struct op_queue {
	struct tmem_op *first;
	struct tmem_op *last;
};

struct request {
	struct wire_request header;
	struct op_queue ops; /* one, or one for each page of a run */
	uint8_t *packed;     /* the payload of an LZ4 put */
};

struct tmem {
	struct endpoint endpoint;
	char client[WIRE_NAME_SIZE];
	uint8_t key[WIRE_KEY_SIZE];
	uint32_t timeout_ms;
	bool wants_lz4;
	bool wants_tls;

	uint64_t session;
	uint64_t generation;
	uint16_t referral; /* from the node that sent us to `endpoint` */
	uint8_t incarnation[WIRE_INCARNATION_SIZE];
	enum tmem_status fatal; /* unless TMEM_OK, the result of every operation */

	struct op_queue waiting;
	struct op_queue finished; /* submitted, and not yet reaped */
	size_t unfinished[ORIGIN_DEBT + 1];
	uint32_t pools_given_up[MAX_POOLS_GIVEN_UP];
	uint32_t pools_given_up_count;

	/* The window holds the requests from oldest_tag up to next_tag. */
	struct request window[WIRE_REPLAY_WINDOW];
	uint64_t oldest_tag;
	uint64_t next_tag;
	uint32_t gets_unanswered;  /* requests */
	uint32_t takes_unanswered; /* pages */

	/* What starts afresh with each connection. */
	struct link {
		int fd;                 /* or -1 */
		struct tls_client *tls; /* or NULL */
		bool lz4;
		uint64_t unsent_tag;
		size_t sent_bytes;      /* of that request */
		struct tmem_op *filled; /* the last page of the oldest request that had its reply */
		size_t input_size;
	} link;
	uint8_t input[INPUT_SIZE];
};

static inline struct request *request_of(struct tmem *tmem, uint64_t tag)
{
	return &tmem->window[tag % WIRE_REPLAY_WINDOW];
}

static inline void queue_push(struct op_queue *queue, struct tmem_op *op)
{
	op->internal.next = NULL;
	*(queue->first ? &queue->last->internal.next : &queue->first) = op;
	queue->last = op;
}

static inline struct tmem_op *queue_pop(struct op_queue *queue)
{
	struct tmem_op *op = queue->first;

	if (op)
		queue->first = op->internal.next;
	return op;
}

/* errors.c: both set what tmem_error() says, and return the status. */
enum tmem_status report(enum tmem_status status, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
enum tmem_status report_plainly(enum tmem_status status);

/* login.c */
bool make_proof(enum prover prover, const uint8_t key[WIRE_KEY_SIZE],
                const struct transcript *transcript, uint8_t mac[WIRE_MAC_SIZE]);

/* One attempt, wherever the client has moved. Success gives a link and a genuine welcome. */
enum tmem_status log_in(struct tmem *tmem, uint32_t timeout_ms, struct wire_welcome *welcome);
void drop_link(struct tmem *tmem);

/* window.c */
void enqueue(struct tmem *tmem, struct tmem_op *op, enum origin origin);
void fill_window(struct tmem *tmem);

/* Takes the oldest request out of the window, and returns its operations. */
struct op_queue retire_request(struct tmem *tmem);
void finish_op(struct tmem *tmem, struct tmem_op *op);

/* transfer.c: these give TMEM_UNREACHABLE if the link broke, and set `moved` if any byte did. */
enum tmem_status send_requests(struct tmem *tmem, bool *moved);
enum tmem_status receive_replies(struct tmem *tmem, bool *moved); /* waits for a tick at most */
uint32_t tick_ms(const struct tmem *tmem);

/* replies.c: uses up the whole replies in the input. */
enum tmem_status read_replies(struct tmem *tmem);

/* failure.c: finish the window's operations, or all, with a status that has been reported. */
void fail_window(struct tmem *tmem, enum tmem_status status);
void fail_all(struct tmem *tmem, enum tmem_status status);

/* pump.c: works until no call is unfinished, or until there is something to reap. */
void pump(struct tmem *tmem, enum origin origin);

#endif
