/* The source's side of a save or a migration: copy, pause, and copy what is left. */
#include "tools/tmem-admin/copy.h"

#include <signal.h>

#include "tools/tmem-admin/command.h"

#define READS_IN_FLIGHT           2U /* the node fills one while we empty the other */
#define DEFAULT_MAX_PAUSE_SECONDS 10U

/* Reads until the node's replies say that the copy has reached `goal`. */
static bool read_until(struct peer *source, const char *goal, struct sink *sink,
                       struct progress *progress, struct failure *failure)
{
	struct record request, record;
	bool reached = false;

	request_start(&request, "transfer.read", NULL);
	do {
		while (!reached && source->unanswered < READS_IN_FLIGHT)
			if (!peer_send(source, &request, failure))
				return false;
		if (!peer_receive(source, &record, failure))
			return false;
		if (record.frame.type == ADMIN_FRAME_DONE) {
			reached |= record_get_boolean(&record, goal);
			record_get_number(&record, "pause_ns", &progress->pause_ns);
			continue;
		}
		progress_count(progress, &record);
		if (!sink->take(sink, &record, failure))
			return false;
	} while (!reached || source->unanswered > 0);
	return true;
}

bool copy_out(struct peer *source, const char *client, bool final, struct sink *sink,
              struct progress *progress, struct failure *failure)
{
	const char *seconds = options[OPTION_MAX_PAUSE];
	struct record send, pause, reply;

	request_start(&send, "transfer.send", client);
	record_boolean(&send, "final", final);
	record_number(&send, "patience_ms",
	              1000 * (seconds ? number_argument("--max-pause", seconds, 1, 3600)
	                              : DEFAULT_MAX_PAUSE_SECONDS));
	request_start(&pause, "transfer.pause", NULL);
	return peer_call(source, &send, &reply, failure) &&
	       read_until(source, "copied", sink, progress, failure) &&
	       sink->settle(sink, failure) && peer_call(source, &pause, &reply, failure) &&
	       read_until(source, "ended", sink, progress, failure) && sink->settle(sink, failure);
}

static void mask_signals(int how)
{
	sigset_t signals;

	sigemptyset(&signals);
	sigaddset(&signals, SIGHUP);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGTERM);
	sigprocmask(how, &signals, NULL);
}

void hold_signals(void)
{
	mask_signals(SIG_BLOCK);
}

void release_signals(void)
{
	mask_signals(SIG_UNBLOCK);
}
