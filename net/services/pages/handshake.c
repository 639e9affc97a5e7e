/* The login, from the hello to the welcome. A peer touches no session until it is verified. */
#include "net/clients/cpu_store.h"
#include "net/clients/login_throttle.h"
#include "net/services/pages/connection.h"
#include "net/stack/tls/hmac.h"

static void make_proof(const struct connection *connection, enum prover prover,
                       uint8_t mac[WIRE_MAC_SIZE])
{
	uint8_t text[PROOF_TEXT_SIZE];
	size_t size = proof_text(prover, &connection->handshake.transcript, text);

	hmac_sha256(connection->login.key, text, size, mac);
}

static enum progress send_welcome(struct connection *connection)
{
	const struct wire_welcome *welcome = &connection->handshake.transcript.welcome;

	if (!stream_send(connection->stream, welcome, sizeof(*welcome)))
		return PROGRESS_WAIT;
	if (welcome->status == WIRE_BUSY)
		pages_count(connection->counters, PAGES_COUNT_BUSY_LOGINS);
	if (welcome->status != WIRE_OK)
		return PROGRESS_CLOSE;
	pages_count(connection->counters, PAGES_COUNT_LOGINS);
	return go_to(connection, read_request);
}

static enum progress signed_welcome(struct connection *connection, enum wire_status status)
{
	struct wire_welcome *welcome = &connection->handshake.transcript.welcome;

	welcome->status = (uint16_t)status;
	memcpy(welcome->incarnation, connection->login.incarnation, WIRE_INCARNATION_SIZE);
	make_proof(connection, PROVER_NODE, welcome->mac);
	return go_to(connection, send_welcome);
}

static enum progress await_fence(struct connection *connection)
{
	if (!store_grace_over(this_store_cpu, connection->handshake.grace_ticket))
		return PROGRESS_AGAIN;
	if (session_enter(&connection->hold))
		connection->handshake.transcript.welcome.flags = WIRE_WELCOME_RESUMED;
	return signed_welcome(connection, WIRE_OK);
}

static enum progress send_elsewhere(struct connection *connection, enum migration_state migration)
{
	struct wire_welcome *welcome = &connection->handshake.transcript.welcome;
	struct forwarding to = migration_forwarding(connection->login.number);
	uint8_t *ipv4 =
		welcome->moved_address + sizeof(welcome->moved_address) - sizeof(to.address);

	if (migration == MIGRATION_STOPPED || to.port == 0)
		return signed_welcome(connection, WIRE_BUSY);
	ipv4[-2] = ipv4[-1] = 0xff;
	memcpy(ipv4, &to.address, sizeof(to.address));
	welcome->moved_port = to.port;
	welcome->moved_referral = to.referral;
	return signed_welcome(connection, WIRE_MOVED);
}

static enum progress refuse_for_room(struct connection *connection, enum quota_result lack)
{
	struct transcript *transcript = &connection->handshake.transcript;

	quota_note_refusal(lack, transcript->hello.client);
	transcript->welcome.flags =
		lack == QUOTA_NO_TLS ? WIRE_WELCOME_NO_TLS : WIRE_WELCOME_NO_CONNECTION;
	return signed_welcome(connection, WIRE_BUSY);
}

static enum progress claim_session(struct connection *connection)
{
	const struct wire_hello *hello = &connection->handshake.transcript.hello;

	if (!clients_login_holds(&connection->login))
		return PROGRESS_ABORT;

	enum migration_state migration =
		migration_state_at_login(connection->login.number, hello->referral);

	if (migration == MIGRATION_PAUSED)
		return tracked_step(connection, migration);
	if (migration > MIGRATION_PAUSED)
		return send_elsewhere(connection, migration);
	switch (session_claim(&connection->login, hello->session, hello->generation,
	                      &connection->hold)) {
	case SESSION_TRY_AGAIN:
		return PROGRESS_AGAIN;
	case SESSION_OUTDATED:
		return signed_welcome(connection, WIRE_FENCED);
	case SESSION_NO_ROOM:
		return refuse_for_room(connection, QUOTA_NO_CONNECTION);
	case SESSION_CLAIMED_BY_FENCING:
		pages_count(connection->counters, PAGES_COUNT_FENCES);
		break;
	case SESSION_CLAIMED_BY_RECYCLING:
		pages_count(connection->counters, PAGES_COUNT_RECYCLED_SESSIONS);
		break;
	case SESSION_CLAIMED:
		break;
	}
	/* Even a vacant slot may have had a holder that is still in its last turn. */
	connection->handshake.grace_ticket = store_grace_start(this_store_cpu);
	connection->step = await_fence;
	return PROGRESS_AGAIN;
}

