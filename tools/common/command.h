/* What the host commands share: exit codes, harmless text, errors, and reading arguments. */
#ifndef TOOLS_COMMON_COMMAND_H
#define TOOLS_COMMON_COMMAND_H

#include <stddef.h>
#include <stdint.h>

/* Scripts rely on these numbers. */
enum exit_code {
	EXIT_OK = 0,
	EXIT_ERROR = 1,       /* anything not listed */
	EXIT_USAGE = 2,       /* a bad argument, setting or key file */
	EXIT_UNREACHABLE = 3, /* no connection or no answer */
	EXIT_DENIED = 4,      /* a wrong key, or no right to do this */
	EXIT_NOT_FOUND = 5,   /* no such page, pool, client or export */
	EXIT_REFUSED = 6,     /* the node is full or frozen, a limit is reached, a name is taken */
	EXIT_LOST = 7,        /* the node restarted meanwhile */
};

enum audience {
	FOR_TERMINAL, /* '?' stands for each control character, and each byte that is not UTF-8 */
	FOR_JSON,     /* U+FFFD stands for each byte that is not UTF-8 */
};

/* Copies as many whole characters as fit. `size` is more than 4. */
void clean_text(const char *text, enum audience audience, char *out, size_t size);

/* Prints "program: message" on stderr, as one line with control characters made harmless. */
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void die(enum exit_code code, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* Zeroed. */
void *allocate_or_die(size_t count, size_t size);

/* For a '?' or ':' from getopt_long(), whose option string must start with ':'. */
_Noreturn void die_of_option(int result, char *const *argv);

/* These die with EXIT_USAGE, naming `what`, unless `text` is what they read. */
uint64_t number_argument(const char *what, const char *text, uint64_t min, uint64_t max);
uint64_t size_argument(const char *what, const char *text); /* 512M, 512 MiB, 1.5G */

/* Dies if anything written to stdout was lost. Call it before a successful exit. */
void finish_output(void);

/* For --version: prints "PROGRAM VERSION" and exits. */
_Noreturn void show_version(const char *program);

#endif
