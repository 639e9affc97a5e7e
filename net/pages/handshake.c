/* From the hello to the welcome. Until its proof holds, a peer touches no session. */
#include "net/cpu_store.h"
#include "net/logins.h"
#include "net/pages/connection.h"
#include "net/tls/hmac.h"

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

static enum progress send_elsewhere(struct connection *connection, enum standing standing)
{
	struct wire_welcome *welcome = &connection->handshake.transcript.welcome;
	struct forwarding to = standing_forwarding(connection->login.number);
	uint8_t *ipv4 =
		welcome->moved_address + sizeof(welcome->moved_address) - sizeof(to.address);

	if (standing == STANDING_STOPPED || to.port == 0)
		return signed_welcome(connection, WIRE_BUSY);
	ipv4[-2] = ipv4[-1] = 0xff;
	memcpy(ipv4, &to.address, sizeof(to.address));
	welcome->moved_port = to.port;
	welcome->moved_referral = to.referral;
	return signed_welcome(connection, WIRE_MOVED);
}

static enum progress refuse_for_room(struct connection *connection, enum seat_answer lack)
{
	struct transcript *transcript = &connection->handshake.transcript;

	seat_note_refusal(lack, transcript->hello.client);
	transcript->welcome.flags =
		lack == SEAT_NO_TLS ? WIRE_WELCOME_NO_TLS : WIRE_WELCOME_NO_CONNECTION;
	return signed_welcome(connection, WIRE_BUSY);
}

static enum progress claim_session(struct connection *connection)
{
	const struct wire_hello *hello = &connection->handshake.transcript.hello;

	if (!clients_login_holds(&connection->login))
		return PROGRESS_ABORT;

	enum standing standing = standing_at_login(connection->login.number, hello->referral);

	if (standing == STANDING_PAUSED)
		return watched_step(connection, standing);
	if (standing > STANDING_PAUSED)
		return send_elsewhere(connection, standing);
	switch (session_claim(&connection->login, hello->session, hello->generation,
	                      &connection->hold)) {
	case SESSION_TRY_AGAIN:
		return PROGRESS_AGAIN;
	case SESSION_OUTDATED:
		return signed_welcome(connection, WIRE_FENCED);
	case SESSION_NO_ROOM:
		return refuse_for_room(connection, SEAT_NO_CONNECTION);
	case SESSION_CLAIMED_BY_FENCING:
		pages_count(connection->counters, PAGES_COUNT_FENCES);
		break;
	case SESSION_CLAIMED_BY_RECYCLING:
		pages_count(connection->counters, PAGES_COUNT_RECYCLED_SESSIONS);
		break;
	case SESSION_CLAIMED:
		break;
	}
	/* Even a vacant place may have had a holder that is still in its last turn. */
	connection->handshake.grace_ticket = store_grace_start(this_store_cpu);
	connection->step = await_fence;
	return PROGRESS_AGAIN;
}

/* At the limit too, a connection that has fallen silent must be replaceable. */
static enum progress take_seat(struct connection *connection)
{
	const struct wire_hello *hello = &connection->handshake.transcript.hello;
	struct seat_request request = { connection->login.number, connection->link.begun, false };
	enum seat_answer answer;

	if (hello->generation > 1 &&
	    !session_is_attached(&connection->login, hello->session, &request.replacing))
		return PROGRESS_AGAIN;
	answer = seat_take(&connection->seat, &request);
	if (answer != SEAT_TAKEN)
		return refuse_for_room(connection, answer);
	connection->stream->trusted = true;
	return go_to(connection, claim_session);
}

static enum progress read_proof(struct connection *connection)
{
	struct transcript *transcript = &connection->handshake.transcript;
	const uint8_t *proof = stream_peek(connection->stream, sizeof(struct wire_proof));
	uint8_t expected[WIRE_MAC_SIZE];
	bool known, proven;

	if (!proof || clock_ns() < connection->handshake.not_before_ns)
		return PROGRESS_WAIT;
	/* An unknown name costs the same work as a wrong key, and gets the same answer. */
	known = clients_find(transcript->hello.client, &connection->login);
	make_proof(connection, PROVER_CLIENT, expected);
	proven = hmac_equal(proof, expected) &&
	         (!connection->link.begun ||
	          client_link_is_of(&connection->link, &connection->login));
	stream_consume(connection->stream, sizeof(struct wire_proof));
	if (!known || !proven) {
		pages_count(connection->counters, PAGES_COUNT_FAILED_LOGINS);
		logins_failed(connection->stream, "pages", transcript->hello.client);
		transcript->welcome.status = WIRE_DENIED; /* unsigned, and with nothing else */
		return go_to(connection, send_welcome);
	}
	if (connection->login.tls_required && !connection->link.begun)
		return signed_welcome(connection, WIRE_TLS_REQUIRED);
	return go_to(connection, take_seat);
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
	connection->handshake.not_before_ns = logins_not_before(connection->stream);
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
