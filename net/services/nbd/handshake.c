/*
 * The fixed newstyle handshake. An option is handled once it has all arrived and there is room for
 * every reply to it. A peer learns nothing of any export but the one whose token it has.
 */
#include <assert.h>

#include "net/clients/login_throttle.h"
#include "net/services/nbd/connection.h"

#define MAX_OPTION_DATA (STREAM_MAX_PIECE - NBD_OPTION_SIZE) /* holds the longest name allowed */
#define MAX_SKIPPED     (64U << 10)
#define REPLY_ROOM      256U        /* for all the replies to one option */
#define MAX_PAYLOAD     (32U << 20) /* what clients assume anyway; longer requests work too */

#define NO_TLS_TEXT "the node is at its limit of TLS connections"

/* An option's data that is still to be read, and where its next reply goes. */
struct exchange {
	struct nbd_connection *nbd;
	const uint8_t *in;
	const uint8_t *end;
	uint8_t *out;
};

struct text {
	const uint8_t *bytes;
	uint32_t length;
};

enum nbd_step nbd_greet(struct nbd_connection *nbd)
{
	uint8_t *out = stream_reserve(nbd->stream, NBD_GREETING_SIZE);

	if (!out)
		return NBD_STEP_WAIT;
	nbd_put64(&out, NBD_MAGIC);
	nbd_put64(&out, NBD_OPTION_MAGIC);
	nbd_put16(&out, NBD_FLAG_FIXED_NEWSTYLE | NBD_FLAG_NO_ZEROES);
	stream_commit(nbd->stream, NBD_GREETING_SIZE);
	nbd->phase = NBD_AWAIT_FLAGS;
	return NBD_STEP_DONE;
}

enum nbd_step nbd_take_flags(struct nbd_connection *nbd)
{
	const uint8_t *in = stream_peek(nbd->stream, sizeof(uint32_t));

	if (!in)
		return NBD_STEP_WAIT;

	uint32_t flags = nbd_get32(&in);

	if (flags & ~(uint32_t)(NBD_FLAG_FIXED_NEWSTYLE | NBD_FLAG_NO_ZEROES))
		return NBD_STEP_ABORT;
	stream_consume(nbd->stream, sizeof(uint32_t));
	nbd->no_zeroes = flags & NBD_FLAG_NO_ZEROES;
	nbd->phase = NBD_AWAIT_OPTION;
	return NBD_STEP_DONE;
}

static size_t unread(const struct exchange *x)
{
	return (size_t)(x->end - x->in);
}

static bool get_text(struct exchange *x, struct text *text)
{
	if (unread(x) < sizeof(uint32_t))
		return false;
	text->length = nbd_get32(&x->in);
	text->bytes = x->in;
	if (text->length > unread(x))
		return false;
	x->in += text->length;
	return true;
}

static bool text_is(struct text text, const char *string)
{
	return text.length == strlen(string) && memcmp(text.bytes, string, text.length) == 0;
}

/* The caller adds `length` bytes. */
static void put_reply(struct exchange *x, uint32_t type, size_t length)
{
	nbd_put64(&x->out, NBD_OPTION_REPLY_MAGIC);
	nbd_put32(&x->out, x->nbd->option);
	nbd_put32(&x->out, type);
	nbd_put32(&x->out, (uint32_t)length);
}

/* Returns false, for the caller to return. */
static bool refuse(struct exchange *x, uint32_t type, const char *message)
{
	put_reply(x, type, strlen(message));
	nbd_put_bytes(&x->out, message, strlen(message));
	return false;
}

static bool refuse_malformed(struct exchange *x)
{
	return refuse(x, NBD_REP_ERR_INVALID, "the option is malformed");
}

static bool acquire_quota(struct exchange *x)
{
	struct nbd_connection *nbd = x->nbd;
	const struct quota_request request = { nbd->export.login.number, nbd->link.begun, false };
	enum quota_result answer = quota_acquire(&nbd->quota, &request);

	if (answer == QUOTA_GRANTED)
		return true;
	quota_note_refusal(answer, NULL);
	return refuse(x, NBD_REP_ERR_POLICY,
	              answer == QUOTA_NO_TLS ? NO_TLS_TEXT
	                                     : "the node is at its limit of connections");
}

