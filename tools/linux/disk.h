/*
 * /dev/tmemN: a block device that stands over a real one and keeps pages on the node.
 *
 * Two rules keep stale pages away, whatever the network does:
 *
 *  - The map, here on the client, alone says which copy of a page may be read. A page stops being
 *    valid on the node before anything is sent or written for it, and becomes valid only when the
 *    node has acknowledged its put. So a flush only frees memory, and a lost one does no harm.
 *  - Whatever reads, writes, fills, flushes or copies a page holds it locked from start to finish.
 *
 * A shared cache has no map: its device is read-only, so every copy is as good as any other.
 */
#ifndef TOOLS_LINUX_DISK_H
#define TOOLS_LINUX_DISK_H

#include "tools/linux/client.h"
#include "tools/linux/compat.h"
#include "tools/linux/control.h"

/* An extent is an aligned run of pages. No I/O leaves one, so a u32 is a set of its pages. */
#define EXTENT_PAGES   WIRE_MAX_RUN
#define EXTENT_SECTORS (EXTENT_PAGES * PAGE_SECTORS)
#define LOCK_BUCKETS   256
#define SWEEP_BATCH    32
#define COPY_BATCH     4

/* A page that is valid and dirty is at risk. One that is dirty alone is lost. */
struct tmem_extent {
	u32 held;  /* the node may have something for these pages */
	u32 valid; /* what it was last given for these is current */
	u32 dirty; /* the disk's copy of these is not */
};

/* How long a read waits for a page that is at risk on a node that is away. */
enum tmem_wait {
	TMEM_WAIT_TIMEOUT,
	TMEM_WAIT_FOREVER,
	TMEM_WAIT_NEVER,
};

/* All in pages, but for the last. */
struct tmem_counters {
	u64 pages; /* that are valid now */
	u64 at_risk;
	u64 copied; /* from the node to the disk */
	u64 succ_stores;
	u64 failed_stores;
	u64 loads;
	u64 misses;       /* read from the backing device */
	u64 failed_loads; /* I/O errors, since only the node had them */
	u64 invalidates;
	u64 pools_lost;
};

struct tmem_io;
typedef void tmem_step(struct tmem_io *io);

/* Work on some pages of one extent, as a chain of steps. Steps must not sleep unless deferred. */
struct tmem_io {
	struct tmem_disk *disk;
	unsigned long extent;
	u32 mask;     /* the pages that it locks */
	u32 asked;    /* those in its latest request to the node */
	u32 granted;  /* of which these were stored, found or flushed */
	u32 failed;   /* those to be reported as I/O errors, whatever the status */
	u32 to_disk;  /* those that a write sends there */
	bool shared;  /* it changes no page, so others of its kind need not wait for its lock */
	bool patient; /* its request outwaits a lost connection */
	blk_status_t status;
	struct page *pages[EXTENT_PAGES]; /* by their place in the extent */
	struct page *copies[EXTENT_PAGES];

	tmem_step *next;
	struct work_struct work;
	struct list_head lock_link;
	bool waiting; /* for the lock */
	struct tmem_pool_id pool;
	struct tmem_request request;
	atomic_t bios;
};

/* Ios that the module starts for itself, and waits for. */
struct tmem_sync_io {
	struct tmem_io io;
	struct completion done;
};

/* Reads that wait for the node. */
struct tmem_parking {
	struct workqueue_struct *queue;
	struct delayed_work retry;
	struct bio_list bios;
	unsigned long first, last; /* jiffies: the parkings of this stall */
	u64 loads;                 /* the counter when it began */
};

struct tmem_disk {
	enum tmem_mode mode;
	int number;
	bool read_only;
	bool linked;    /* as the backing device's holder, in sysfs */
	bool detaching; /* under gendisk->open_mutex */
	struct gendisk *gendisk;
	struct blk_mq_tag_set tags;
	struct tmem_backing backing;        /* its bdev is NULL if there is none */
	struct swap_info_struct *swap_file; /* NULL unless that is the backing */
	struct bio_set bios;
	struct workqueue_struct *workers;
	struct tmem_client *client;
	struct tmem_address attached_to; /* the client may have moved since */
	struct wire_new_pool pool_spec;
	sector_t sectors;
	unsigned long extent_count;

	/* Settings, which may change at any time. */
	enum tmem_wait wait;
	u64 rate;    /* bytes a second */
	u64 protect; /* bytes */

	struct task_struct *maintenance;
	struct mutex stop_mutex; /* keeps puts from resuming while the pool is being destroyed */
	struct tmem_sync_io sweeps[SWEEP_BATCH];

	struct task_struct *copier;
	struct mutex copy_mutex; /* for these */
	struct tmem_sync_io copies[COPY_BATCH];

	spinlock_t lock;
	bool stopping;            /* no more puts, and the pages at risk are on their way home */
	struct tmem_pool_id pool; /* its id is 0 while there is none */
	struct tmem_extent *map;
	unsigned long *risky; /* a bit for each extent with pages at risk */
	unsigned long
		*stale_extents; /* a bit for each extent with pages that are held but not valid */
	int any_stale;
	struct tmem_counters counters;
	struct tmem_parking parking;
	struct list_head locks[LOCK_BUCKETS];
};

