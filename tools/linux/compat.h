/* Everything that differs between kernels since Linux 6.1. features.c tests for each HAVE_NAME. */
#ifndef TOOLS_LINUX_COMPAT_H
#define TOOLS_LINUX_COMPAT_H

#include <linux/blk-mq.h>
#include <linux/blkdev.h>
#include <linux/file.h>
#include <net/tcp.h>

#include "have/all.h"

/* Where these flags do not exist, what they ask for is the default. */
#if !HAVE_SHOULD_MERGE
#define BLK_MQ_F_SHOULD_MERGE 0
#endif
#if !HAVE_WQ_PERCPU
#define WQ_PERCPU 0
#endif

#if HAVE_SIGNED_NUMA_NODE
typedef int tmem_numa_node;
#else
typedef unsigned int tmem_numa_node;
#endif

#if HAVE_BLK_MODE
typedef blk_mode_t tmem_blk_mode;
#else
typedef fmode_t tmem_blk_mode;
#endif

#if HAVE_OPEN_TAKES_BDEV
#define TMEM_OPEN_PARAMETERS struct block_device *opened, tmem_blk_mode mode
#define TMEM_OPENED_DISK     (opened->bd_disk)
#else
#define TMEM_OPEN_PARAMETERS struct gendisk *opened, tmem_blk_mode mode
#define TMEM_OPENED_DISK     opened
#endif

static inline void tmem_no_task_frag(struct sock *sk)
{
	/* Without the field, it follows from sk_allocation. */
#if HAVE_SK_USE_TASK_FRAG
	sk->sk_use_task_frag = false;
#endif
}

/* The socket must be locked. */
static inline int tmem_send_page(struct sock *sk, struct page *page, size_t offset, size_t size,
                                 int flags)
{
#if HAVE_TCP_SENDPAGE
	if (!sendpage_ok(page))
		return sock_no_sendpage_locked(sk, page, offset, size, flags);
	return tcp_sendpage_locked(sk, page, offset, size, flags);
#else
	struct msghdr message = { .msg_flags = flags | (sendpage_ok(page) ? MSG_SPLICE_PAGES : 0) };
	struct bio_vec vec;

	bvec_set_page(&vec, page, size, offset);
	iov_iter_bvec(&message.msg_iter, ITER_SOURCE, &vec, 1, size);
	return tcp_sendmsg_locked(sk, &message, size);
#endif
}

/* A block device that is held exclusively. */
struct tmem_backing {
	struct block_device *bdev;
#if HAVE_BDEV_FILE
	struct file *file;
#elif HAVE_BDEV_HANDLE
	struct bdev_handle *handle;
#endif
	tmem_blk_mode mode;
};

static inline int tmem_backing_open(struct tmem_backing *backing, const char *path, bool writable)
{
#if HAVE_BLK_MODE
	backing->mode = BLK_OPEN_READ | (writable ? BLK_OPEN_WRITE : 0);
#else
	backing->mode = FMODE_READ | FMODE_EXCL | (writable ? FMODE_WRITE : 0);
#endif

#if HAVE_BDEV_FILE
	backing->file = bdev_file_open_by_path(path, backing->mode, backing, NULL);
	backing->bdev = IS_ERR(backing->file) ? ERR_CAST(backing->file) : file_bdev(backing->file);
#elif HAVE_BDEV_HANDLE
	backing->handle = bdev_open_by_path(path, backing->mode, backing, NULL);
	backing->bdev = IS_ERR(backing->handle) ? ERR_CAST(backing->handle) : backing->handle->bdev;
#elif HAVE_BLKDEV_GET_HOLDER_OPS
	backing->bdev = blkdev_get_by_path(path, backing->mode, backing, NULL);
#else
	backing->bdev = blkdev_get_by_path(path, backing->mode, backing);
#endif
	return PTR_ERR_OR_ZERO(backing->bdev);
}

static inline void tmem_backing_close(struct tmem_backing *backing)
{
#if HAVE_BDEV_FILE && HAVE_BDEV_FPUT
	bdev_fput(backing->file);
#elif HAVE_BDEV_FILE
	fput(backing->file); /* takes effect before the ioctl returns */
#elif HAVE_BDEV_HANDLE
	bdev_release(backing->handle);
#elif HAVE_BLKDEV_PUT_HOLDER
	blkdev_put(backing->bdev, backing);
#else
	blkdev_put(backing->bdev, backing->mode);
#endif
}

/* What a disk tells the block layer. No request crosses a multiple of extent_sectors. */
struct tmem_limits {
	unsigned int logical_block_size;
	unsigned int physical_block_size;
	unsigned int dma_alignment;
	unsigned int extent_sectors;
	unsigned int discard_sectors;
	bool stable_writes;
};

static inline struct gendisk *tmem_alloc_gendisk(struct blk_mq_tag_set *tags,
                                                 const struct tmem_limits *wanted, void *data)
{
#if HAVE_ALLOC_DISK_LIMITS
	struct queue_limits limits = {
		.logical_block_size = wanted->logical_block_size,
		.physical_block_size = wanted->physical_block_size,
		.dma_alignment = wanted->dma_alignment,
		.max_hw_sectors = wanted->extent_sectors,
		.chunk_sectors = wanted->extent_sectors,
		.max_hw_discard_sectors = wanted->discard_sectors,
	};
	struct gendisk *disk;

#if HAVE_LIMITS_FEATURES
	limits.features =
		BLK_FEAT_WRITE_CACHE | (wanted->stable_writes ? BLK_FEAT_STABLE_WRITES : 0);
#endif
	disk = blk_mq_alloc_disk(tags, &limits, data);
	if (IS_ERR(disk))
		return disk;
#else
	struct gendisk *disk = blk_mq_alloc_disk(tags, data);

	if (IS_ERR(disk))
		return disk;
	blk_queue_logical_block_size(disk->queue, wanted->logical_block_size);
	blk_queue_physical_block_size(disk->queue, wanted->physical_block_size);
	blk_queue_dma_alignment(disk->queue, wanted->dma_alignment);
	blk_queue_max_hw_sectors(disk->queue, wanted->extent_sectors);
	blk_queue_chunk_sectors(disk->queue, wanted->extent_sectors);
	blk_queue_max_discard_sectors(disk->queue, wanted->discard_sectors);
	disk->queue->limits.discard_granularity = wanted->discard_sectors ? PAGE_SIZE : 0;
#endif

#if !HAVE_LIMITS_FEATURES
	blk_queue_write_cache(disk->queue, true, false);
	blk_queue_flag_set(QUEUE_FLAG_NONROT, disk->queue);
	if (wanted->stable_writes)
		blk_queue_flag_set(QUEUE_FLAG_STABLE_WRITES, disk->queue);
#endif
	return disk;
}

#endif
