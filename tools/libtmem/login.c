/* Making a connection and shaking hands. Each attempt is a new generation of the session. */
#include "tools/libtmem/internal.h"

#include <arpa/inet.h>
#include <errno.h>
#include <openssl/crypto.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

#include "tools/common/crypto.h"

#define MAX_MOVES 8U

bool make_proof(enum prover prover, const uint8_t key[WIRE_KEY_SIZE],
                const struct transcript *transcript, uint8_t mac[WIRE_MAC_SIZE])
{
	uint8_t text[PROOF_TEXT_SIZE];
	size_t size = proof_text(prover, transcript, text);

	return crypto_hmac(key, text, size, mac);
}

void drop_link(struct tmem *tmem)
{
	const struct linger discard_unsent = { .l_onoff = 1, .l_linger = 0 };

	if (tmem->link.fd < 0)
		return;
	tls_client_close(tmem->link.tls);
	tmem->link.tls = NULL;
	setsockopt(tmem->link.fd, SOL_SOCKET, SO_LINGER, &discard_unsent, sizeof(discard_unsent));
	close(tmem->link.fd);
	tmem->link.fd = -1;
}

static enum tmem_status complain_of(const struct tmem *tmem, enum tmem_status status,
                                    const char *what)
{
	return report(status, "%s port %u: %s", tmem->endpoint.host, tmem->endpoint.port, what);
}

static enum tmem_status broke_off(const struct tmem *tmem, const char *why)
{
	return report(TMEM_UNREACHABLE, "cannot log in to %s port %u: %s", tmem->endpoint.host,
	              tmem->endpoint.port, why);
}

static enum tmem_status broke_off_by_errno(const struct tmem *tmem)
{
	return broke_off(tmem, errno == ETIMEDOUT ? "no answer in time"
	                       : errno == EPIPE   ? "it closed the connection"
	                                          : strerror(errno));
}

static enum tmem_status denied(const struct tmem *tmem)
{
	return report(TMEM_LOGIN_FAILED, "%s port %u: wrong key, or no client named '%s'",
	              tmem->endpoint.host, tmem->endpoint.port, tmem->client);
}

static enum tmem_status busy(const struct tmem *tmem, uint16_t welcome_flags)
{
	if (welcome_flags & WIRE_WELCOME_NO_CONNECTION)
		return broke_off(tmem, "it is at its limit of connections");
	if (welcome_flags & WIRE_WELCOME_NO_TLS)
		return broke_off(tmem, "it is at its limit of TLS connections");
	return broke_off(tmem, "the client is stopped, for a snapshot or a migration");
}

static enum tmem_status start_tls(struct tmem *tmem, uint64_t deadline_ms)
{
	struct link *link = &tmem->link;

	switch (tls_client_open(link->fd, tmem->client, tmem->key, deadline_ms, &link->tls)) {
	case TLS_ESTABLISHED:
		return TMEM_OK;
	case TLS_WRONG_KEY:
		return denied(tmem);
	case TLS_NO_ROOM:
		return busy(tmem, WIRE_WELCOME_NO_TLS);
	case TLS_BROKE_OFF:
		return broke_off_by_errno(tmem);
	case TLS_NOT_SPOKEN:
		return complain_of(tmem, TMEM_PROTOCOL, "the peer does not speak a node's TLS");
	case TLS_NO_RESOURCES:
		break;
	}
	return report_plainly(TMEM_SYSTEM);
}

static enum tmem_status exchange(const struct tmem *tmem, const void *message, size_t size,
                                 void *answer, size_t answer_size, uint64_t deadline_ms)
{
	const struct link *link = &tmem->link;

	if (!send_message(link->fd, link->tls, message, size, deadline_ms) ||
	    !receive_message(link->fd, link->tls, answer, answer_size, deadline_ms))
		return broke_off_by_errno(tmem);
	return TMEM_OK;
}

static enum tmem_status greet(struct tmem *tmem, struct transcript *transcript,
                              uint64_t deadline_ms)
{
	struct wire_hello *hello = &transcript->hello;
	struct wire_challenge *challenge = &transcript->challenge;
	enum tmem_status status;

	if (getentropy(hello->nonce, sizeof(hello->nonce)) != 0 ||
	    (tmem->generation == 0 && getentropy(&tmem->session, sizeof(tmem->session)) != 0))
		return report(TMEM_SYSTEM, "no random numbers: %s", strerror(errno));
	hello->magic = WIRE_MAGIC;
	hello->version = WIRE_VERSION;
	hello->features = tmem->wants_lz4 ? WIRE_FEATURE_LZ4 : 0;
	hello->referral = tmem->referral;
	hello->session = tmem->session;
	hello->generation = ++tmem->generation;
	memcpy(hello->client, tmem->client, sizeof(hello->client));

	status = exchange(tmem, hello, sizeof(*hello), challenge, sizeof(*challenge), deadline_ms);
	if (status != TMEM_OK)
		return status;
	if (challenge->magic != WIRE_MAGIC)
		return complain_of(tmem, TMEM_PROTOCOL, "this is not the page port of a tmem-node");
	if (challenge->status == WIRE_UNSUPPORTED_VERSION || challenge->version != WIRE_VERSION)
		return complain_of(tmem, TMEM_PROTOCOL,
		                   "the node speaks another version of the protocol");
	if (challenge->status != WIRE_OK || challenge->features & ~hello->features)
		return complain_of(tmem, TMEM_PROTOCOL, "the node's challenge makes no sense");
	tmem->link.lz4 = challenge->features & WIRE_FEATURE_LZ4;
	return TMEM_OK;
}

