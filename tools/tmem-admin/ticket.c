/* A ticket names its own inode and birth time, which no copy or backup of it can have. */
#include "tools/tmem-admin/ticket.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/common/command.h"
#include "tools/tmem-admin/display.h"
#include "tools/tmem-admin/files.h"

struct ticket {
	char *path;
	int fd;
};

static char *path_for(const char *snapshot)
{
	char *path;

	if (asprintf(&path, "%s" TICKET_SUFFIX, snapshot) < 0)
		die(EXIT_ERROR, "out of memory");
	return path;
}

static struct phrase text_for(const char *path, int fd, uint64_t transfer)
{
	struct statx status = { 0 };

	if (statx(fd, "", AT_EMPTY_PATH, STATX_INO | STATX_BTIME, &status) != 0)
		die(EXIT_ERROR, "cannot examine %s: %m", path);
	if (!(status.stx_mask & STATX_BTIME))
		die(EXIT_REFUSED, "%s: this file system keeps no birth times, which a ticket needs",
		    path);
	return phrase("tmem ticket 1 transfer %" PRIu64 " inode %llu born %lld.%09u\n", transfer,
	              status.stx_ino, status.stx_btime.tv_sec, status.stx_btime.tv_nsec);
}

bool ticket_exists(const char *snapshot)
{
	char *path = path_for(snapshot);
	bool exists = access(path, F_OK) == 0;

	free(path);
	return exists;
}

struct private_file *ticket_prepare(const char *snapshot, uint64_t transfer)
{
	char *path = path_for(snapshot);
	struct private_file *file = private_file_begin(path);

	fputs(text_for(path, fileno(file->stream), transfer).text, file->stream);
	if (fflush(file->stream) != 0 || fsync(fileno(file->stream)) != 0)
		die(EXIT_ERROR, "cannot write %s: %m", path);
	return file;
}

void ticket_issue(struct private_file *prepared)
{
	char *path = (char *)prepared->path;

	private_file_finish(prepared, true);
	free(path);
}

static void let_go(struct ticket *ticket)
{
	if (ticket->fd >= 0)
		close(ticket->fd);
	free(ticket->path);
	free(ticket);
}

static bool is_good(const struct ticket *ticket, uint64_t transfer)
{
	struct phrase found = { "" };

	if (ticket->fd < 0 && errno == ENOENT)
		return false;
	if (ticket->fd >= 0 && flock(ticket->fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
		die(EXIT_REFUSED, "another restore holds %s", ticket->path);
	if (ticket->fd < 0 || read(ticket->fd, found.text, sizeof(found.text) - 1) < 0)
		die(EXIT_ERROR, "cannot use %s: %m", ticket->path);
	return strcmp(found.text, text_for(ticket->path, ticket->fd, transfer).text) == 0;
}

struct ticket *ticket_claim(const char *snapshot, uint64_t transfer)
{
	struct ticket *ticket = allocate_or_die(1, sizeof(*ticket));

	ticket->path = path_for(snapshot);
	ticket->fd = open(ticket->path, O_RDWR | O_CLOEXEC);
	if (is_good(ticket, transfer))
		return ticket;
	let_go(ticket);
	return NULL;
}

void ticket_spend(struct ticket *ticket)
{
	/* Emptied as well as removed, since it may have other links. */
	if (ftruncate(ticket->fd, 0) != 0 || fsync(ticket->fd) != 0)
		die(EXIT_ERROR, "cannot spend %s: %m", ticket->path);
	unlink(ticket->path);
	let_go(ticket);
}
