/*
 * A first look at a ClientHello (RFC 8446, section 4.1.2). Mbed TLS takes TLS 1.3 whenever a client
 * offers it, and then fails one that has the key or the cipher suite only for 1.2.
 */
#include "net/stack/tls/session.h"

#define BEFORE_SESSION_ID        38U /* the handshake's header, the version and the random */
#define EXTENSION_PRE_SHARED_KEY 41U

struct bytes {
	const uint8_t *at;
	uint32_t size;
};

/* Stops short at the end of a truncated hello, which Mbed TLS will refuse in any case. */
static struct bytes take(struct bytes *from, uint32_t size)
{
	struct bytes taken = { from->at, min_u32(size, from->size) };

	from->at += taken.size;
	from->size -= taken.size;
	return taken;
}

static uint32_t take_number(struct bytes *from, uint32_t width)
{
	struct bytes digits = take(from, width);
	uint32_t number = 0;

	for (uint32_t i = 0; i < digits.size; i++)
		number = number << 8 | digits.at[i];
	return number;
}

static struct bytes take_vector(struct bytes *from, uint32_t length_width)
{
	return take(from, take_number(from, length_width));
}

bool tls_hello_suits_1_3(const uint8_t *message, uint32_t size)
{
	struct bytes hello = { message, size }, list;
	bool has_suite = false, has_key = false;

	take(&hello, BEFORE_SESSION_ID);
	take_vector(&hello, 1);
	for (list = take_vector(&hello, 2); list.size > 0;)
		has_suite |= take_number(&list, 2) == MBEDTLS_TLS1_3_CHACHA20_POLY1305_SHA256;
	take_vector(&hello, 1); /* compression methods */
	for (list = take_vector(&hello, 2); list.size > 0; take_vector(&list, 2))
		has_key |= take_number(&list, 2) == EXTENSION_PRE_SHARED_KEY;
	return has_suite && has_key;
}
