/* Records over TLS, and what went wrong in the operator's terms. */
#include "tools/tmem-admin/link.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/common/crypto.h"
#include "tools/common/tls.h"

struct link {
	struct endpoint node;
	uint32_t timeout_ms;
	int socket;
	struct tls_client *tls;
};

static uint64_t deadline_of(const struct link *link)
{
	return monotonic_ms() + link->timeout_ms;
}

static bool blame_errno(const struct link *link, struct cause *cause)
{
	const struct endpoint *node = &link->node;

	if (errno == ETIMEDOUT)
		return cause_set(cause, "%s:%u gave no answer in %u s", node->host, node->port,
		                 link->timeout_ms / 1000);
	if (errno == EBADMSG)
		return cause_set(cause, "TLS with %s:%u failed: a record was damaged", node->host,
		                 node->port);
	return cause_set(cause, "%s:%u closed the connection", node->host, node->port);
}

bool admin_key_fingerprint(const uint8_t key[WIRE_KEY_SIZE], char text[KEY_TEXT_SIZE])
{
	uint8_t mac[WIRE_MAC_SIZE];

	if (!crypto_hmac(key, ADMIN_FINGERPRINT_LABEL, strlen(ADMIN_FINGERPRINT_LABEL), mac))
		return false;
	format_hex(mac, sizeof(mac), text);
	return true;
}

static enum exit_code shake_hands(struct link *link, const uint8_t key[WIRE_KEY_SIZE],
                                  struct cause *cause)
{
	const struct endpoint *node = &link->node;
	char identity[KEY_TEXT_SIZE];
	enum tls_outcome outcome = TLS_NO_RESOURCES;

	if (admin_key_fingerprint(key, identity))
		outcome =
			tls_client_open(link->socket, identity, key, deadline_of(link), &link->tls);
	switch (outcome) {
	case TLS_ESTABLISHED:
		return EXIT_OK;
	case TLS_WRONG_KEY:
		cause_set(cause,
		          "wrong key: %s:%u takes only its admin key or its read-only key, "
		          "or is not a node's admin port",
		          node->host, node->port);
		return EXIT_DENIED;
	case TLS_BROKE_OFF:
		blame_errno(link, cause);
		break;
	case TLS_NO_RESOURCES:
		cause_set(cause, "out of memory");
		break;
	case TLS_NO_ROOM:
	case TLS_NOT_SPOKEN:
		cause_set(cause, "TLS with %s:%u failed; is it a node's admin port?", node->host,
		          node->port);
		break;
	}
	return EXIT_UNREACHABLE;
}

enum exit_code link_open(const struct link_target *target, struct link **opened,
                         struct cause *cause)
{
	struct link *link = calloc(1, sizeof(*link));
	enum exit_code code = EXIT_UNREACHABLE;

	if (!link) {
		cause_set(cause, "out of memory");
		return code;
	}
	link->node = target->endpoint;
	link->timeout_ms = target->timeout_ms;
	link->socket = endpoint_connect(&link->node, link->timeout_ms, cause);
	if (link->socket >= 0)
		code = shake_hands(link, target->key, cause);
	if (code == EXIT_OK)
		*opened = link;
	else
		link_close(link);
	return code;
}

void link_close(struct link *link)
{
	if (!link)
		return;
	tls_client_close(link->tls);
	if (link->socket >= 0)
		close(link->socket);
	free(link);
}

bool link_send(struct link *link, const struct record *record, struct cause *cause)
{
	return send_message(link->socket, link->tls, record, record_wire_size(record),
	                    deadline_of(link)) ||
	       blame_errno(link, cause);
}

static bool receive_all(struct link *link, void *bytes, size_t size, struct cause *cause)
{
	return receive_message(link->socket, link->tls, bytes, size, deadline_of(link)) ||
	       blame_errno(link, cause);
}

bool link_receive(struct link *link, struct record *record, struct cause *cause)
{
	if (!receive_all(link, &record->frame, sizeof(record->frame), cause))
		return false;
	if (record->frame.version != ADMIN_VERSION)
		return cause_set(cause, "the node speaks admin protocol %u, and this program %u",
		                 record->frame.version, ADMIN_VERSION);
	if (record->frame.length > ADMIN_MAX_RECORD)
		return cause_set(cause, "the node's reply is too long");
	return receive_all(link, record->bytes, record->frame.length, cause) &&
	       (record_is_sound(record) || cause_set(cause, "the node's reply is malformed"));
}

bool link_is_stale(const struct link *link)
{
	struct pollfd wanted = { .fd = link->socket, .events = POLLIN };

	return tls_client_holds_input(link->tls) || poll(&wanted, 1, 0) > 0;
}
