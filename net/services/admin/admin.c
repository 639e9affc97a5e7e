/* An admin connection: who the peer is, and the turning of frames into steps of commands. */
#include "net/services/admin/admin.h"

#include <assert.h>
#include <string.h>

#include "kernel/kernel.h"
#include "net/base/limits.h"
#include "net/clients/cpu_store.h"
#include "net/services/admin/call.h"
#include "net/stack/tls/hmac.h"
#include "net/stack/tls/tls.h"

#define IDLE_NS     (600 * 1000000000ULL)
#define ON_CLOSE_NS (2 * 1000000000ULL)
#define FRAME_SIZE  ((uint32_t)sizeof(struct admin_frame) + ADMIN_MAX_RECORD)

/* So that monitors cannot crowd the operator out. */
#define READERS_PER_CPU (LIMIT_ADMIN_CONNECTIONS / 2)

_Static_assert(FRAME_SIZE <= STREAM_MAX_PIECE, "a frame is one piece");

struct connection {
	struct tls_link tls;
	enum admin_role role;
	uint32_t key_changes; /* of the role's key, as of the login */
	bool admitted;
	bool in_grace;
	uint64_t grace_ticket;
	uint64_t active_ns;
	struct admin_cursor cursor;
	uint64_t lease;
	void (*on_close)(void);
};

struct admin_node *admin_node;
static uint32_t admitted, readers; /* connections on this CPU */

void admin_init(const struct node_settings *settings)
{
	admin_node = memory_claim(sizeof(*admin_node), CACHE_LINE);
	admin_node->settings = *settings;

	struct optional_key *key = &admin_node->settings.admin_key;
	char text[KEY_TEXT_SIZE];

	if (key->set)
		return;
	random_bytes(key->bytes, sizeof(key->bytes));
	key->set = true;
	format_hex(key->bytes, sizeof(key->bytes), text);
	log_line("admin: tmem.conf has no admin_key; the console shows one for this boot");
	log_secret("admin_key = %s", text);
}

static bool try_lock(void)
{
	/* Pairs with unlock(). */
	return !atomic_flag_test_and_set_explicit(&admin_node->lock, memory_order_acquire);
}

/* Spins, for callers that cannot retry later. The lock is never held across a wait. */
static void lock(void)
{
	while (!try_lock())
		__builtin_ia32_pause();
}

static void unlock(void)
{
	/* Pairs with try_lock(). */
	atomic_flag_clear_explicit(&admin_node->lock, memory_order_release);
}

static bool claims_read_key(const char *identity)
{
	const struct optional_key *key = &admin_node->settings.read_key;
	char fingerprint[KEY_TEXT_SIZE];
	uint8_t mac[WIRE_MAC_SIZE];

	hmac_sha256(key->bytes, ADMIN_FINGERPRINT_LABEL, strlen(ADMIN_FINGERPRINT_LABEL), mac);
	format_hex(mac, sizeof(mac), fingerprint);
	return key->set &&
	       (strcmp(identity, fingerprint) == 0 || strcmp(identity, ADMIN_READ_IDENTITY) == 0);
}

static bool find_key(void *state, const char *identity, uint8_t key[WIRE_KEY_SIZE])
{
	const struct node_settings *settings = &admin_node->settings;
	struct connection *connection = state;

	lock();
	connection->role = claims_read_key(identity) ? ROLE_READER : ROLE_ADMIN;
	connection->key_changes = admin_node->key_changes[connection->role];
	memcpy(key,
	       connection->role == ROLE_READER ? settings->read_key.bytes
	                                       : settings->admin_key.bytes,
	       WIRE_KEY_SIZE);
	unlock();
	return true;
}

static bool key_holds(const struct connection *connection)
{
	return admin_node->key_changes[connection->role] == connection->key_changes;
}

/* There is room: the stream is new, or serve_plain() has just reserved a frame's worth. */
static void send_record(struct stream *stream, const struct record *record)
{
	bool sent = stream_send(stream, record, record_wire_size(record));

	assert(sent && !record->overflowed);
}

static enum service_next turn_away(struct stream *stream, enum admin_status status, const char *why)
{
	struct record reply;

	admin_fail(&(struct admin_call){ .reply = &reply }, status, "%s", why);
	send_record(stream, &reply);
	return SERVICE_CLOSE;
}

