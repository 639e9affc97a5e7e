/*
 * Copies pages that are at risk from the node to the disk, while the device is in use: at a set
 * rate for write-behind, and at full speed for a stop or a shrink. The buffers are made at attach,
 * so none of these needs free memory.
 */
#include <linux/kthread.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>

#include "tools/linux/disk.h"

#define COPIER_INTERVAL (HZ / 10)
#define MAX_BURST       (HZ / 4) /* the time whose unused rate can be made up for */

static void written(struct tmem_io *io)
{
	tmem_map_after_copy(io);
	tmem_sync_io_finish(io);
}

static void write_home(struct tmem_io *io)
{
	tmem_backing_io(io, REQ_OP_WRITE, io->granted, io->pages, written);
}

static void got(struct tmem_io *io)
{
	tmem_io_defer(io, write_home);
}

static void fetch(struct tmem_io *io)
{
	u32 wanted = tmem_at_risk(tmem_map_read(io->disk, io->extent)) & io->mask;

	if (wanted)
		tmem_io_ask(io, WIRE_GET, wanted, io->pages, got);
	else
		tmem_sync_io_finish(io);
}

/*
 * Copies the next few extents from *@cursor and before @end. Returns how many pages it copied, or
 * -EIO if it left some behind.
 */
static int copy_batch(struct tmem_disk *disk, unsigned long *cursor, unsigned long end,
                      bool patient)
{
	unsigned int started;
	bool failed = false;
	int copied = 0;

	mutex_lock(&disk->copy_mutex);
	for (started = 0; started < COPY_BATCH; started++) {
		struct tmem_io *io = &disk->copies[started].io;

		*cursor = find_next_bit(disk->risky, end, *cursor);
		if (*cursor == end)
			break;
		tmem_io_aim(io, *cursor, tmem_at_risk(tmem_map_read(disk, *cursor)));
		io->shared = true;
		io->patient = patient;
		tmem_io_lock(io, fetch);
		++*cursor;
	}
	tmem_kick(disk->client);
	while (started--) {
		struct tmem_io *io = &disk->copies[started].io;

		wait_for_completion_io(&disk->copies[started].done);
		failed |= io->status || io->asked != io->granted;
		copied += hweight32(io->granted);
	}
	mutex_unlock(&disk->copy_mutex);
	return failed ? -EIO : copied;
}

/* A token bucket of bytes, which may be overdrawn by one batch. */
struct allowance {
	s64 bytes;
	unsigned long topped_up;
};

static bool may_copy(struct tmem_disk *disk, struct allowance *allowance)
{
	u64 rate = READ_ONCE(disk->mode) == TMEM_MODE_SWAP ? 0 : READ_ONCE(disk->rate);
	unsigned long elapsed = min_t(unsigned long, jiffies - allowance->topped_up, MAX_BURST);

	allowance->topped_up = jiffies;
	allowance->bytes = min_t(s64, allowance->bytes + div_u64(rate * elapsed, HZ),
	                         div_u64(rate * MAX_BURST, HZ));
	if (READ_ONCE(disk->stopping))
		allowance->bytes = 1;
	return allowance->bytes > 0 && READ_ONCE(disk->counters.at_risk) &&
	       tmem_connections_up(disk->client);
}

/* Goes round the device like a clock's hand, so that no page is passed over for newer ones. */
static int copier_thread(void *argument)
{
	struct tmem_disk *disk = argument;
	struct allowance allowance = { .topped_up = jiffies };
	unsigned int flags = memalloc_noio_save();
	unsigned long cursor = 0;

	while (!kthread_should_stop()) {
		int copied = -EAGAIN;

		if (cursor == disk->extent_count)
			cursor = 0;
		if (may_copy(disk, &allowance))
			copied = copy_batch(disk, &cursor, disk->extent_count, false);
		if (copied < 0)
			schedule_timeout_idle(COPIER_INTERVAL);
		else
			allowance.bytes -= (s64)copied * PAGE_SIZE;
		cond_resched();
	}
	memalloc_noio_restore(flags);
	return 0;
}

/*
 * Makes one pass, so pages that are stored meanwhile may leave more than the target. The
 * maintenance thread then flushes what has been let go.
 */
int tmem_shrink(struct tmem_disk *disk, u64 target_pages)
{
	unsigned long extent;
	int err = 0;

	if (!disk->map || tmem_is_diskless(disk))
		return -EOPNOTSUPP;
	for (extent = 0; extent < disk->extent_count; extent++) {
		unsigned long cursor = extent;

		if (READ_ONCE(disk->counters.pages) <= target_pages)
			break;
		if (fatal_signal_pending(current) || READ_ONCE(disk->detaching))
			return -EINTR;
		cond_resched();
		/* What can still be saved is, even after a failure. */
		if (test_bit(extent, disk->risky) &&
		    copy_batch(disk, &cursor, extent + 1, true) < 0)
			err = -EIO;
		tmem_map_drop_clean(disk, extent);
	}
	return err;
}

static void free_buffers(struct tmem_disk *disk)
{
	unsigned int job;

	for (job = 0; job < COPY_BATCH; job++)
		for_each_page_in(i, U32_MAX)
			if (disk->copies[job].io.pages[i])
				put_page(disk->copies[job].io.pages[i]);
}

/* Does nothing for a device that has no pages at risk, or nowhere to copy them. */
int tmem_copier_start(struct tmem_disk *disk)
{
	struct task_struct *thread = ERR_PTR(-ENOMEM);
	unsigned int job;

	if (!tmem_is_swap(disk) || tmem_is_diskless(disk))
		return 0;
	mutex_init(&disk->copy_mutex);
	for (job = 0; job < COPY_BATCH; job++) {
		tmem_sync_io_init(&disk->copies[job], disk);
		for_each_page_in(i, U32_MAX) {
			disk->copies[job].io.pages[i] = alloc_page(GFP_KERNEL);
			if (!disk->copies[job].io.pages[i])
				goto free_buffers;
		}
	}
	thread = kthread_run(copier_thread, disk, "tmem%d-copier", disk->number);
	if (IS_ERR(thread))
		goto free_buffers;
	disk->copier = thread;
	return 0;

free_buffers:
	free_buffers(disk);
	return PTR_ERR(thread);
}

void tmem_copier_stop(struct tmem_disk *disk)
{
	if (!disk->copier)
		return;
	kthread_stop(disk->copier);
	free_buffers(disk);
}