/* Even at the quota, a client must be able to replace a connection that has gone silent. */
static enum progress acquire_quota(struct connection *connection)
{
	const struct wire_hello *hello = &connection->handshake.transcript.hello;
	struct quota_request request = { connection->login.number, connection->link.begun, false };
	enum quota_result answer;

	if (hello->generation > 1 &&
	    !session_is_attached(&connection->login, hello->session, &request.replacing))
		return PROGRESS_AGAIN;
	answer = quota_acquire(&connection->quota, &request);
	if (answer != QUOTA_GRANTED)
		return refuse_for_room(connection, answer);
	connection->stream->authenticated = true;
	return go_to(connection, claim_session);
}

static enum progress read_proof(struct connection *connection)
{
	struct transcript *transcript = &connection->handshake.transcript;
	const uint8_t *proof = stream_peek(connection->stream, sizeof(struct wire_proof));
	uint8_t expected[WIRE_MAC_SIZE];
	bool known, authenticated;

	if (!proof || clock_ns() < connection->handshake.not_before_ns)
		return PROGRESS_WAIT;
	/* An unknown name costs the same work as a wrong key, and gets the same answer. */
	known = clients_find(transcript->hello.client, &connection->login);
	make_proof(connection, PROVER_CLIENT, expected);
	authenticated = hmac_equal(proof, expected) &&
	                (!connection->link.begun ||
	                 client_tls_belongs_to(&connection->link, &connection->login));
	stream_consume(connection->stream, sizeof(struct wire_proof));
	if (!known || !authenticated) {
		pages_count(connection->counters, PAGES_COUNT_FAILED_LOGINS);
		login_note_failure(connection->stream, "pages", transcript->hello.client);
		transcript->welcome.status = WIRE_DENIED; /* unsigned, and with nothing else */
		return go_to(connection, send_welcome);
	}
	if (connection->login.tls_required && !connection->link.begun)
		return signed_welcome(connection, WIRE_TLS_REQUIRED);
	return go_to(connection, acquire_quota);
}

static enum progress send_challenge(struct connection *connection)
{
	const struct wire_challenge *challenge = &connection->handshake.transcript.challenge;

	if (!stream_send(connection->stream, challenge, sizeof(*challenge)))
		return PROGRESS_WAIT;
	if (challenge->status != WIRE_OK) {
		pages_count(connection->counters, PAGES_COUNT_BAD_REQUESTS);
		return PROGRESS_CLOSE;
	}
	connection->handshake.not_before_ns = login_not_before(connection->stream);
	return go_to(connection, read_proof);
}

static enum progress challenge_with(struct connection *connection, enum wire_status status)
{
	struct wire_challenge *challenge = &connection->handshake.transcript.challenge;

	challenge->magic = WIRE_MAGIC;
	challenge->version = WIRE_VERSION;
	challenge->status = (uint16_t)status;
	challenge->features = connection->lz4 ? WIRE_FEATURE_LZ4 : 0;
	random_bytes(challenge->nonce, sizeof(challenge->nonce));
	return go_to(connection, send_challenge);
}

enum progress read_hello(struct connection *connection)
{
	struct wire_hello *hello = &connection->handshake.transcript.hello;
	const void *bytes = stream_peek(connection->stream, sizeof(hello->magic));

	/* A peer that speaks something else may never send a hello's worth. */
	if (!bytes)
		return PROGRESS_WAIT;
	memcpy(&hello->magic, bytes, sizeof(hello->magic));
	if (hello->magic != WIRE_MAGIC)
		return challenge_with(connection, WIRE_BAD_REQUEST);

	bytes = stream_peek(connection->stream, sizeof(*hello));
	if (!bytes)
		return PROGRESS_WAIT;
	memcpy(hello, bytes, sizeof(*hello));
	stream_consume(connection->stream, sizeof(*hello));
	if (hello->version < WIRE_VERSION)
		return challenge_with(connection, WIRE_UNSUPPORTED_VERSION);
	if (hello->generation == 0 || hello->client[WIRE_NAME_SIZE - 1] != '\0')
		return challenge_with(connection, WIRE_BAD_REQUEST);
	connection->lz4 = hello->features & WIRE_FEATURE_LZ4;
	return challenge_with(connection, WIRE_OK);
}
