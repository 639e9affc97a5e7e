/*
 * Requests from the block layer, from start to finish. It merges pages into runs for us, and keeps
 * an io ready with each request, so that starting one needs no memory.
 */
#include "tools/linux/disk.h"

/* A kernel that reads several swap slots with one bio would take its error for them all. */
static void vouch_for_intact_pages(struct tmem_io *io)
{
	for_each_page_in(i, io->mask & ~io->failed) {
		struct folio *folio = page_folio(io->pages[i]);

		if (folio_test_swapcache(folio) && folio_test_locked(folio) &&
		    !folio_test_large(folio))
			folio_mark_uptodate(folio);
	}
}

/* Ends a request whose pages are locked. */
void tmem_finish(struct tmem_io *io)
{
	struct request *rq = blk_mq_rq_from_pdu(io);

	tmem_io_unlock(io);
	/* The bio may go on in another request, which fails. A parked read has no bio left. */
	if (HAVE_SWAP_BATCHING && tmem_is_swap(io->disk) && req_op(rq) == REQ_OP_READ && rq->bio &&
	    !io->status)
		vouch_for_intact_pages(io);
	/* Page by page, so that a lost page does not take its neighbours with it. */
	if (io->failed && !io->status) {
		for_each_page_in(i, io->mask)
			blk_update_request(rq, io->failed & BIT(i) ? BLK_STS_IOERR : BLK_STS_OK,
			                   PAGE_SIZE);
	}
	blk_mq_end_request(rq, io->status);
}

static void got(struct tmem_io *io)
{
	if (io->asked && io->request.error == -ETIMEDOUT && tmem_park(io))
		return;
	tmem_map_after_get(io);
	if (io->failed)
		tmem_note_failed_read(io->disk);
	if ((io->granted | io->failed) == io->mask)
		tmem_finish(io);
	else
		tmem_io_defer(io, tmem_is_swap(io->disk) ? tmem_swap_read_rest : tmem_cache_fill);
}

static void read_pages(struct tmem_io *io)
{
	u32 valid = tmem_map_read(io->disk, io->extent).valid & io->mask;

	if (valid)
		tmem_io_ask(io, WIRE_GET, valid, io->pages, got);
	else
		got(io);
}

static void pass(struct tmem_io *io)
{
	tmem_io_defer(io, tmem_backing_pass);
}

static void write_around(struct tmem_io *io)
{
	tmem_map_invalidate(io->disk, io->extent, io->mask);
	pass(io);
}

/* Returns false unless the request is for whole pages, on the device and in memory. */
static bool gather_pages(struct tmem_io *io, struct request *rq)
{
	struct page **page = &io->pages[__ffs(io->mask)];
	struct req_iterator iter;
	struct bio_vec vec;

	if (!IS_ALIGNED(blk_rq_pos(rq), PAGE_SECTORS))
		return false;
	rq_for_each_segment(vec, rq, iter) {
		if (vec.bv_len != PAGE_SIZE)
			return false;
		*page++ = vec.bv_page;
	}
	return true;
}

static blk_status_t start_transfer(struct tmem_io *io, struct request *rq)
{
	struct tmem_disk *disk = io->disk;
	unsigned int first = blk_rq_pos(rq) % EXTENT_SECTORS;
	unsigned int last = first + blk_rq_sectors(rq) - 1;
	bool writing = req_op(rq) == REQ_OP_WRITE;

	if (WARN_ON_ONCE(!blk_rq_sectors(rq) || last >= EXTENT_SECTORS))
		return BLK_STS_IOERR;
	/* The block layer only warns of these, and root can clear a device's read-only flag. */
	if (writing && disk->read_only)
		return BLK_STS_IOERR;
	tmem_io_aim(io, blk_rq_pos(rq) / EXTENT_SECTORS,
	            GENMASK(last / PAGE_SECTORS, first / PAGE_SECTORS));

	if (!tmem_is_swap(disk)) {
		if (writing)
			tmem_io_lock(io, write_around);
		else
			tmem_io_lock(io, gather_pages(io, rq) ? read_pages : pass);
		return BLK_STS_OK;
	}
	/* A swap device's limits ask for whole pages. */
	if (!gather_pages(io, rq))
		return BLK_STS_IOERR;
	if (writing)
		tmem_note_write(disk, rq);
	io->shared = !writing;
	tmem_io_lock(io, writing ? tmem_swap_write : read_pages);
	return BLK_STS_OK;
}

/* How freed slots are heard of through a device in between, such as md. */
static void discard(struct tmem_disk *disk, struct request *rq)
{
	u64 page = blk_rq_pos(rq) / PAGE_SECTORS;
	u64 end = page + blk_rq_sectors(rq) / PAGE_SECTORS;

	while (page < end) {
		unsigned int first = page % EXTENT_PAGES;
		unsigned int count = min_t(u64, end - page, EXTENT_PAGES - first);

		tmem_map_invalidate(disk, page / EXTENT_PAGES, GENMASK(first + count - 1, first));
		page += count;
	}
	blk_mq_end_request(rq, BLK_STS_OK);
}

static blk_status_t queue_rq(struct blk_mq_hw_ctx *hctx, const struct blk_mq_queue_data *data)
{
	struct request *rq = data->rq;
	struct tmem_io *io = blk_mq_rq_to_pdu(rq);
	struct tmem_disk *disk = io->disk;
	blk_status_t status = BLK_STS_OK;

	blk_mq_start_request(rq);
	switch (req_op(rq)) {
	case REQ_OP_READ:
	case REQ_OP_WRITE:
		status = start_transfer(io, rq);
		break;
	case REQ_OP_FLUSH:
		tmem_io_aim(io, 0, 0);
		tmem_io_lock(io, tmem_is_diskless(disk) ? tmem_finish : pass);
		break;
	case REQ_OP_DISCARD:
		discard(disk, rq);
		break;
	default:
		status = BLK_STS_NOTSUPP;
	}
	if (status)
		blk_mq_end_request(rq, status);
	if (data->last)
		tmem_kick(disk->client);
	return BLK_STS_OK;
}

static void commit_rqs(struct blk_mq_hw_ctx *hctx)
{
	struct tmem_disk *disk = hctx->queue->queuedata;

	tmem_kick(disk->client);
}

static int init_request(struct blk_mq_tag_set *tags, struct request *rq, unsigned int hctx_index,
                        tmem_numa_node numa_node)
{
	tmem_io_init(blk_mq_rq_to_pdu(rq), tags->driver_data);
	return 0;
}

/* Reads have a queue of their own: writes to a slow disk must not hold them up. */
static void map_queues(struct blk_mq_tag_set *tags)
{
	unsigned int type;

	for (type = 0; type < tags->nr_maps; type++) {
		tags->map[type].nr_queues = 1;
		tags->map[type].queue_offset = type;
		blk_mq_map_queues(&tags->map[type]);
	}
}

/* There is no timeout handler, since the connections end every request in time. */
const struct blk_mq_ops tmem_queue_ops = {
	.queue_rq = queue_rq,
	.commit_rqs = commit_rqs,
	.init_request = init_request,
	.map_queues = map_queues,
};
