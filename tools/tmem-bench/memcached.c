/*
 * Memcached as a target, in its text protocol. All that is submitted between two reaps leaves in
 * one write: sets pipelined, gets as one multi-get.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tools/common/command.h"
#include "tools/common/endpoint.h"
#include "tools/tmem-bench/target.h"

#define MEMCACHED_PORT  11211
#define TIMEOUT_SECONDS 30
#define BUFFER_SIZE     (512U << 10)
#define LINE_ROOM       64U
#define KEY_PREFIX      "tmem-bench:"
#define KEY_DIGITS      8U
#define VALUE_SIZE      (TMEM_PAGE_SIZE + 2) /* with the end of its line */

struct pending {
	struct request *request;
	bool ends_get; /* the last key of a multi-get */
};

/* The counts only grow, and index the queue modulo its size. */
struct connection {
	int socket;
	uint32_t submitted, answered, complete, reaped;
	bool get_is_open;
	size_t output_size, input_start, input_end;
	struct pending queue[MAX_DEPTH];
	char output[BUFFER_SIZE];
	char input[BUFFER_SIZE];
};

static void *memcached_connect(const struct target_options *options)
{
	struct connection *connection = allocate_or_die(1, sizeof(*connection));
	struct timeval timeout = { .tv_sec = TIMEOUT_SECONDS };
	struct endpoint endpoint;
	struct cause cause;

	if (!endpoint_parse(options->memcached, &endpoint, &cause))
		die(EXIT_USAGE, "%s", cause.text);
	if (endpoint.port == WIRE_PORT && !strchr(options->memcached, ':'))
		endpoint.port = MEMCACHED_PORT;
	connection->socket = endpoint_connect(&endpoint, TIMEOUT_SECONDS * 1000, &cause);
	if (connection->socket < 0)
		die(EXIT_UNREACHABLE, "%s", cause.text);
	setsockopt(connection->socket, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
	setsockopt(connection->socket, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
	return connection;
}

static void memcached_disconnect(void *state)
{
	struct connection *connection = state;

	close(connection->socket);
	free(connection);
}

static _Noreturn void die_of_socket(ssize_t result)
{
	if (result == 0)
		die(EXIT_UNREACHABLE, "memcached closed the connection");
	die(EXIT_UNREACHABLE, "memcached: %s", strerror(errno == EAGAIN ? ETIMEDOUT : errno));
}

static struct pending *pending_at(struct connection *connection, uint32_t count)
{
	return &connection->queue[count % MAX_DEPTH];
}

static void append(struct connection *connection, const void *data, size_t size)
{
	memcpy(connection->output + connection->output_size, data, size);
	connection->output_size += size;
}

static void append_text(struct connection *connection, const char *text)
{
	append(connection, text, strlen(text));
}

static void send_output(struct connection *connection)
{
	if (connection->get_is_open) {
		append_text(connection, "\r\n");
		pending_at(connection, connection->submitted - 1)->ends_get = true;
		connection->get_is_open = false;
	}
	for (size_t sent = 0; sent < connection->output_size;) {
		ssize_t size = send(connection->socket, connection->output + sent,
		                    connection->output_size - sent, MSG_NOSIGNAL);

		if (size <= 0)
			die_of_socket(size);
		sent += (size_t)size;
	}
	connection->output_size = 0;
}

static void append_key(struct connection *connection, uint32_t index)
{
	append_text(connection, " " KEY_PREFIX);
	for (uint32_t digit = KEY_DIGITS; digit--;)
		append(connection, &"0123456789abcdef"[index >> 4 * digit & 15], 1);
}

static void memcached_submit(void *state, struct request *request)
{
	struct connection *connection = state;

	if (connection->output_size > BUFFER_SIZE - LINE_ROOM - VALUE_SIZE)
		send_output(connection);
	if (!connection->get_is_open)
		append_text(connection, request->is_put ? "set" : "get");
	append_key(connection, request->id.index);
	if (request->is_put) {
		append_text(connection, " 0 0 4096\r\n");
		append(connection, request->page, TMEM_PAGE_SIZE);
		append_text(connection, "\r\n");
	}
	connection->get_is_open = !request->is_put;
	request->succeeded = false;
	*pending_at(connection, connection->submitted++) = (struct pending){ request, false };
}

static bool starts_with(const char *line, size_t length, const char *prefix)
{
	return length >= strlen(prefix) && memcmp(line, prefix, strlen(prefix)) == 0;
}

static _Noreturn void die_of_line(const char *line, size_t length)
{
	die(EXIT_ERROR, "unexpected answer from memcached: %.*s",
	    (int)(length < LINE_ROOM ? length : LINE_ROOM), line);
}

static bool multi_get_answered(struct connection *connection)
{
	return connection->answered != connection->complete &&
	       pending_at(connection, connection->answered - 1)->ends_get;
}

/* Values come in the order of the keys, and the keys that are passed over have missed. */
static void take_value(struct connection *connection, const char *line, size_t length)
{
	char *rest;
	unsigned long index = strtoul(line + strlen("VALUE " KEY_PREFIX), &rest, 16);

	while (!multi_get_answered(connection)) {
		struct request *request = pending_at(connection, connection->answered++)->request;

		if (request->id.index == index && strncmp(rest, " 0 4096\r", 8) == 0) {
			memcpy(request->page, line + length, TMEM_PAGE_SIZE);
			request->succeeded = true;
			return;
		}
	}
	die_of_line(line, length);
}

/* Returns false if the next answer has not all arrived. */
static bool take_answer(struct connection *connection)
{
	const char *line = connection->input + connection->input_start;
	size_t available = connection->input_end - connection->input_start;
	const char *end = memchr(line, '\n', available);

	if (!end && available > VALUE_SIZE)
		die_of_line(line, available);
	if (!end || connection->complete == connection->submitted)
		return false;

	size_t length = (size_t)(end - line) + 1;
	struct request *first = pending_at(connection, connection->complete)->request;

	if (first->is_put) {
		first->succeeded = starts_with(line, length, "STORED\r");
		if (!first->succeeded && !starts_with(line, length, "SERVER_ERROR out of memory"))
			die_of_line(line, length);
		connection->complete = ++connection->answered;
	} else if (starts_with(line, length, "VALUE " KEY_PREFIX)) {
		if (available < length + VALUE_SIZE)
			return false;
		take_value(connection, line, length);
		length += VALUE_SIZE;
	} else if (starts_with(line, length, "END\r")) {
		/* Keys finish together, or the next multi-get would be a smaller one. */
		while (!multi_get_answered(connection))
			connection->answered++;
		connection->complete = connection->answered;
	} else {
		die_of_line(line, length);
	}
	connection->input_start += length;
	return true;
}

static void receive_input(struct connection *connection)
{
	connection->input_end -= connection->input_start;
	memmove(connection->input, connection->input + connection->input_start,
	        connection->input_end);
	connection->input_start = 0;

	ssize_t size = recv(connection->socket, connection->input + connection->input_end,
	                    BUFFER_SIZE - connection->input_end, 0);

	if (size <= 0)
		die_of_socket(size);
	connection->input_end += (size_t)size;
}

static uint32_t memcached_reap(void *state, struct request *finished[MAX_DEPTH])
{
	struct connection *connection = state;
	uint32_t count = 0;

	send_output(connection);
	while (connection->reaped == connection->complete) {
		receive_input(connection);
		while (take_answer(connection))
			;
	}
	while (connection->reaped != connection->complete)
		finished[count++] = pending_at(connection, connection->reaped++)->request;
	return count;
}

const struct target memcached_target = {
	.name = "memcached",
	.connect = memcached_connect,
	.disconnect = memcached_disconnect,
	.submit = memcached_submit,
	.reap = memcached_reap,
};
