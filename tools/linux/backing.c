/* I/O on the backing device. Bios come from a reserve, so it goes on when memory has run out. */
#include "tools/linux/disk.h"

static void put_bios(struct tmem_io *io)
{
	/* Fully ordered: pairs with the other bios' ends, so that the last sees their status. */
	if (atomic_dec_and_test(&io->bios))
		io->next(io);
}

static void end_bio(struct bio *bio)
{
	struct tmem_io *io = bio->bi_private;

	if (bio->bi_status)
		WRITE_ONCE(io->status, bio->bi_status);
	bio_put(bio);
	put_bios(io);
}

static void begin(struct tmem_io *io, struct blk_plug *plug, tmem_step *next)
{
	io->next = next;
	atomic_set(&io->bios, 1);
	blk_start_plug(plug);
}

static void submit(struct tmem_io *io, struct bio *bio)
{
	bio->bi_private = io;
	bio->bi_end_io = end_bio;
	atomic_inc(&io->bios);
	submit_bio(bio);
}

static void end(struct tmem_io *io, struct blk_plug *plug)
{
	blk_finish_plug(plug);
	put_bios(io);
}

void tmem_backing_io(struct tmem_io *io, enum req_op op, u32 set, struct page **pages,
                     tmem_step *next)
{
	struct tmem_disk *disk = io->disk;
	struct blk_plug plug;

	begin(io, &plug, next);
	while (set) {
		unsigned int first = __ffs(set), count = hweight32(tmem_first_run(set));
		pgoff_t page = io->extent * EXTENT_PAGES + first;
		sector_t sector = disk->swap_file ? tmem_swap_file_locate(disk, page, &count)
		                                  : (sector_t)page * PAGE_SECTORS;
		u32 run = GENMASK(first + count - 1, first);
		struct bio *bio = bio_alloc_bioset(disk->backing.bdev, count, op | REQ_SYNC,
		                                   GFP_NOIO, &disk->bios);

		bio->bi_iter.bi_sector = sector;
		for_each_page_in(i, run)
			__bio_add_page(bio, pages[i], PAGE_SIZE, 0);
		submit(io, bio);
		set &= ~run;
	}
	end(io, &plug);
}

/* A deferred step that hands a request to the backing device as it is, and finishes it. */
void tmem_backing_pass(struct tmem_io *io)
{
	struct request *rq = blk_mq_rq_from_pdu(io);
	struct tmem_disk *disk = io->disk;
	struct blk_plug plug;
	struct bio *bio;

	begin(io, &plug, tmem_finish);
	if (req_op(rq) == REQ_OP_FLUSH) {
		submit(io, bio_alloc_bioset(disk->backing.bdev, 0, REQ_OP_WRITE | REQ_PREFLUSH,
		                            GFP_NOIO, &disk->bios));
	} else {
		__rq_for_each_bio(bio, rq) {
			struct bio *clone =
				bio_alloc_clone(disk->backing.bdev, bio, GFP_NOIO, &disk->bios);

			/* The block layer has made flushes of PREFLUSH and FUA already. */
			clone->bi_opf &= REQ_OP_MASK | REQ_SYNC | REQ_IDLE | REQ_META | REQ_PRIO;
			submit(io, clone);
		}
	}
	end(io, &plug);
}
