/* `save` and `restore`. docs/snapshots.md says when a client may go on from a snapshot, and why. */
#include <unistd.h>

#include "tools/tmem-admin/command.h"
#include "tools/tmem-admin/copy.h"
#include "tools/tmem-admin/snapshot.h"
#include "tools/tmem-admin/ticket.h"

#define START_TRIES      10U
#define RECORDS_PER_SYNC 2048U

struct file_sink {
	struct sink sink;
	struct snapshot *snapshot;
	bool syncs; /* as it goes, since the last of it must reach the disk within the pause */
	uint32_t unsynced;
};

static bool settle_file(struct sink *sink, struct failure *failure)
{
	struct file_sink *file = (struct file_sink *)sink;

	(void)failure;
	if (file->syncs)
		snapshot_sync(file->snapshot);
	file->unsynced = 0;
	return true;
}

static bool write_to_file(struct sink *sink, const struct record *record, struct failure *failure)
{
	struct file_sink *file = (struct file_sink *)sink;

	snapshot_write(file->snapshot, record);
	return ++file->unsynced < RECORDS_PER_SYNC || settle_file(sink, failure);
}

/* Whether that transfer is the one that last stopped or brought the client. */
static bool node_holds(struct peer *node, const char *client, uint64_t transfer)
{
	struct failure failure;

	return peer_find_transfer(node, client, &failure) && node->transfer == transfer;
}

static void stop_client(struct peer *node, const char *path, struct progress *progress)
{
	struct private_file *ticket = ticket_prepare(path, progress->transfer);
	struct record request, reply;
	struct failure failure;

	request_start(&request, "transfer.stop", NULL);
	hold_signals();
	if (peer_call(node, &request, &reply, &failure))
		progress->pause_ns = number_in(&reply, "pause_ns");
	else if (!node_holds(node, progress->client,
	                     progress->transfer)) /* only the reply may be lost */
		die(failure.code, "%s; %s is whole, but can be restored only with --fresh",
		    failure.cause.text, path);
	ticket_issue(ticket);
	release_signals();
}

json_t *run_save(char **arguments)
{
	const char *path = arguments[1];
	bool stop = options[OPTION_STOP] != NULL;
	struct peer node = { .target = node_target() };
	struct progress progress = { .verb = "saving" };
	struct failure failure;

	if (ticket_exists(path))
		die(EXIT_REFUSED,
		    "a stopped client may be waiting for %s: restore it, or remove "
		    "%s" TICKET_SUFFIX,
		    path, path);

	struct file_sink file = { { write_to_file, settle_file }, snapshot_create(path), stop, 0 };
	bool copied = copy_out(&node, arguments[0], stop, &file.sink, &progress, &failure);
	json_t *result = progress_finish(&progress);

	if (!copied)
		die(failure.code, "%s", failure.cause.text);
	if (!stop)
		peer_hang_up(&node);
	snapshot_finish(file.snapshot);
	if (stop)
		stop_client(&node, path, &progress);
	peer_hang_up(&node);
	json_object_update_new(result, json_pack("{so sb sI}", "file", json_text(path), "stopped",
	                                         stop, "pause_ns", (json_int_t)progress.pause_ns));
	return result;
}

void print_saved(json_t *result)
{
	printf("saved %s; %s\n", show_copy(result).text,
	       true_at(result, "stopped")
	               ? "it is stopped until the file is restored"
	               : phrase("it paused for %s", show_time(number_at(result, "pause_ns")).text)
	                         .text);
}

struct restore {
	struct peer node;
	struct snapshot *snapshot;
	struct ticket *ticket; /* NULL if there is no good one */
	bool resumed;          /* else the client becomes a new incarnation */
	struct record client;
	struct progress progress;
	uint64_t transfer; /* as the node knows it */
	bool kept_key;
	struct failure failure;
};

/* Whether the node has the very pages, stopped, so that nothing need be sent. */
static bool is_in_place(struct restore *restore)
{
	return restore->resumed && restore->node.transfer == restore->transfer;
}

static bool announce(struct restore *restore, bool confirm)
{
	struct record reply;

	if (!peer_receive_client(&restore->node, &restore->client,
	                         restore->resumed ? "resume" : "restore", confirm, &reply,
	                         &restore->failure))
		return false;
	restore->transfer = number_in(&reply, "transfer");
	restore->kept_key = record_get_boolean(&reply, "kept_key");
	return true;
}

static bool send_snapshot(struct restore *restore)
{
	struct failure *failure = &restore->failure;
	struct record record;

	if (!announce(restore, options[OPTION_YES] != NULL)) {
		if (failure->status != ADMIN_UNCONFIRMED)
			return false;
		ask_or_die(failure->cause.text);
		if (!announce(restore, true))
			return false;
	}
	while (snapshot_read(restore->snapshot, &record)) {
		progress_count(&restore->progress, &record);
		if (!peer_write(&restore->node, &record, failure))
			return false;
	}
	return peer_settle(&restore->node, 0, failure);
}

/* The ticket is gone by then, so a broken link is worth more tries. Starting twice does no harm. */
static bool start_client(struct restore *restore)
{
	bool started;

	hold_signals();
	if (restore->ticket)
		ticket_spend(restore->ticket);
	for (uint32_t tries = 1;; tries++) {
		started = peer_start_client(&restore->node, restore->progress.client,
		                            restore->transfer, &restore->failure);
		if (started || restore->failure.code != EXIT_UNREACHABLE || tries == START_TRIES)
			break;
		sleep(1);
	}
	release_signals();
	return started;
}

json_t *run_restore(char **arguments)
{
	const char *path = arguments[0];
	struct restore restore = {
		.node = { .target = node_target() },
		.snapshot = snapshot_open(path),
		.progress = { .verb = "restoring" },
	};

	snapshot_read(restore.snapshot, &restore.client);
	progress_count(&restore.progress, &restore.client);
	restore.transfer = restore.progress.transfer;
	restore.ticket = restore.transfer ? ticket_claim(path, restore.transfer) : NULL;
	restore.resumed = restore.transfer && !options[OPTION_FRESH];
	/* Starting afresh by mistake would cost a waiting client its pages, so it is asked for. */
	if (restore.resumed && !restore.ticket)
		die(EXIT_REFUSED,
		    "%s" TICKET_SUFFIX
		    " is missing, spent or a copy, so %s may have written since; "
		    "--fresh restores it as a new incarnation",
		    path, restore.progress.client);

	bool restored =
		peer_find_transfer(&restore.node, restore.progress.client, &restore.failure) &&
		(is_in_place(&restore) || send_snapshot(&restore)) && start_client(&restore);
	json_t *result = progress_finish(&restore.progress);

	if (!restored)
		die(restore.failure.code, "%s", restore.failure.cause.text);
	peer_hang_up(&restore.node);
	snapshot_close(restore.snapshot);
	json_object_update_new(result, json_pack("{so sb sb}", "file", json_text(path), "resumed",
	                                         restore.resumed, "kept_key", restore.kept_key));
	return result;
}

void print_restored(json_t *result)
{
	bool resumed = true_at(result, "resumed");

	if (resumed && number_at(result, "pool_count") == 0)
		printf("%s goes on where it stopped\n", harmless(text_at(result, "client")).text);
	else
		printf("restored %s; %s\n", show_copy(result).text,
		       resumed ? "it goes on where it stopped" : "it is a new incarnation");
	if (true_at(result, "kept_key"))
		puts("it keeps the key that the node had for it, which is not the snapshot's");
	if (!resumed && json_array_size(value_at(result, "exports")) > 0)
		puts("its exports have new URIs: see `tmem-admin export list`");
}