/* The request stays unconsumed until its last step, which saves keeping a copy. */
static enum service_next run_step(struct stream *stream, struct connection *connection,
                                  const struct record *request)
{
	struct record reply;
	struct admin_call call = {
		.request = request,
		.reply = &reply,
		.cursor = &connection->cursor,
		.peer_address = stream->peer_address,
		.role = connection->role,
		.lease = &connection->lease,
	};

	if (connection->in_grace && !store_grace_over(this_store_cpu, connection->grace_ticket))
		return SERVICE_AGAIN;
	if (!try_lock())
		return SERVICE_AGAIN;
	record_start(&reply, ADMIN_FRAME_ITEM);

	enum admin_step step = key_holds(connection) ? admin_dispatch(&call) : STEP_AGAIN;

	unlock();
	if (reply.frame.length)
		send_record(stream, &reply);
	connection->active_ns = clock_ns();
	connection->on_close = call.on_close;
	connection->in_grace = step == STEP_AFTER_GRACE;
	if (step == STEP_AFTER_GRACE) {
		connection->grace_ticket = store_grace_start(this_store_cpu);
		connection->cursor.phase++;
	} else if (step == STEP_DONE) {
		stream_consume(stream, record_wire_size(request));
		connection->cursor = (struct admin_cursor){ 0 };
	}
	return SERVICE_AGAIN;
}

static enum service_next serve_request(struct stream *stream, struct connection *connection)
{
	struct record request;
	const void *bytes = stream_peek(stream, sizeof(request.frame));

	if (!bytes)
		return SERVICE_WAIT;
	memcpy(&request.frame, bytes, sizeof(request.frame));
	if (request.frame.version != ADMIN_VERSION)
		return turn_away(stream, ADMIN_BAD_FRAME, "the node speaks admin protocol 1");
	if (request.frame.type != ADMIN_FRAME_REQUEST || request.frame.length > ADMIN_MAX_RECORD)
		return turn_away(stream, ADMIN_BAD_FRAME, "the frame is no request, or too long");
	bytes = stream_peek(stream, record_wire_size(&request));
	if (!bytes)
		return SERVICE_WAIT;
	memcpy(&request, bytes, record_wire_size(&request));
	if (!record_is_sound(&request))
		return turn_away(stream, ADMIN_BAD_FRAME, "the request's fields are malformed");
	return run_step(stream, connection, &request);
}

static enum service_next serve_plain(struct stream *stream, void *state)
{
	struct connection *connection = state;

	if (!connection->admitted) {
		if (connection->role == ROLE_READER && readers == READERS_PER_CPU)
			return turn_away(stream, ADMIN_BUSY, "too many read-only connections");
		if (admitted == LIMIT_ADMIN_CONNECTIONS)
			return turn_away(stream, ADMIN_BUSY, "too many admin connections");
		admitted++;
		readers += connection->role == ROLE_READER;
		connection->admitted = stream->authenticated = true;
		connection->active_ns = clock_ns();
	}

	uint64_t idle_ns = clock_ns() - connection->active_ns;

	if (connection->on_close)
		return idle_ns > ON_CLOSE_NS ? SERVICE_ABORT : SERVICE_WAIT;
	if (idle_ns > IDLE_NS)
		return SERVICE_ABORT;
	if (!stream_reserve(stream, FRAME_SIZE))
		return key_holds(connection) ? SERVICE_WAIT : SERVICE_ABORT;
	if (!key_holds(connection))
		return turn_away(stream, ADMIN_DENIED, "this key is no longer valid");
	return serve_request(stream, connection);
}

static enum service_next serve(struct stream *stream, void *state)
{
	static const struct tls_service service = { "admin", find_key, serve_plain, TLS_FOR_ADMIN };

	return tls_serve(&((struct connection *)state)->tls, stream, &service, state);
}

static void closed(void *state)
{
	struct connection *connection = state;

	admitted -= connection->admitted;
	readers -= connection->admitted && connection->role == ROLE_READER;
	tls_closed(&connection->tls);
	if (connection->lease) {
		lock();
		admin_node->extension.abandon(connection->lease);
		unlock();
	}
	if (connection->on_close)
		connection->on_close();
}

const struct service admin_service = { "admin", sizeof(struct connection), serve, closed };
