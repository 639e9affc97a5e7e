/*
 * tmem.conf: the node's settings and its clients. docs/configuration.md describes the file.
 * A file with any mistake is refused whole, so that a node never starts with part of its rules.
 */
#ifndef NET_CONFIG_FILE_H
#define NET_CONFIG_FILE_H

#include "net/config/settings.h"

#define CONFIG_MAX_FILE_SIZE (4U << 20)

/* Over half a megabyte: neither for a stack nor for a static. It holds no pointers. */
struct config {
	struct node_settings node;
	uint32_t client_count;
	struct client_settings clients[CLIENTS_MAX];
};

struct config_error {
	uint32_t line;                    /* from 1 */
	char message[SETTING_ERROR_SIZE]; /* never holds a key */
};

/* An empty file (`bytes` may then be NULL) gives the defaults. Calls nothing of the kernel's. */
bool config_parse(const void *bytes, size_t size, struct config *config,
                  struct config_error *error);

#endif