static inline bool tmem_is_swap(const struct tmem_disk *disk)
{
	return tmem_mode_is_swap(READ_ONCE(disk->mode));
}

static inline bool tmem_is_diskless(const struct tmem_disk *disk)
{
	return !disk->backing.bdev;
}

static inline u32 tmem_at_risk(struct tmem_extent state)
{
	return state.valid & state.dirty;
}

/* The pages from the first in a set to its last. The set must not be empty. */
static inline u32 tmem_span(u32 set)
{
	return GENMASK(__fls(set), __ffs(set));
}

/* The first unbroken run of a set: adding its lowest bit carries through just that run. */
static inline u32 tmem_first_run(u32 set)
{
	return set & ~(set + (set & -set));
}

#define for_each_page_in(page, set) \
	for (u32 left_ = (set), page; left_ && (page = __ffs(left_), true); left_ &= left_ - 1)

/* disk.c */
struct tmem_disk *tmem_disk_create(const struct tmem_attach *attach, int number);
int tmem_disk_update(struct tmem_disk *disk, const struct tmem_attach *attach);
int tmem_disk_destroy(struct tmem_disk *disk);

/* queue.c */
extern const struct blk_mq_ops tmem_queue_ops;
void tmem_finish(struct tmem_io *io);

/* parking.c */
int tmem_parking_create(struct tmem_disk *disk);
void tmem_parking_destroy(struct tmem_disk *disk);
bool tmem_park(struct tmem_io *io);
void tmem_note_write(const struct tmem_disk *disk, const struct request *rq);
void tmem_note_failed_read(const struct tmem_disk *disk);

/* io.c. Each of these goes on with @next, and the caller must not touch the io again. */
void tmem_io_init(struct tmem_io *io, struct tmem_disk *disk);
void tmem_io_aim(struct tmem_io *io, unsigned long extent, u32 mask);
void tmem_io_defer(struct tmem_io *io, tmem_step *next);
void tmem_io_lock(struct tmem_io *io, tmem_step *next);
void tmem_io_unlock(struct tmem_io *io);
void tmem_io_ask(struct tmem_io *io, enum wire_op op, u32 set, struct page **pages,
                 tmem_step *next);

/* backing.c: likewise, from deferred steps only. */
void tmem_backing_io(struct tmem_io *io, enum req_op op, u32 set, struct page **pages,
                     tmem_step *next);
void tmem_backing_pass(struct tmem_io *io);

/* swapfile.c */
int tmem_swap_file_open(struct tmem_disk *disk, const char *path);
void tmem_swap_file_close(struct tmem_disk *disk);
struct file *tmem_swap_file(const struct tmem_disk *disk);
sector_t tmem_swap_file_locate(const struct tmem_disk *disk, pgoff_t page, unsigned int *count);

/* map.c */
int tmem_map_create(struct tmem_disk *disk);
void tmem_map_destroy(struct tmem_disk *disk);
struct tmem_extent tmem_map_read(struct tmem_disk *disk, unsigned long extent);
void tmem_map_invalidate(struct tmem_disk *disk, unsigned long extent, u32 set);
void tmem_map_mark_dirty(struct tmem_disk *disk, unsigned long extent, u32 set);
void tmem_map_drop_clean(struct tmem_disk *disk, unsigned long extent);
void tmem_map_forget_pool(struct tmem_disk *disk);
void tmem_map_note_stale(struct tmem_disk *disk, unsigned long extent);
void tmem_map_before_put(struct tmem_io *io, u32 set);
void tmem_map_after_put(struct tmem_io *io);
void tmem_map_after_get(struct tmem_io *io);
void tmem_map_after_copy(struct tmem_io *io);
void tmem_map_after_flush(struct tmem_io *io);

/* vital.c */
u32 tmem_vital_pages(const struct tmem_io *io);

/* swap.c and cache.c. The last two are deferred steps, for what the node did not have. */
tmem_step tmem_swap_write, tmem_swap_read_rest, tmem_cache_fill;

/* maintenance.c */
int tmem_maintenance_start(struct tmem_disk *disk, bool background);
void tmem_maintenance_stop(struct tmem_disk *disk);
void tmem_set_stopping(struct tmem_disk *disk, bool stopping);
void tmem_pool_lost(struct tmem_disk *disk, struct tmem_pool_id pool);
void tmem_sync_io_init(struct tmem_sync_io *job, struct tmem_disk *disk);
tmem_step tmem_sync_io_finish;

/* copier.c */
int tmem_copier_start(struct tmem_disk *disk);
void tmem_copier_stop(struct tmem_disk *disk);
int tmem_shrink(struct tmem_disk *disk, u64 target_pages);

/* sysfs.c */
extern const struct attribute_group *tmem_disk_groups[];

#endif
