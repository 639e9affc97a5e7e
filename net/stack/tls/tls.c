/* The life of a TLS link: login throttling, the handshake, service, and close_notify. */
#include "net/stack/tls/tls.h"

#include "kernel/kernel.h"
#include "net/base/limits.h"
#include "net/clients/login_throttle.h"
#include "net/stack/tls/session.h"

#define RECORD_HEADER_SIZE 5U

/* Key exchange is dear and comes before any proof, so failing sources get a tenth of a CPU. */
#define SUSPECT_SHARE     10U
#define SUSPECT_CREDIT_NS (5 * 1000000000ULL)

static uint64_t suspects_paid_at;

static enum service_next shake_hands(struct tls_link *link)
{
	uint64_t began = clock_ns();
	int result = tls_session_shake_hands(link);

	if (link->not_before) {
		if (suspects_paid_at < began)
			suspects_paid_at = began;
		suspects_paid_at += (clock_ns() - began) * SUSPECT_SHARE;
	}
	if (result == MBEDTLS_ERR_SSL_WANT_READ || result == MBEDTLS_ERR_SSL_WANT_WRITE)
		return SERVICE_WAIT;
	if (result != 0) {
		tls_session_release(link);
		return SERVICE_CLOSE;
	}
	link->phase = TLS_OPEN;
	return SERVICE_AGAIN;
}

/* Mbed TLS cannot send an alert without a session, which is just what there is no room for. */
static enum service_next refuse(struct tls_link *link)
{
	static const uint8_t alert[] = {
		MBEDTLS_SSL_MSG_ALERT,
		MBEDTLS_SSL_MAJOR_VERSION_3,
		MBEDTLS_SSL_MINOR_VERSION_3,
		0,
		2,
		MBEDTLS_SSL_ALERT_LEVEL_FATAL,
		MBEDTLS_SSL_ALERT_MSG_INTERNAL_ERROR,
	};

	return stream_send(link->raw, alert, sizeof(alert)) ? SERVICE_CLOSE : SERVICE_ABORT;
}

static enum service_next await_turn(struct tls_link *link)
{
	const uint8_t *header = stream_peek(link->raw, RECORD_HEADER_SIZE);

	if (!header)
		return SERVICE_WAIT;

	uint32_t size = RECORD_HEADER_SIZE + ((uint32_t)header[3] << 8 | header[4]);
	uint64_t now = clock_ns();

	if (header[0] != MBEDTLS_SSL_MSG_HANDSHAKE || size > STREAM_MAX_PIECE) {
		login_note_failure(link->raw, link->service->name, NULL);
		return SERVICE_ABORT;
	}
	header = stream_peek(link->raw, size);
	if (!header)
		return SERVICE_WAIT;
	if (link->phase == TLS_NEW) {
		link->only_1_2 = !tls_hello_suits_1_3(header + RECORD_HEADER_SIZE,
		                                      size - RECORD_HEADER_SIZE);
		link->not_before = login_not_before(link->raw);
		link->phase = TLS_QUEUED;
	}
	if (link->not_before &&
	    (now < link->not_before || now + SUSPECT_CREDIT_NS < suspects_paid_at))
		return SERVICE_WAIT;
	if (link->service->user == TLS_FOR_CLIENTS && !tls_has_room_for_client())
		return refuse(link);
	if (!tls_session_take(link))
		return SERVICE_WAIT;
	link->phase = TLS_HANDSHAKE;
	return shake_hands(link);
}

static enum service_next send_close_notify(struct tls_link *link)
{
	struct tls_session *session = link->session;

	/* The service no longer runs, so nothing else would end a link whose peer stops reading. */
	if (clock_ns() - session->began_ns > LIMIT_DRAIN_SECONDS * 1000 * NS_PER_MS)
		return SERVICE_ABORT;
	if (!tls_flush(session))
		return session->broken ? SERVICE_ABORT : SERVICE_WAIT;
	if (mbedtls_ssl_close_notify(&session->ssl) == MBEDTLS_ERR_SSL_WANT_WRITE)
		return SERVICE_WAIT;
	tls_session_release(link);
	return SERVICE_CLOSE;
}

static enum service_next serve_open(struct tls_link *link)
{
	struct tls_session *session = link->session;
	enum service_next next = link->service->serve(&link->plain, link->state);

	link->raw->authenticated = link->plain.authenticated;
	if (next == SERVICE_ABORT || session->broken)
		return SERVICE_ABORT;

	bool flushed = tls_flush(session);

	if (next == SERVICE_CLOSE || (next == SERVICE_WAIT && session->input_ended && flushed)) {
		link->phase = TLS_CLOSING;
		session->began_ns = clock_ns();
		return send_close_notify(link);
	}
	return next;
}

enum service_next tls_serve(struct tls_link *link, struct stream *raw,
                            const struct tls_service *service, void *state)
{
	if (!link->service) {
		link->plain = *raw;
		link->plain.ops = &tls_plain_ops;
		link->service = service;
		link->state = state;
	}
	link->raw = raw;
	switch (link->phase) {
	case TLS_NEW:
	case TLS_QUEUED:
		return await_turn(link);
	case TLS_HANDSHAKE:
		return shake_hands(link);
	case TLS_OPEN:
		return serve_open(link);
	case TLS_CLOSING:
		return send_close_notify(link);
	case TLS_ENDED:
		break;
	}
	return SERVICE_ABORT;
}

void tls_closed(struct tls_link *link)
{
	tls_session_release(link);
}
