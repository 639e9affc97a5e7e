/* The plain side of an open link: a stream over one buffer each way. */
#include <assert.h>
#include <string.h>

#include "net/base/base.h"
#include "net/stack/tls/session.h"

static struct tls_session *session_of(struct stream *plain)
{
	return CONTAINER_OF(plain, struct tls_link, plain)->session;
}

static uint32_t held(const struct tls_buffer *buffer)
{
	return buffer->end - buffer->start;
}

/* Appends decrypted bytes to the input buffer, without moving the bytes already there. */
static void decrypt(struct tls_session *session)
{
	struct tls_buffer *input = &session->input;

	while (input->end < sizeof(input->bytes) && !session->input_ended && !session->broken) {
		int result = mbedtls_ssl_read(&session->ssl, input->bytes + input->end,
		                              sizeof(input->bytes) - input->end);

		if (result > 0)
			input->end += (uint32_t)result;
		else if (result == MBEDTLS_ERR_SSL_WANT_READ)
			return;
		else if (result == MBEDTLS_ERR_SSL_PEER_CLOSE_NOTIFY)
			session->input_ended = true;
		else
			session->broken = true;
	}
}

static const void *plain_peek(struct stream *plain, uint32_t size)
{
	struct tls_session *session = session_of(plain);
	struct tls_buffer *input = &session->input;

	assert(size <= STREAM_MAX_PIECE);
	if (held(input) < size) {
		memmove(input->bytes, input->bytes + input->start, held(input));
		input->end = held(input);
		input->start = 0;
		decrypt(session);
	}
	return held(input) >= size ? input->bytes + input->start : NULL;
}

static uint32_t plain_readable(struct stream *plain)
{
	struct tls_session *session = session_of(plain);

	decrypt(session);
	return held(&session->input);
}

static void plain_consume(struct stream *plain, uint32_t size)
{
	struct tls_buffer *input = &session_of(plain)->input;

	assert(size <= held(input));
	input->start += size;
	if (!held(input))
		input->start = input->end = 0;
}

bool tls_flush(struct tls_session *session)
{
	struct tls_buffer *output = &session->output;

	while (held(output)) {
		if (!session->writing)
			session->writing = held(output);

		int result = mbedtls_ssl_write(&session->ssl, output->bytes + output->start,
		                               session->writing);

		if (result <= 0) {
			session->broken |= result != MBEDTLS_ERR_SSL_WANT_WRITE;
			return false;
		}
		output->start += (uint32_t)result;
		session->writing = 0;
	}
	output->start = output->end = 0;
	return true;
}

static void *plain_reserve(struct stream *plain, uint32_t size)
{
	struct tls_session *session = session_of(plain);
	struct tls_buffer *output = &session->output;

	assert(size <= STREAM_MAX_PIECE);
	if (size > sizeof(output->bytes) - output->end && !tls_flush(session))
		return NULL;
	return output->bytes + output->end;
}

static void plain_commit(struct stream *plain, uint32_t size)
{
	struct tls_buffer *output = &session_of(plain)->output;

	assert(size <= sizeof(output->bytes) - output->end);
	output->end += size;
}

const struct stream_ops tls_plain_ops = {
	.peek = plain_peek,
	.readable = plain_readable,
	.consume = plain_consume,
	.reserve = plain_reserve,
	.commit = plain_commit,
};
