/* Pipelined requests to one node. */
#include "tools/tmem-admin/peer.h"

#include <poll.h>
#include <stdarg.h>

/* So few that their replies fit any socket's buffer while we are blocked in sending. */
#define MOST_UNANSWERED 128U

/* A node is still busy for a moment with the copy of a program that has just ended. */
#define BUSY_TRIES    20U
#define BUSY_PAUSE_MS 100

bool failure_set(struct failure *failure, enum exit_code code, const char *format, ...)
{
	va_list arguments;

	failure->code = code;
	failure->status = ADMIN_OK;
	va_start(arguments, format);
	vsnprintf(failure->cause.text, sizeof(failure->cause.text), format, arguments);
	va_end(arguments);
	return false;
}

uint64_t number_in(const struct record *record, const char *name)
{
	uint64_t number = 0;

	record_get_number(record, name, &number);
	return number;
}

void peer_hang_up(struct peer *peer)
{
	link_close(peer->link);
	*peer = (struct peer){ .target = peer->target };
}

static bool lose_link(struct peer *peer, enum exit_code code, struct failure *failure)
{
	failure->code = code;
	failure->status = ADMIN_OK;
	peer_hang_up(peer);
	return false;
}

bool peer_send(struct peer *peer, const struct record *request, struct failure *failure)
{
	enum exit_code code = EXIT_OK;

	if (request->overflowed)
		return failure_set(failure, EXIT_USAGE, "a request is too long");
	if (!peer->link)
		code = link_open(peer->target, &peer->link, &failure->cause);
	if (code != EXIT_OK)
		return lose_link(peer, code, failure);
	peer->unanswered++;
	return link_send(peer->link, request, &failure->cause) ||
	       lose_link(peer, EXIT_UNREACHABLE, failure);
}

bool peer_receive(struct peer *peer, struct record *record, struct failure *failure)
{
	record->overflowed = false;
	if (!link_receive(peer->link, record, &failure->cause))
		return lose_link(peer, EXIT_UNREACHABLE, failure);
	if (record->frame.type != ADMIN_FRAME_DONE)
		return true;
	peer->unanswered--;
	if (reply_succeeded(record, failure))
		return true;

	struct cause said = failure->cause;

	return cause_set(&failure->cause, "%s: %s", peer->target->endpoint.host, said.text);
}

static bool await_replies(struct peer *peer, uint32_t unanswered, struct record *last,
                          struct failure *failure)
{
	while (peer->unanswered > unanswered)
		if (!peer_receive(peer, last, failure))
			return false;
	return true;
}

bool peer_settle(struct peer *peer, uint32_t unanswered, struct failure *failure)
{
	struct record reply;

	return await_replies(peer, unanswered, &reply, failure);
}

bool peer_call(struct peer *peer, const struct record *request, struct record *reply,
               struct failure *failure)
{
	for (uint32_t tries = 1;; tries++) {
		if (peer_send(peer, request, failure) && await_replies(peer, 0, reply, failure))
			return true;
		if (failure->status != ADMIN_BUSY || tries == BUSY_TRIES)
			return false;
		poll(NULL, 0, BUSY_PAUSE_MS);
	}
}

/* The first field of a name counts, so a file cannot pass off a command of its own. */
bool peer_find_transfer(struct peer *peer, const char *client, struct failure *failure)
{
	struct record request, reply;

	peer->transfer = 0;
	request_start(&request, "transfer.status", client);
	if (!peer_call(peer, &request, &reply, failure))
		return failure->status == ADMIN_NOT_FOUND;
	peer->transfer = number_in(&reply, "transfer");
	return true;
}

bool peer_receive_client(struct peer *peer, const struct record *client, const char *purpose,
                         bool confirm, struct record *reply, struct failure *failure)
{
	struct record request;

	request_start(&request, "transfer.receive", NULL);
	record_text(&request, "purpose", purpose);
	record_boolean(&request, "confirm", confirm);
	record_number(&request, "replaces", peer->transfer);
	record_append(&request, client);
	return peer_call(peer, &request, reply, failure);
}

bool peer_write(struct peer *peer, const struct record *record, struct failure *failure)
{
	struct record request;

	request_start(&request, "transfer.write", NULL);
	record_append(&request, record);
	return peer_send(peer, &request, failure) && peer_settle(peer, MOST_UNANSWERED, failure);
}

bool peer_start_client(struct peer *peer, const char *client, uint64_t transfer,
                       struct failure *failure)
{
	struct record request, reply;

	request_start(&request, "transfer.start", client);
	record_number(&request, "transfer", transfer);
	return peer_call(peer, &request, &reply, failure);
}
