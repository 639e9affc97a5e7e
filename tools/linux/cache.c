/*
 * cleancache: reads are tried on the node first, and what it lacks is read from the backing device
 * and put there. Writes only invalidate (queue.c), and wait their turn behind a fill.
 *
 * A fill reads into pages of its own. The reader's are no source for a put: with direct I/O a
 * program can change them at any moment, and so could poison the cache for everyone.
 */
#include <linux/highmem.h>

#include "tools/linux/disk.h"

/* One run, so that one read and one put serve, even if that covers some hits again. */
static u32 fill_set(const struct tmem_io *io)
{
	return tmem_span(io->mask & ~io->granted);
}

static void free_copies(struct tmem_io *io, u32 set)
{
	for_each_page_in(i, set)
		put_page(io->copies[i]);
}

static bool allocate_copies(struct tmem_io *io, u32 set)
{
	for_each_page_in(i, set) {
		io->copies[i] = alloc_page(GFP_NOIO | __GFP_NORETRY | __GFP_NOWARN);
		if (!io->copies[i]) {
			free_copies(io, set & (BIT(i) - 1));
			return false;
		}
	}
	return true;
}

static void filled(struct tmem_io *io)
{
	tmem_map_after_put(io);
	free_copies(io, io->asked);
	tmem_finish(io);
}

static void deliver_and_put(struct tmem_io *io)
{
	struct request *rq = blk_mq_rq_from_pdu(io);
	u32 set = fill_set(io);

	if (io->status) {
		free_copies(io, set);
		tmem_finish(io);
		return;
	}
	for_each_page_in(i, set)
		memcpy_page(io->pages[i], 0, io->copies[i], 0, PAGE_SIZE);

	/* The reader goes on now. The request lives until the put ends, which bounds the fills. */
	blk_update_request(rq, BLK_STS_OK, blk_rq_bytes(rq));
	io->to_disk = set; /* it is there already */
	tmem_map_before_put(io, set);
	tmem_io_ask(io, WIRE_PUT, set, io->copies, filled);
}

static void copies_read(struct tmem_io *io)
{
	tmem_io_defer(io, deliver_and_put);
}

void tmem_cache_fill(struct tmem_io *io)
{
	struct tmem_disk *disk = io->disk;
	u32 set = fill_set(io);

	if (!READ_ONCE(disk->stopping) && tmem_connections_up(disk->client) &&
	    allocate_copies(io, set))
		tmem_backing_io(io, REQ_OP_READ, set, io->copies, copies_read);
	else
		tmem_backing_io(io, REQ_OP_READ, set, io->pages, tmem_finish);
}