static bool open_export(struct exchange *x, struct text name)
{
	struct nbd_connection *nbd = x->nbd;
	char string[EXPORT_PEER_NAME_SIZE] = "";

	if (name.length < sizeof(string))
		memcpy(string, name.bytes, name.length);
	if (strlen(string) != name.length ||
	    !exports_open(string, nbd->stream->peer_address, &nbd->export)) {
		login_note_failure(nbd->stream, "nbd",
		                   NULL); /* the name may be all but a valid token */
		return refuse(
			x, NBD_REP_ERR_UNKNOWN,
			"no such export for this address; exports end when the node restarts");
	}
	if (nbd->link.begun && !client_tls_belongs_to(&nbd->link, &nbd->export.login))
		return refuse(x, NBD_REP_ERR_POLICY, "the TLS user is not the export's client");
	/* The protocol forbids this refusal to the options for block status. */
	if (!nbd->link.begun && nbd->export.tls_required &&
	    nbd->option != NBD_OPT_LIST_META_CONTEXT && nbd->option != NBD_OPT_SET_META_CONTEXT)
		return refuse(x, NBD_REP_ERR_TLS_REQD, "this export is served only over TLS");
	return (nbd->option != NBD_OPT_GO && nbd->option != NBD_OPT_EXPORT_NAME) ||
	       acquire_quota(x);
}

static void put_size_and_flags(struct exchange *x)
{
	uint16_t flags = NBD_FLAG_HAS_FLAGS | NBD_FLAG_SEND_FLUSH | NBD_FLAG_SEND_FUA |
	                 NBD_FLAG_SEND_TRIM | NBD_FLAG_SEND_WRITE_ZEROES | NBD_FLAG_SEND_FAST_ZERO |
	                 NBD_FLAG_CAN_MULTI_CONN;

	nbd_put64(&x->out, x->nbd->export.bytes);
	nbd_put16(&x->out, x->nbd->structured ? flags | NBD_FLAG_SEND_DF : flags);
}

/* Both kinds of information go to every peer, so the list that it asks for is not read. */
static bool describe_export(struct exchange *x)
{
	struct text name;

	if (!get_text(x, &name) || unread(x) < sizeof(uint16_t))
		return refuse_malformed(x);

	uint16_t requests = nbd_get16(&x->in);

	if (unread(x) != requests * sizeof(uint16_t))
		return refuse_malformed(x);
	if (!open_export(x, name))
		return false;
	put_reply(x, NBD_REP_INFO, 2 * sizeof(uint16_t) + sizeof(uint64_t));
	nbd_put16(&x->out, NBD_INFO_EXPORT);
	put_size_and_flags(x);
	put_reply(x, NBD_REP_INFO, sizeof(uint16_t) + 3 * sizeof(uint32_t));
	nbd_put16(&x->out, NBD_INFO_BLOCK_SIZE);
	nbd_put32(&x->out, 1);
	nbd_put32(&x->out, STORE_PAGE_SIZE);
	nbd_put32(&x->out, MAX_PAYLOAD);
	put_reply(x, NBD_REP_ACK, 0);
	return true;
}

static bool match_contexts(struct exchange *x, bool select)
{
	struct text name, query;

	if (select)
		x->nbd->mapped_serial = 0;
	if (select && !x->nbd->structured)
		return refuse(x, NBD_REP_ERR_INVALID, "block status needs structured replies");
	if (!get_text(x, &name) || unread(x) < sizeof(uint32_t))
		return refuse_malformed(x);

	uint32_t queries = nbd_get32(&x->in);
	bool matched = !select && queries == 0;

	for (; queries && get_text(x, &query); queries--)
		matched |= text_is(query, NBD_ALLOCATION_CONTEXT) ||
		           (!select && text_is(query, "base:"));
	if (queries || unread(x))
		return refuse_malformed(x);
	if (!open_export(x, name))
		return false;
	if (matched) {
		put_reply(x, NBD_REP_META_CONTEXT,
		          sizeof(uint32_t) + strlen(NBD_ALLOCATION_CONTEXT));
		nbd_put32(&x->out, select ? NBD_ALLOCATION_CONTEXT_ID : 0);
		nbd_put_bytes(&x->out, NBD_ALLOCATION_CONTEXT, strlen(NBD_ALLOCATION_CONTEXT));
		if (select)
			x->nbd->mapped_serial = x->nbd->export.serial;
	}
	put_reply(x, NBD_REP_ACK, 0);
	return true;
}

static void start_transmission(struct nbd_connection *nbd)
{
	nbd->stream->authenticated = true;
	nbd->phase = NBD_AWAIT_REQUEST;
}

/* The oldest way to choose an export, which has no way to refuse but to hang up. */
static enum nbd_step choose_by_name(struct exchange *x)
{
	if (!open_export(x, (struct text){ x->in, (uint32_t)unread(x) }))
		return NBD_STEP_ABORT;
	put_size_and_flags(x);
	if (!x->nbd->no_zeroes) {
		memset(x->out, 0, NBD_EXPORT_PADDING);
		x->out += NBD_EXPORT_PADDING;
	}
	start_transmission(x->nbd);
	return NBD_STEP_DONE;
}

