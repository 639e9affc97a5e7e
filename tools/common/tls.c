/*
 * OpenSSL on a socket that never blocks. The socket calls are made here, since OpenSSL's own would
 * raise SIGPIPE. They also note why a call has failed, so the thread's queue of errors, which is
 * the program's, is never read; what OpenSSL adds to it is taken off again.
 */
#include "tools/common/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "tools/common/crypto.h"
#include "tools/common/tls_policy.h"

/* OpenSSL asks for a record's header and then for its body, which would be two system calls. */
#define READ_AHEAD (64U << 10)
#define NO_ALERT   (-1)

struct tls_client {
	int fd;
	int error;            /* the errno that has ended the connection, or 0 */
	int alert;            /* the latest from the peer */
	short awaited;        /* the poll() event that OpenSSL's latest call waits for, or 0 */
	const char *identity; /* this and the key are the caller's, and last for the handshake */
	const uint8_t *key;
	BIO_METHOD *socket_calls;
	SSL *ssl;
	size_t record_size; /* of a write that OpenSSL wants repeated, or 0 */
	size_t ahead_start, ahead_end;
	uint8_t record[SSL3_RT_MAX_PLAIN_LENGTH];
	uint8_t ahead[READ_AHEAD];
};

static size_t least(size_t a, size_t b)
{
	return a < b ? a : b;
}

static bool would_block(void)
{
	return errno == EAGAIN || errno == EINTR;
}

static int note_socket_failure(BIO *socket, short event)
{
	struct tls_client *client = BIO_get_data(socket);

	if (would_block()) {
		client->awaited = event;
		BIO_set_flags(socket, BIO_FLAGS_SHOULD_RETRY |
		                              (event == POLLIN ? BIO_FLAGS_READ : BIO_FLAGS_WRITE));
	} else {
		client->error = errno;
	}
	return -1;
}

static int send_raw(BIO *socket, const char *bytes, int size)
{
	const struct tls_client *client = BIO_get_data(socket);
	ssize_t sent = send(client->fd, bytes, (size_t)size, MSG_NOSIGNAL | MSG_DONTWAIT);

	BIO_clear_retry_flags(socket);
	return sent >= 0 ? (int)sent : note_socket_failure(socket, POLLOUT);
}

static int receive_raw(BIO *socket, char *bytes, int wanted)
{
	struct tls_client *client = BIO_get_data(socket);

	BIO_clear_retry_flags(socket);
	if (client->ahead_start == client->ahead_end) {
		ssize_t got = recv(client->fd, client->ahead, sizeof(client->ahead), MSG_DONTWAIT);

		if (got == 0)
			errno = EPIPE;
		if (got <= 0)
			return note_socket_failure(socket, POLLIN);
		client->ahead_start = 0;
		client->ahead_end = (size_t)got;
	}

	size_t size = least((size_t)wanted, client->ahead_end - client->ahead_start);

	memcpy(bytes, client->ahead + client->ahead_start, size);
	client->ahead_start += size;
	return (int)size;
}

static long control_raw(BIO *socket, int command, long number, void *pointer)
{
	(void)socket, (void)number, (void)pointer;
	return command == BIO_CTRL_FLUSH;
}

static void note_alert(const SSL *ssl, int event, int level_and_alert)
{
	struct tls_client *client = BIO_get_data(SSL_get_rbio(ssl));

	if (event == SSL_CB_READ_ALERT)
		client->alert = level_and_alert & UINT8_MAX;
}

static unsigned int give_key(SSL *ssl, const char *hint, char *identity, unsigned int identity_room,
                             unsigned char *key, unsigned int key_room)
{
	const struct tls_client *client = BIO_get_data(SSL_get_rbio(ssl));

	(void)hint;
	if (!memccpy(identity, client->identity, '\0', identity_room) || key_room < WIRE_KEY_SIZE)
		return 0;
	memcpy(key, client->key, WIRE_KEY_SIZE);
	return WIRE_KEY_SIZE;
}

static bool set_up(struct tls_client *client, OSSL_LIB_CTX *library)
{
	BIO_METHOD *calls = client->socket_calls = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "tmem");

	client->ssl = tls_policy_new_client(library);
	if (!client->ssl || !calls || !BIO_meth_set_write(calls, send_raw) ||
	    !BIO_meth_set_read(calls, receive_raw) || !BIO_meth_set_ctrl(calls, control_raw))
		return false;

	BIO *socket = BIO_new_ex(library, calls);

	if (!socket)
		return false;
	BIO_set_data(socket, client);
	SSL_set_bio(client->ssl, socket, socket);
	SSL_set_info_callback(client->ssl, note_alert);
	SSL_set_psk_client_callback(client->ssl, give_key);
	return true;
}

static enum tls_outcome cause_of_failure(const struct tls_client *client)
{
	if (client->error)
		return TLS_BROKE_OFF;
	switch (client->alert) {
	case SSL_AD_DECRYPT_ERROR:  /* TLS 1.3: the binder in our hello is not the key's */
	case SSL_AD_BAD_RECORD_MAC: /* TLS 1.2: it cannot decrypt our last message */
		return TLS_WRONG_KEY;
	case SSL_AD_INTERNAL_ERROR:
		return TLS_NO_ROOM;
	default:
		return errno == ENOMEM ? TLS_NO_RESOURCES : TLS_NOT_SPOKEN;
	}
}

