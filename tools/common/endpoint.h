/*
 * Finding a node and the key to it, for libtmem and the commands alike. Nothing here prints or
 * exits: a call that fails says why in a `struct cause`.
 */
#ifndef TOOLS_COMMON_ENDPOINT_H
#define TOOLS_COMMON_ENDPOINT_H

#include "net/wire/pages.h"

#include <stdbool.h>

struct cause {
	char text[512];
};

/* Returns false, for the caller to return. */
bool cause_set(struct cause *cause, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* `given` unless NULL, else the environment variable unless empty, else NULL. */
const char *setting_or_environment(const char *given, const char *variable);

struct endpoint {
	char host[256];
	uint16_t port;
};

/* Reads host, host:port or [IPv6]:port; NULL means $TMEM_NODE. The port defaults to WIRE_PORT. */
bool endpoint_parse(const char *text, struct endpoint *endpoint, struct cause *cause);

/* Returns a blocking, close-on-exec TCP socket with TCP_NODELAY, or -1. */
int endpoint_connect(const struct endpoint *endpoint, uint32_t timeout_ms, struct cause *cause);

/* Reads 64 hex digits, however an editor saved them. The file may be a pipe. */
bool key_file_read(const char *path, uint8_t key[WIRE_KEY_SIZE], struct cause *cause);

/* Reads $TMEM_TLS. A value that is neither on nor off is an error, lest a slip turn TLS off. */
bool tls_in_environment(bool *wanted, struct cause *cause);

uint64_t monotonic_ms(void);

/* Waits for poll() events until monotonic_ms() reaches the deadline, and then sets errno. */
bool wait_for_socket(int fd, short events, uint64_t deadline_ms);

#endif