static enum nbd_step start_tls(struct exchange *x)
{
	struct nbd_connection *nbd = x->nbd;

	if (unread(x) || nbd->link.begun) {
		refuse(x, NBD_REP_ERR_INVALID, "STARTTLS comes once, and without data");
		return NBD_STEP_DONE;
	}
	/* Hanging up keeps a peer that only prefers TLS from going on without. */
	if (!tls_has_room_for_client()) {
		refuse(x, NBD_REP_ERR_POLICY, NO_TLS_TEXT);
		return NBD_STEP_CLOSE;
	}
	put_reply(x, NBD_REP_ACK, 0);
	nbd->link.begun = true;
	/* Options negotiated before TLS may have been forged, so forget them. */
	nbd->structured = false;
	nbd->mapped_serial = 0;
	return NBD_STEP_DONE;
}

static enum nbd_step answer(struct exchange *x)
{
	switch (x->nbd->option) {
	case NBD_OPT_EXPORT_NAME:
		return choose_by_name(x);
	case NBD_OPT_ABORT:
		put_reply(x, NBD_REP_ACK, 0);
		return NBD_STEP_CLOSE;
	case NBD_OPT_LIST:
		refuse(x, NBD_REP_ERR_POLICY, "exports are not listed: use tmem-admin export list");
		break;
	case NBD_OPT_STARTTLS:
		return start_tls(x);
	case NBD_OPT_INFO:
		describe_export(x);
		break;
	case NBD_OPT_GO:
		if (describe_export(x))
			start_transmission(x->nbd);
		break;
	case NBD_OPT_STRUCTURED_REPLY:
		if (unread(x)) {
			refuse_malformed(x);
			break;
		}
		x->nbd->structured = true;
		put_reply(x, NBD_REP_ACK, 0);
		break;
	case NBD_OPT_LIST_META_CONTEXT:
	case NBD_OPT_SET_META_CONTEXT:
		match_contexts(x, x->nbd->option == NBD_OPT_SET_META_CONTEXT);
		break;
	default:
		refuse(x, NBD_REP_ERR_UNSUP, "unknown option");
	}
	return NBD_STEP_DONE;
}

static void send_replies(const struct exchange *x, const uint8_t *room)
{
	assert(x->out <= room + REPLY_ROOM);
	stream_commit(x->nbd->stream, (uint32_t)(x->out - room));
}

enum nbd_step nbd_take_option(struct nbd_connection *nbd)
{
	const uint8_t *in = stream_peek(nbd->stream, NBD_OPTION_SIZE);

	if (!in)
		return NBD_STEP_WAIT;
	if (nbd_get64(&in) != NBD_OPTION_MAGIC)
		return NBD_STEP_ABORT;
	nbd->option = nbd_get32(&in);
	nbd->length = nbd_get32(&in);
	if (nbd->length > MAX_OPTION_DATA) {
		if (nbd->length > MAX_SKIPPED || nbd->option == NBD_OPT_EXPORT_NAME)
			return NBD_STEP_ABORT;
		stream_consume(nbd->stream, NBD_OPTION_SIZE);
		nbd->phase = NBD_SKIP_OPTION;
		return NBD_STEP_DONE;
	}

	uint32_t size = NBD_OPTION_SIZE + nbd->length;

	in = stream_peek(nbd->stream, size);

	uint8_t *room = in ? stream_reserve(nbd->stream, REPLY_ROOM) : NULL;

	if (!room)
		return NBD_STEP_WAIT;

	struct exchange x = { nbd, in + NBD_OPTION_SIZE, in + size, room };
	enum nbd_step next = answer(&x);

	if (next == NBD_STEP_ABORT)
		return next;
	send_replies(&x, room);
	stream_consume(nbd->stream, size);
	/* One option a turn, since each may search the exports and the clients. */
	return next == NBD_STEP_DONE ? NBD_STEP_AGAIN : next;
}

enum nbd_step nbd_skip_option(struct nbd_connection *nbd)
{
	uint8_t *room = nbd_skip(nbd) ? stream_reserve(nbd->stream, REPLY_ROOM) : NULL;
	struct exchange x = { .nbd = nbd, .out = room };

	if (!room)
		return NBD_STEP_WAIT;
	if (nbd->option == NBD_OPT_SET_META_CONTEXT)
		nbd->mapped_serial = 0;
	refuse(&x, NBD_REP_ERR_TOO_BIG, "the option is too long");
	send_replies(&x, room);
	nbd->phase = NBD_AWAIT_OPTION;
	return NBD_STEP_DONE;
}
