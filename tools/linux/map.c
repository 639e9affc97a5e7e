/*
 * The map of where each page's current copy is, and the counters that follow it. Any context may
 * call. Pages become valid only under their lock; they may be invalidated without it.
 */
#include <linux/bitmap.h>
#include <linux/vmalloc.h>

#include "tools/linux/disk.h"

int tmem_map_create(struct tmem_disk *disk)
{
	size_t bitmap_size = BITS_TO_LONGS(disk->extent_count) * sizeof(long);

	if (disk->mode == TMEM_MODE_SHARED_CACHE)
		return 0;
	/* vmalloc() would call the OOM killer for it. */
	if (disk->extent_count / (PAGE_SIZE / sizeof(*disk->map)) > totalram_pages() / 2)
		return -EFBIG;
	disk->map = vzalloc(array_size(disk->extent_count, sizeof(*disk->map)));
	disk->risky = vzalloc(bitmap_size);
	disk->stale_extents = vzalloc(bitmap_size);
	if (disk->map && disk->risky && disk->stale_extents)
		return 0;
	tmem_map_destroy(disk);
	return -ENOMEM;
}

void tmem_map_destroy(struct tmem_disk *disk)
{
	vfree(disk->stale_extents);
	vfree(disk->risky);
	vfree(disk->map);
}

struct tmem_extent tmem_map_read(struct tmem_disk *disk, unsigned long extent)
{
	struct tmem_extent state = { .held = U32_MAX, .valid = U32_MAX };
	unsigned long flags;

	spin_lock_irqsave(&disk->lock, flags);
	if (disk->map)
		state = disk->map[extent];
	spin_unlock_irqrestore(&disk->lock, flags);
	return state;
}

/* Every change of validity or dirtiness comes here, so that the totals follow. */
static void set_state(struct tmem_disk *disk, unsigned long extent, u32 valid, u32 dirty)
{
	struct tmem_extent *state = &disk->map[extent];

	disk->counters.pages -= hweight32(state->valid);
	disk->counters.at_risk -= hweight32(tmem_at_risk(*state));
	state->valid = valid;
	state->dirty = dirty;
	disk->counters.pages += hweight32(valid);
	disk->counters.at_risk += hweight32(valid & dirty);
	__assign_bit(extent, disk->risky, valid & dirty);
}

static void note_stale(struct tmem_disk *disk, unsigned long extent, u32 set)
{
	if (disk->map[extent].held & ~disk->map[extent].valid & set) {
		/* Atomic, as the maintenance thread clears bits without the lock. */
		set_bit(extent, disk->stale_extents);
		/* Pairs with the maintenance thread's xchg(), after which it must find the bit. */
		smp_store_release(&disk->any_stale, true);
	}
}

void tmem_map_note_stale(struct tmem_disk *disk, unsigned long extent)
{
	unsigned long flags;

	spin_lock_irqsave(&disk->lock, flags);
	note_stale(disk, extent, U32_MAX);
	spin_unlock_irqrestore(&disk->lock, flags);
}

static void invalidate(struct tmem_disk *disk, unsigned long extent, u32 set)
{
	struct tmem_extent state = disk->map[extent];

	disk->counters.invalidates += hweight32(state.valid & set);
	set_state(disk, extent, state.valid & ~set, state.dirty & ~set);
	note_stale(disk, extent, set);
}

/* From now on these pages are whatever the disk has. */
void tmem_map_invalidate(struct tmem_disk *disk, unsigned long extent, u32 set)
{
	unsigned long flags;

	spin_lock_irqsave(&disk->lock, flags);
	invalidate(disk, extent, set);
	spin_unlock_irqrestore(&disk->lock, flags);
}

/* Lets go of the node's copies of the pages that the disk has too. */
void tmem_map_drop_clean(struct tmem_disk *disk, unsigned long extent)
{
	spin_lock_irq(&disk->lock);
	invalidate(disk, extent, disk->map[extent].valid & ~disk->map[extent].dirty);
	spin_unlock_irq(&disk->lock);
}

void tmem_map_mark_dirty(struct tmem_disk *disk, unsigned long extent, u32 set)
{
	unsigned long flags;

	spin_lock_irqsave(&disk->lock, flags);
	set_state(disk, extent, disk->map[extent].valid, disk->map[extent].dirty | set);
	spin_unlock_irqrestore(&disk->lock, flags);
}