static enum tls_outcome shake_hands(struct tls_client *client, uint64_t deadline_ms)
{
	for (;;) {
		client->awaited = 0;
		errno = 0;
		if (SSL_connect(client->ssl) == 1)
			return TLS_ESTABLISHED;
		if (!client->awaited)
			return cause_of_failure(client);
		if (!wait_for_socket(client->fd, client->awaited, deadline_ms)) {
			client->error = errno;
			return TLS_BROKE_OFF;
		}
	}
}

static void destroy(struct tls_client *client)
{
	SSL_free(client->ssl);
	BIO_meth_free(client->socket_calls);
	explicit_bzero(client->record, sizeof(client->record));
	free(client);
}

enum tls_outcome tls_client_open(int fd, const char *identity, const uint8_t key[WIRE_KEY_SIZE],
                                 uint64_t deadline_ms, struct tls_client **opened)
{
	OSSL_LIB_CTX *library = crypto_library();
	struct tls_client *client = library ? calloc(1, sizeof(*client)) : NULL;
	enum tls_outcome outcome = TLS_NO_RESOURCES;

	*opened = NULL;
	if (!client)
		return outcome;
	client->fd = fd;
	client->alert = NO_ALERT;
	client->identity = identity;
	client->key = key;
	ERR_set_mark();
	if (set_up(client, library))
		outcome = shake_hands(client, deadline_ms);
	ERR_pop_to_mark();
	if (outcome == TLS_ESTABLISHED) {
		*opened = client;
	} else {
		int error = client->error;

		destroy(client);
		errno = error;
	}
	return outcome;
}

void tls_client_close(struct tls_client *client)
{
	if (!client)
		return;
	ERR_set_mark();
	/* A close_notify would first push out the rest of a record that the caller gave up. */
	if (!client->error && !client->record_size)
		SSL_shutdown(client->ssl);
	ERR_pop_to_mark();
	destroy(client);
}

static void begin(struct tls_client *client)
{
	client->awaited = 0;
	ERR_set_mark();
}

/* Ends a send or a receive. An error that follows some bytes is kept for the next call. */
static ssize_t conclude(struct tls_client *client, size_t moved, bool stopped_short)
{
	ERR_pop_to_mark();
	if (stopped_short && !client->awaited && !client->error)
		client->error = client->alert == SSL_AD_CLOSE_NOTIFY ? EPIPE : EBADMSG;
	if (moved > 0 || (!stopped_short && !client->error))
		return (ssize_t)moved;
	errno = client->error ? client->error : EAGAIN;
	return -1;
}

/* Fills the record from `skip` bytes into the pieces, and returns its size. */
static size_t gather(struct tls_client *client, const struct iovec *pieces, size_t count,
                     size_t skip)
{
	size_t size = 0;

	for (size_t i = 0; i < count && size < sizeof(client->record); i++) {
		size_t from = least(skip, pieces[i].iov_len);
		size_t part = least(pieces[i].iov_len - from, sizeof(client->record) - size);

		memcpy(client->record + size, (const uint8_t *)pieces[i].iov_base + from, part);
		skip -= from;
		size += part;
	}
	return size;
}

ssize_t tls_client_send(struct tls_client *client, const struct iovec *pieces, size_t count)
{
	size_t sent = 0, written;

	begin(client);
	while (!client->error) {
		if (!client->record_size)
			client->record_size = gather(client, pieces, count, sent);
		if (!client->record_size ||
		    !SSL_write_ex(client->ssl, client->record, client->record_size, &written))
			break;
		sent += written;
		client->record_size = 0;
	}
	return conclude(client, sent, client->record_size > 0);
}

bool tls_client_holds_input(const struct tls_client *client)
{
	return client->error || client->ahead_start < client->ahead_end ||
	       SSL_pending(client->ssl) > 0;
}

ssize_t tls_client_receive(struct tls_client *client, void *bytes, size_t size)
{
	size_t got = 0, part;
	bool stopped_short = false;

	begin(client);
	while (!client->error && got < size && (got == 0 || tls_client_holds_input(client))) {
		stopped_short =
			!SSL_read_ex(client->ssl, (uint8_t *)bytes + got, size - got, &part);
		if (stopped_short)
			break;
		got += part;
	}

	ssize_t outcome = conclude(client, got, stopped_short);

	return outcome < 0 && errno == EPIPE ? 0 : outcome;
}

bool send_message(int fd, struct tls_client *client, const void *bytes, size_t size,
                  uint64_t deadline_ms)
{
	for (size_t done = 0; done < size;) {
		struct iovec rest = { (uint8_t *)bytes + done, size - done };
		ssize_t sent =
			client ? tls_client_send(client, &rest, 1)
			       : send(fd, rest.iov_base, rest.iov_len, MSG_NOSIGNAL | MSG_DONTWAIT);

		if (sent >= 0)
			done += (size_t)sent;
		else if (!would_block() || !wait_for_socket(fd, POLLOUT, deadline_ms))
			return false;
	}
	return true;
}

bool receive_message(int fd, struct tls_client *client, void *bytes, size_t size,
                     uint64_t deadline_ms)
{
	for (size_t done = 0; done < size;) {
		uint8_t *rest = (uint8_t *)bytes + done;
		ssize_t got = client ? tls_client_receive(client, rest, size - done)
		                     : recv(fd, rest, size - done, MSG_DONTWAIT);

		if (got == 0)
			errno = EPIPE;
		if (got > 0)
			done += (size_t)got;
		else if (!would_block() || !wait_for_socket(fd, POLLIN, deadline_ms))
			return false;
	}
	return true;
}
