/*
 * frontswap: a page goes to a persistent pool, and to the backing device if the node refuses it or
 * is away. Vital pages go to both, as all do with writethrough. Nothing here allocates memory.
 */
#include <linux/highmem.h>

#include "tools/linux/disk.h"

void tmem_swap_read_rest(struct tmem_io *io)
{
	u32 rest = io->mask & ~io->granted & ~io->failed;

	if (!tmem_is_diskless(io->disk)) {
		tmem_backing_io(io, REQ_OP_READ, rest, io->pages, tmem_finish);
		return;
	}
	/* They were never written, or have been freed. */
	for_each_page_in(i, rest)
		clear_highpage(io->pages[i]);
	tmem_finish(io);
}

static void written(struct tmem_io *io)
{
	if (io->status)
		tmem_map_mark_dirty(io->disk, io->extent, io->to_disk);
	tmem_finish(io);
}

static void write_to_disk(struct tmem_io *io)
{
	tmem_backing_io(io, REQ_OP_WRITE, io->to_disk, io->pages, written);
}

static void stored(struct tmem_io *io)
{
	tmem_map_after_put(io);
	io->failed = io->mask & ~io->granted & ~io->to_disk;
	if (io->to_disk)
		tmem_io_defer(io, write_to_disk);
	else
		tmem_finish(io);
}

/* Reclaim does not free a page that is dirty again. Linux does the same after a failed write. */
static void keep_in_memory(struct tmem_io *io, u32 set)
{
	for_each_page_in(i, set) {
		struct folio *folio = page_folio(io->pages[i]);

		folio_mark_dirty(folio);
		folio_clear_reclaim(folio);
	}
}

void tmem_swap_write(struct tmem_io *io)
{
	struct tmem_disk *disk = io->disk;
	bool writethrough = READ_ONCE(disk->mode) == TMEM_MODE_WRITETHROUGH;
	u32 vital = writethrough ? io->mask : tmem_vital_pages(io);

	if (tmem_is_diskless(disk)) {
		keep_in_memory(io, vital);
		io->patient = true;
	} else {
		io->to_disk = vital;
	}
	tmem_map_before_put(io, io->mask);
	tmem_io_ask(io, WIRE_PUT, io->mask, io->pages, stored);
}
