#include "tests/fuzz/keyless_tls.h"

#include "net/stack/tls/tls.h"

#include <mbedtls/platform.h>

#define CLIENT_HELLO        1U
#define CLIENT_KEY_EXCHANGE 16U
#define HEADERS_SIZE        9U /* a record's and a message's */
#define CHANGE_CIPHER_SIZE  6U
#define HANDSHAKE_COST      (512U * KIB)

static uint8_t message[KIB];
static bool is_intact;

static uint8_t *put_length(uint8_t *at, size_t length)
{
	return mempcpy(at, (uint8_t[]){ length >> 8, length }, 2);
}

static void send_spoilt(struct line *line, size_t size)
{
	is_intact &= !spoil(message, size);
	line_send(line, message, size);
	node_run();
	REQUIRE(!line->memory.stream.authenticated);
}

static void send_handshake(struct line *line, uint8_t type, const uint8_t *end)
{
	size_t size = end - message - HEADERS_SIZE;
	uint8_t *at = mempcpy(message, (uint8_t[]){ TLS_FIRST_BYTE, 3, 3 }, 3);

	at = put_length(at, size + 4);
	put_length(mempcpy(at, (uint8_t[]){ type, 0 }, 2), size);
	send_spoilt(line, end - message);
}

static void send_hello(struct line *line)
{
	/* Version, random, no session, the node's cipher suite for TLS 1.2, no compression. */
	static const uint8_t start[] = { 3, 3, [35] = 0, 2, 0xcc, 0xac, 1, 0 };
	/* X25519, plain points, extended master secret. */
	static const uint8_t extensions[] = { 0,  10, 0, 4, 0, 2, 0,  29, 0,
		                              11, 0,  2, 1, 0, 0, 23, 0,  0 };
	uint8_t *at = mempcpy(message + HEADERS_SIZE, start, sizeof(start));
	uint8_t more = draw8();

	at = mempcpy(put_length(at, sizeof(extensions) + more), extensions, sizeof(extensions));
	draw_bytes(at, more);
	send_handshake(line, CLIENT_HELLO, at + more);
}

/* This is as far as TLS 1.3 goes without the key, since the hello must end in a proof of it. */
static void send_hello_1_3(struct line *line)
{
	static const uint8_t start[] = { 3, 3, [35] = 0, 2, 0x13, 3, 1, 0 };
	/* The version, X25519, psk_dhe_ke, and a key share. */
	static const uint8_t extensions[31 + 32] = "\0\x2b\0\3\2\3\4"
						   "\0\x0a\0\4\0\2\0\x1d"
						   "\0\x2d\0\2\1\1"
						   "\0\x33\0\x26\0\x24\0\x1d\0\x20\x09";
	/* One identity, and its binder. */
	static const uint8_t keys[20 + 32] = "\0\x29\0\x30\0\x0b\0\5alice\0\0\0\0\0\x21\x20";
	uint8_t *at = mempcpy(message + HEADERS_SIZE, start, sizeof(start));
	uint8_t more = rarely() ? draw8() : 0;

	at = put_length(at, sizeof(extensions) + more + sizeof(keys));
	at = mempcpy(at, extensions, sizeof(extensions));
	draw_bytes(at, more);
	send_handshake(line, CLIENT_HELLO, mempcpy(at + more, keys, sizeof(keys)));
}

static void send_key_exchange(struct line *line)
{
	static const uint8_t point[33] = { 32, 9 };
	uint8_t identity_size = draw8();
	uint8_t *at = put_length(message + HEADERS_SIZE, identity_size);

	draw_bytes(at, identity_size);
	send_handshake(line, CLIENT_KEY_EXCHANGE,
	               mempcpy(at + identity_size, point, sizeof(point)));
}

/* Returns a list of all that the heap had left. */
static void **exhaust_heap(void)
{
	void **taken = NULL;

	for (size_t size = 64 * KIB; size >= sizeof(taken); size /= 2)
		for (void **block; (block = mbedtls_calloc(1, size)); taken = block)
			*block = taken;
	return taken;
}

/* Before 3.6.3, Mbed TLS went on to compare the last message with its stack (CVE-2025-27810). */
static void change_cipher_without_memory(struct line *line, const uint8_t *record)
{
	void **taken;

	machine_switch_to(line->cpu);
	taken = exhaust_heap();
	line_send(line, record, CHANGE_CIPHER_SIZE);
	node_run();
	REQUIRE(!line_is_open(line));
	machine_switch_to(line->cpu);
	for (void **next; taken; taken = next) {
		next = *taken;
		mbedtls_free(taken);
	}
}

void keyless_tls_handshake(struct line *line, const struct service *service)
{
	/* The change of cipher, and a last message that was not made with the key. */
	static const uint8_t finish[CHANGE_CIPHER_SIZE + 5 + 32] = { 20, 3, 3, 0, 1, 1,
		                                                     22, 3, 3, 0, 32 };

	node.work_left -= HANDSHAKE_COST;
	is_intact = true;
	line_open(line, service, NULL, NULL);
	if (draw8() % 2) {
		send_hello_1_3(line);
		REQUIRE(!is_intact || line->memory.input.size > 0 || !line_is_open(line));
		return;
	}
	send_hello(line);
	send_key_exchange(line);
	if (is_intact && line->memory.input.size == 0 && rarely()) {
		change_cipher_without_memory(line, finish);
		return;
	}
	memcpy(message, finish, sizeof(finish));
	send_spoilt(line, sizeof(finish));
}
