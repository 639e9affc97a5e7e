/* What the steps of an io are made of: deferring, locking pages, and asking the node. */
#include <linux/hash.h>
#include <linux/sched/mm.h>

#include "tools/linux/disk.h"

static void run_deferred(struct work_struct *work)
{
	struct tmem_io *io = container_of(work, struct tmem_io, work);
	struct tmem_client *client = io->disk->client;
	unsigned int flags = memalloc_noio_save();

	io->next(io);
	tmem_kick(client);
	memalloc_noio_restore(flags);
}

void tmem_io_init(struct tmem_io *io, struct tmem_disk *disk)
{
	io->disk = disk;
	INIT_WORK(&io->work, run_deferred);
}

void tmem_io_aim(struct tmem_io *io, unsigned long extent, u32 mask)
{
	io->extent = extent;
	io->mask = mask;
	io->asked = 0;
	io->granted = 0;
	io->failed = 0;
	io->to_disk = 0;
	io->shared = false;
	io->patient = false;
	io->status = BLK_STS_OK;
}

void tmem_io_defer(struct tmem_io *io, tmem_step *next)
{
	io->next = next;
	queue_work(io->disk->workers, &io->work);
}

/* A bucket lists ios as they came. One holds its pages when none before it wants any of them. */
static struct list_head *bucket_of(const struct tmem_io *io)
{
	return &io->disk->locks[hash_long(io->extent, ilog2(LOCK_BUCKETS))];
}

static bool must_wait(const struct tmem_io *io)
{
	const struct tmem_io *earlier = io;

	list_for_each_entry_continue_reverse(earlier, bucket_of(io), lock_link)
		if (earlier->extent == io->extent && (earlier->mask & io->mask) &&
		    !(earlier->shared && io->shared))
			return true;
	return false;
}

void tmem_io_lock(struct tmem_io *io, tmem_step *next)
{
	struct tmem_disk *disk = io->disk;
	unsigned long flags;
	bool waiting;

	io->next = next;
	spin_lock_irqsave(&disk->lock, flags);
	list_add_tail(&io->lock_link, bucket_of(io));
	waiting = must_wait(io);
	io->waiting = waiting;
	spin_unlock_irqrestore(&disk->lock, flags);
	if (!waiting)
		next(io);
}

void tmem_io_unlock(struct tmem_io *io)
{
	struct tmem_disk *disk = io->disk;
	struct tmem_io *other;
	unsigned long flags;

	spin_lock_irqsave(&disk->lock, flags);
	list_del(&io->lock_link);
	list_for_each_entry(other, bucket_of(io), lock_link) {
		if (other->waiting && other->extent == io->extent && !must_wait(other)) {
			other->waiting = false;
			tmem_io_defer(other, other->next);
		}
	}
	spin_unlock_irqrestore(&disk->lock, flags);
}

static void answered(struct tmem_request *request)
{
	struct tmem_io *io = container_of(request, struct tmem_io, request);

	if (request->head.op == WIRE_FLUSH_PAGE)
		io->granted = request->error ? 0 : io->asked;
	else
		io->granted = (request->value << __ffs(io->asked)) & io->asked;
	if (request->error == -ESTALE)
		tmem_pool_lost(io->disk, io->pool);
	io->next(io);
}

/*
 * Only the set of a get may have gaps, and the pages in them are left with rubbish.
 * Whoever began the step kicks the client afterwards.
 */
void tmem_io_ask(struct tmem_io *io, enum wire_op op, u32 set, struct page **pages, tmem_step *next)
{
	struct tmem_disk *disk = io->disk;
	struct tmem_request *request = &io->request;
	u64 first = (u64)io->extent * EXTENT_PAGES + __ffs(set);
	struct tmem_oid oid = { { upper_32_bits(first) } };
	unsigned long flags;

	/* The size tells apart at least some images that were wrongly given one UUID. */
	if (!tmem_is_swap(disk))
		oid.word[1] = disk->sectors;
	spin_lock_irqsave(&disk->lock, flags);
	io->pool = disk->pool;
	if (op == WIRE_PUT && disk->stopping)
		io->pool.id = 0;
	spin_unlock_irqrestore(&disk->lock, flags);
	io->asked = set;
	io->next = next;

	tmem_request_init(request, op, io->pool);
	tmem_request_aim(request, &oid, lower_32_bits(first), hweight32(tmem_span(set)),
	                 pages ? pages + __ffs(set) : NULL);
	request->done = answered;
	request->patient = io->patient;
	if (op == WIRE_GET)
		request->head.flags = WIRE_KEEP;
	if (io->pool.id) {
		tmem_queue(tmem_route(disk->client, request), request);
	} else {
		request->error = -ESTALE;
		answered(request);
	}
}