static enum tmem_status prove(const struct tmem *tmem, struct transcript *transcript,
                              uint64_t deadline_ms)
{
	struct wire_welcome *welcome = &transcript->welcome;
	uint8_t mac[WIRE_MAC_SIZE];
	enum tmem_status status;

	if (!make_proof(PROVER_CLIENT, tmem->key, transcript, mac))
		return report_plainly(TMEM_SYSTEM);
	status = exchange(tmem, mac, sizeof(mac), welcome, sizeof(*welcome), deadline_ms);
	if (status != TMEM_OK)
		return status;
	if (welcome->status == WIRE_DENIED)
		return denied(tmem);
	if (!make_proof(PROVER_NODE, tmem->key, transcript, mac))
		return report_plainly(TMEM_SYSTEM);
	if (CRYPTO_memcmp(mac, welcome->mac, sizeof(mac)) != 0)
		return complain_of(tmem, TMEM_PROTOCOL, "the peer does not have this client's key");

	switch (welcome->status) {
	case WIRE_OK:
		return TMEM_OK;
	case WIRE_BUSY:
		return busy(tmem, welcome->flags);
	case WIRE_FENCED:
		return complain_of(tmem, TMEM_PROTOCOL,
		                   "another process has taken over the session");
	case WIRE_TLS_REQUIRED:
		return complain_of(tmem, TMEM_TLS_REQUIRED,
		                   "the node requires TLS of this client: set TMEM_TLS=on");
	case WIRE_MOVED:
		return complain_of(tmem, TMEM_MOVED, tmem_strerror(TMEM_MOVED));
	default:
		return complain_of(tmem, TMEM_PROTOCOL, "the node's welcome makes no sense");
	}
}

static enum tmem_status log_in_here(struct tmem *tmem, uint32_t timeout_ms,
                                    struct wire_welcome *welcome)
{
	const struct timeval tick = { .tv_usec = tick_ms(tmem) * 1000L };
	uint64_t deadline_ms = monotonic_ms() + timeout_ms;
	struct transcript transcript = { 0 };
	enum tmem_status status;
	struct cause cause;

	tmem->link = (struct link){
		.fd = endpoint_connect(&tmem->endpoint, timeout_ms, &cause),
		.unsent_tag = tmem->oldest_tag,
	};
	if (tmem->link.fd < 0)
		return report(TMEM_UNREACHABLE, "%s", cause.text);
	status = tmem->wants_tls ? start_tls(tmem, deadline_ms) : TMEM_OK;
	if (status == TMEM_OK)
		status = greet(tmem, &transcript, deadline_ms);
	if (status == TMEM_OK)
		status = prove(tmem, &transcript, deadline_ms);
	/* With a time-out of its own, recv() needs no poll() before it. */
	if (status == TMEM_OK &&
	    setsockopt(tmem->link.fd, SOL_SOCKET, SO_RCVTIMEO, &tick, sizeof(tick)) != 0)
		status = report(TMEM_SYSTEM, "cannot set a time-out: %s", strerror(errno));
	if (status != TMEM_OK)
		drop_link(tmem);
	*welcome = transcript.welcome;
	return status;
}

static void follow(struct tmem *tmem, const struct wire_welcome *welcome)
{
	struct in6_addr address;
	bool ipv4;

	memcpy(&address, welcome->moved_address, sizeof(address));
	ipv4 = IN6_IS_ADDR_V4MAPPED(&address);
	inet_ntop(ipv4 ? AF_INET : AF_INET6, &address.s6_addr32[ipv4 ? 3 : 0], tmem->endpoint.host,
	          sizeof(tmem->endpoint.host));
	tmem->endpoint.port = welcome->moved_port;
	tmem->referral = welcome->moved_referral;
}

enum tmem_status log_in(struct tmem *tmem, uint32_t timeout_ms, struct wire_welcome *welcome)
{
	uint64_t deadline_ms = monotonic_ms() + timeout_ms;
	bool first = tmem->generation == 0;

	for (uint32_t moves = 0;; moves++) {
		enum tmem_status status = log_in_here(tmem, timeout_ms, welcome);
		uint64_t now_ms = monotonic_ms();

		if (status != TMEM_MOVED || welcome->moved_port == 0 || moves == MAX_MOVES)
			return status;
		follow(tmem, welcome);
		timeout_ms = now_ms < deadline_ms ? (uint32_t)(deadline_ms - now_ms) : 1;
		/* A node resumes a session at once only if it has seen its first generation. */
		if (first)
			tmem->generation = 0;
	}
}
