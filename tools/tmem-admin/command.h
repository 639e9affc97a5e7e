/* What a command of tmem-admin sees. To add one, declare it here and give it a row in table.c. */
#ifndef TOOLS_TMEM_ADMIN_COMMAND_H
#define TOOLS_TMEM_ADMIN_COMMAND_H

#include <jansson.h>
#include <stdbool.h>

#include "tools/common/command.h"

/* X(ID, name, its argument or "", help) */
#define COMMON_OPTIONS(X)                                                                    \
	X(NODE, "node", "HOST[:PORT]", "the node and its page port ($TMEM_NODE)")            \
	X(ADMIN_PORT, "admin-port", "PORT", "if not the page port + 1 ($TMEM_ADMIN_PORT)")   \
	X(KEY_FILE, "key-file", "FILE", "the admin or read-only key ($TMEM_ADMIN_KEY_FILE)") \
	X(TIMEOUT, "timeout", "SECONDS", "how long to wait for each answer (30)")            \
	X(JSON, "json", "", "print JSON")                                                    \
	X(YES, "yes", "", "destroy persistent pages without asking")                         \
	X(VERSION, "version", "", "show this program's version")                             \
	X(HELP, "help", "", "describe a command, with an example")

#define COMMAND_OPTIONS(X)                                                                     \
	X(CLIENT, "client", "NAME", "the client concerned")                                    \
	X(NO_POOLS, "no-pools", "", "leave out the figures of each pool")                      \
	X(INTERVAL, "interval", "SECONDS", "between updates (1)")                              \
	X(LISTEN, "listen", "HOST:PORT", "where to serve (127.0.0.1:9733)")                    \
	X(NEW_KEY_FILE, "new-key-file", "FILE", "write the new key here, not to stdout")       \
	X(USE_KEY_FILE, "use-key-file", "FILE", "take the key from here, not a fresh one")     \
	X(PRUNE, "prune", "", "remove the clients that the file does not have")                \
	X(SIZE, "size", "SIZE", "such as 256M or 1.5G")                                        \
	X(THIN, "thin", "", "reserve nothing, so that writes may fail")                        \
	X(TLS, "tls", "", "serve it only over TLS, with the client's key")                     \
	X(SOURCE, "source", "ADDRESS", "the only address that may connect")                    \
	X(CONFIG, "config", "FILE", "a tmem.conf to start from")                               \
	X(KEYS, "keys", "DIRECTORY", "a new directory for the key files (IMAGE.keys)")         \
	X(FROM, "from", "FILE", "the blank (the installed tmem-node.img or .efi)")             \
	X(STOP, "stop", "", "stop the client, to go on from the restored file")                \
	X(FRESH, "fresh", "", "as a new incarnation, even if it was saved with --stop")        \
	X(TO, "to", "HOST[:PORT]", "the target node and its page port")                        \
	X(TO_ADMIN_PORT, "to-admin-port", "PORT", "if not the target's page port + 1")         \
	X(TO_KEY_FILE, "to-key-file", "FILE", "the target's admin key, if it is another")      \
	X(ADVERTISE, "advertise", "HOST:PORT", "how clients reach the target, if not as --to") \
	X(WITH_EXPORTS, "with-exports", "", "move NBD exports too, cutting their peers off")   \
	X(MAX_PAUSE, "max-pause", "SECONDS", "give up if a stall holds the client this long (10)")

#define OPTION_ENUMERATE(id, name, argument, help) OPTION_##id,
enum option_id {
	COMMON_OPTIONS(OPTION_ENUMERATE) COMMAND_OPTIONS(OPTION_ENUMERATE) OPTION_COUNT
};

/* NULL for an option that was not given, and "" for one that was and takes no argument. */
extern const char *options[OPTION_COUNT];

_Static_assert(OPTION_COUNT <= 32, "a command has a bit for each option");

/* For a command that has a result to print although part of it failed. */
extern enum exit_code exit_code;

#define ANY_NUMBER UINT32_MAX

struct command {
	const char *name; /* one word or two */
	const char *arguments;
	uint32_t least, most; /* arguments */
	uint32_t options;     /* a bit for each of COMMAND_OPTIONS that it takes */
	/* Returns what --json prints, or dies. The arguments end with NULL. */
	json_t *(*run)(char **arguments);
	void (*print)(json_t *result); /* the same for people; NULL to say nothing */
	const char *summary;
	const char *example;
};

extern const struct command commands[]; /* a NULL name ends it */

json_t *run_stats(char **arguments);
json_t *run_top(char **arguments);
json_t *run_exporter(char **arguments);
json_t *run_log(char **arguments);
json_t *run_client_add(char **arguments);
json_t *run_client_list(char **arguments);
json_t *run_client_set(char **arguments);
json_t *run_client_rotate_key(char **arguments);
json_t *run_client_revoke(char **arguments);
json_t *run_client_remove(char **arguments);
json_t *run_shared_allow(char **arguments);
json_t *run_shared_deny(char **arguments);
json_t *run_key_rotate(char **arguments);
json_t *run_key_revoke(char **arguments);
json_t *run_config_show(char **arguments);
json_t *run_config_dump(char **arguments);
json_t *run_config_check(char **arguments);
json_t *run_config_apply(char **arguments);
json_t *run_set(char **arguments);
json_t *run_freeze(char **arguments);
json_t *run_thaw(char **arguments);
json_t *run_freeable(char **arguments);
json_t *run_evict(char **arguments);
json_t *run_pool_list(char **arguments);
json_t *run_pool_destroy(char **arguments);
json_t *run_export_create(char **arguments);
json_t *run_export_list(char **arguments);
json_t *run_export_remove(char **arguments);
json_t *run_reboot(char **arguments);
json_t *run_poweroff(char **arguments);
json_t *run_image(char **arguments);
json_t *run_save(char **arguments);
json_t *run_restore(char **arguments);
json_t *run_migrate(char **arguments);
json_t *run_drain(char **arguments);

void print_stats(json_t *result);
void print_metrics(json_t *result);
void print_log(json_t *result);
void print_key(json_t *result);
void print_clients(json_t *result);
void print_config(json_t *result);
void print_whole_config(json_t *result);
void print_applied(json_t *result);
void print_freeable(json_t *result);
void print_evicting(json_t *result);
void print_pools(json_t *result);
void print_uri(json_t *result);
void print_exports(json_t *result);
void print_image(json_t *result);
void print_saved(json_t *result);
void print_restored(json_t *result);
void print_migrated(json_t *result);
void print_drained(json_t *result);

#endif
