/*
 * Reads that wait for the node. Their bios are taken out of their requests and tried again one by
 * one, so that they hold no tag, no lock and no neighbour. However many processes wait, a page that
 * is on the disk can still be read.
 */
#include <linux/sched/mm.h>

#include "tools/linux/disk.h"

#define RETRY_INTERVAL (HZ / 20)
#define STALL_GAP      (3 * TMEM_MAX_SILENCE) /* no retry takes this long to be parked again */

/*
 * The devices whose mirror has another half to turn to. md then marks every write as fail-fast, but
 * not every read: it leaves out those that continue a sequence on its first half.
 */
static DECLARE_BITMAP(redundant, TMEM_MAX_DEVICES);

void tmem_note_write(const struct tmem_disk *disk, const struct request *rq)
{
	bool fail_fast = rq->cmd_flags & REQ_FAILFAST_DEV;

	if (test_bit(disk->number, redundant) != fail_fast)
		assign_bit(disk->number, redundant, fail_fast);
}

/* md is about to drop this half, so another may be its last. */
void tmem_note_failed_read(const struct tmem_disk *disk)
{
	int number;

	for (number = 0; number < TMEM_MAX_DEVICES; number++)
		if (number != disk->number && test_bit(number, redundant))
			clear_bit(number, redundant);
}

static void retry(struct work_struct *work)
{
	struct tmem_disk *disk = container_of(work, struct tmem_disk, parking.retry.work);
	unsigned int flags = memalloc_noio_save();
	struct bio_list bios;
	struct bio *bio;

	spin_lock_irq(&disk->lock);
	bios = disk->parking.bios;
	bio_list_init(&disk->parking.bios);
	spin_unlock_irq(&disk->lock);

	while ((bio = bio_list_pop(&bios))) {
		bio->bi_opf |= REQ_NOMERGE;
		submit_bio_noacct(bio);
	}
	memalloc_noio_restore(flags);
}

/* A connection cannot time a node that accepts every login and answers no get. */
static bool has_stalled_too_long(struct tmem_disk *disk)
{
	struct tmem_parking *parking = &disk->parking;

	if (parking->loads != disk->counters.loads ||
	    !time_in_range(jiffies, parking->last, parking->last + STALL_GAP)) {
		parking->loads = disk->counters.loads;
		parking->first = jiffies;
	}
	parking->last = jiffies;
	return time_after(jiffies, parking->first + READ_ONCE(disk->client->timeout));
}

static bool must_wait(struct tmem_io *io, const struct request *rq)
{
	struct tmem_disk *disk = io->disk;
	enum tmem_wait wait = READ_ONCE(disk->wait);

	if (wait == TMEM_WAIT_NEVER || !disk->map ||
	    !(tmem_at_risk(disk->map[io->extent]) & io->mask))
		return false;
	if (wait == TMEM_WAIT_TIMEOUT)
		return !has_stalled_too_long(disk) &&
		       !READ_ONCE(tmem_route(disk->client, &io->request)->away);
	/*
	 * A mirror asks its halves to fail fast, and is broken for good if both do. So the time-out
	 * runs only while another device has its node, and not when this machine's link is down.
	 */
	if (!tmem_another_client_is_up(disk->client))
		disk->parking.first = jiffies;
	if (!(rq->cmd_flags & REQ_FAILFAST_DEV) && !test_bit(disk->number, redundant))
		return true;
	return !has_stalled_too_long(disk);
}

/* For a read that the node has not answered. If it is to wait, ends the io and returns true. */
bool tmem_park(struct tmem_io *io)
{
	struct request *rq = blk_mq_rq_from_pdu(io);
	struct tmem_disk *disk = io->disk;
	unsigned long flags;
	bool wait;

	spin_lock_irqsave(&disk->lock, flags);
	wait = must_wait(io, rq);
	if (wait) {
		blk_steal_bios(&disk->parking.bios, rq);
		queue_delayed_work(disk->parking.queue, &disk->parking.retry, RETRY_INTERVAL);
	}
	spin_unlock_irqrestore(&disk->lock, flags);
	if (wait)
		tmem_finish(io);
	return wait;
}

/* A queue of its own, since a retry may wait for a tag that the disk's workers must free. */
int tmem_parking_create(struct tmem_disk *disk)
{
	clear_bit(disk->number, redundant);
	INIT_DELAYED_WORK(&disk->parking.retry, retry);
	disk->parking.last = jiffies - STALL_GAP - 1;
	disk->parking.queue = alloc_ordered_workqueue("tmem%d-retry", WQ_MEM_RECLAIM, disk->number);
	return disk->parking.queue ? 0 : -ENOMEM;
}

/* Whoever has a bio parked has the disk open, so none is left. */
void tmem_parking_destroy(struct tmem_disk *disk)
{
	cancel_delayed_work_sync(&disk->parking.retry);
	destroy_workqueue(disk->parking.queue);
}