/* While there is no pool. Dirty pages stay so, lest the disk's old bytes stand in for them. */
void tmem_map_forget_pool(struct tmem_disk *disk)
{
	unsigned long extent;

	for (extent = 0; disk->map && extent < disk->extent_count; extent++) {
		cond_resched();
		if (!READ_ONCE(disk->map[extent].held))
			continue;
		spin_lock_irq(&disk->lock);
		set_state(disk, extent, 0, disk->map[extent].dirty);
		disk->map[extent].held = 0;
		spin_unlock_irq(&disk->lock);
	}
}

void tmem_map_before_put(struct tmem_io *io, u32 set)
{
	struct tmem_disk *disk = io->disk;
	unsigned long flags;

	spin_lock_irqsave(&disk->lock, flags);
	if (disk->map) {
		struct tmem_extent *state = &disk->map[io->extent];

		set_state(disk, io->extent, state->valid & ~set, state->dirty);
		state->held |= set;
	}
	spin_unlock_irqrestore(&disk->lock, flags);
}

/*
 * Adds to io->to_disk the pages that the node cannot be relied on for. Those count as clean at
 * once, since nothing can read them before their lock is released.
 */
void tmem_map_after_put(struct tmem_io *io)
{
	struct tmem_disk *disk = io->disk;
	unsigned long flags;
	u32 unstored;

	spin_lock_irqsave(&disk->lock, flags);
	if (!tmem_same_pool(io->pool, disk->pool))
		io->granted = 0;
	unstored = io->asked & ~io->granted;
	if (!tmem_is_diskless(disk))
		io->to_disk |= disk->stopping ? io->asked : unstored;

	disk->counters.succ_stores += hweight32(io->granted);
	disk->counters.failed_stores += hweight32(unstored);
	if (disk->map) {
		struct tmem_extent *state = &disk->map[io->extent];

		set_state(disk, io->extent, state->valid | io->granted,
		          (state->dirty | io->asked) & ~io->to_disk);
		/* A refusal removes the old page. After silence, anything may be there. */
		if (io->request.error == -ENOSPC || !disk->pool.id)
			state->held &= ~unstored;
		state->held |= io->granted;
		note_stale(disk, io->extent, unstored);
	}
	spin_unlock_irqrestore(&disk->lock, flags);
}

/* Any other error leaves hope that the node still has the pages. */
static void note_misses(struct tmem_io *io)
{
	struct tmem_extent state = io->disk->map[io->extent];
	u32 missing = io->asked & ~io->granted;

	if (missing && (io->request.error == -ENOENT || io->request.error == -ESTALE)) {
		set_state(io->disk, io->extent, state.valid & ~missing, state.dirty);
		note_stale(io->disk, io->extent, missing);
	}
}

/* Also for a read that asked for nothing. Sets io->failed to the pages that are nowhere else. */
void tmem_map_after_get(struct tmem_io *io)
{
	struct tmem_disk *disk = io->disk;
	unsigned long flags;

	spin_lock_irqsave(&disk->lock, flags);
	if (disk->map) {
		io->failed = io->mask & ~io->granted & disk->map[io->extent].dirty;
		note_misses(io);
	}
	disk->counters.loads += hweight32(io->granted);
	disk->counters.failed_loads += hweight32(io->failed);
	disk->counters.misses += hweight32(io->mask & ~io->granted & ~io->failed);
	spin_unlock_irqrestore(&disk->lock, flags);
}

void tmem_map_after_copy(struct tmem_io *io)
{
	struct tmem_disk *disk = io->disk;
	struct tmem_extent *state = &disk->map[io->extent];
	u32 copied = io->status ? 0 : io->granted;
	unsigned long flags;

	spin_lock_irqsave(&disk->lock, flags);
	set_state(disk, io->extent, state->valid, state->dirty & ~copied);
	note_misses(io);
	disk->counters.copied += hweight32(copied);
	spin_unlock_irqrestore(&disk->lock, flags);
}

void tmem_map_after_flush(struct tmem_io *io)
{
	struct tmem_disk *disk = io->disk;
	unsigned long flags;

	spin_lock_irqsave(&disk->lock, flags);
	disk->map[io->extent].held &= ~io->granted;
	spin_unlock_irqrestore(&disk->lock, flags);
}
