/* Makes and destroys disks. Callers hold the control mutex. */
#include <linux/module.h>
#include <linux/slab.h>
#include <net/ipv6.h>

#include "tools/linux/disk.h"

#define QUEUE_DEPTH     128
#define RESERVED_BIOS   64
#define DISCARD_SECTORS (SZ_1G >> SECTOR_SHIFT)

static int open_disk(TMEM_OPEN_PARAMETERS)
{
	struct tmem_disk *disk = TMEM_OPENED_DISK->private_data;

	return disk->detaching ? -ENXIO : 0;
}

/* Called under the swap device's spinlock, before the slot can be used again. */
static void swap_slot_freed(struct block_device *bdev, unsigned long page)
{
	struct tmem_disk *disk = bdev->bd_disk->private_data;

	/* Only swap devices are free of partitions, within which the slot would be counted. */
	if (tmem_is_swap(disk))
		tmem_map_invalidate(disk, page / EXTENT_PAGES, BIT(page % EXTENT_PAGES));
}

static const struct block_device_operations disk_ops = {
	.owner = THIS_MODULE,
	.open = open_disk,
	.swap_slot_free_notify = swap_slot_freed,
};

static struct tmem_limits limits_of(const struct tmem_disk *disk)
{
	struct block_device *bdev = disk->backing.bdev;
	struct tmem_limits limits = {
		.logical_block_size = PAGE_SIZE,
		.physical_block_size = PAGE_SIZE,
		.dma_alignment = PAGE_SIZE - 1,
		.extent_sectors = EXTENT_SECTORS,
		.stable_writes = bdev && bdev_stable_writes(bdev),
	};

	if (tmem_is_swap(disk)) {
		limits.discard_sectors = DISCARD_SECTORS;
	} else {
		limits.logical_block_size = bdev_logical_block_size(bdev);
		limits.physical_block_size = bdev_physical_block_size(bdev);
		limits.dma_alignment = bdev_dma_alignment(bdev);
	}
	return limits;
}

static bool holds_device(const struct tmem_disk *disk)
{
	return !tmem_is_diskless(disk) && !disk->swap_file;
}

static int publish(struct tmem_disk *disk)
{
	struct tmem_limits limits = limits_of(disk);
	struct gendisk *gendisk;
	int err;

	disk->tags = (struct blk_mq_tag_set){
		.ops = &tmem_queue_ops,
		.nr_hw_queues = HCTX_TYPE_READ + 1,
		.nr_maps = HCTX_TYPE_READ + 1,
		.queue_depth = QUEUE_DEPTH,
		.numa_node = NUMA_NO_NODE,
		.cmd_size = sizeof(struct tmem_io),
		.flags = BLK_MQ_F_SHOULD_MERGE | BLK_MQ_F_BLOCKING | BLK_MQ_F_NO_SCHED_BY_DEFAULT,
		.driver_data = disk,
	};
	err = blk_mq_alloc_tag_set(&disk->tags);
	if (err)
		return err;
	gendisk = tmem_alloc_gendisk(&disk->tags, &limits, disk);
	err = PTR_ERR_OR_ZERO(gendisk);
	if (err)
		goto free_tags;

	disk->gendisk = gendisk;
	gendisk->fops = &disk_ops;
	gendisk->private_data = disk;
	if (tmem_is_swap(disk))
		gendisk->flags |= GENHD_FL_NO_PART;
	snprintf(gendisk->disk_name, sizeof(gendisk->disk_name), "tmem%d", disk->number);
	set_capacity(gendisk, disk->sectors);
	set_disk_ro(gendisk, disk->read_only);
	err = device_add_disk(NULL, gendisk, tmem_disk_groups);
	if (err)
		goto put_gendisk;
	/* Only for lsblk and its like: the device is held whether or not this works. */
	disk->linked = holds_device(disk) && !bd_link_disk_holder(disk->backing.bdev, gendisk);
	return 0;

put_gendisk:
	put_disk(gendisk);
free_tags:
	blk_mq_free_tag_set(&disk->tags);
	return err;
}

static void close_backing(struct tmem_disk *disk)
{
	if (disk->swap_file) {
		tmem_swap_file_close(disk);
	} else if (holds_device(disk)) {
		invalidate_bdev(disk->backing.bdev);
		tmem_backing_close(&disk->backing);
	}
}

static int open_device(struct tmem_disk *disk, const char *path)
{
	int err = tmem_backing_open(&disk->backing, path, !disk->read_only);

	if (err)
		return err;
	disk->sectors = bdev_nr_sectors(disk->backing.bdev);
	if (tmem_is_swap(disk))
		disk->sectors = round_down(disk->sectors, PAGE_SECTORS);
	return 0;
}

static int open_backing(struct tmem_disk *disk, const struct tmem_attach *attach)
{
	struct block_device *bdev;
	int err;

	if (attach->mode == TMEM_MODE_DISKLESS) {
		disk->sectors = (sector_t)attach->pages * PAGE_SECTORS;
		return 0;
	}
	err = attach->flags & TMEM_ATTACH_SWAP_FILE ? tmem_swap_file_open(disk, attach->backing)
	                                            : open_device(disk, attach->backing);
	if (err)
		return err;

	bdev = disk->backing.bdev;
	if (!disk->sectors || bdev_logical_block_size(bdev) > PAGE_SIZE || bdev_is_zoned(bdev))
		err = -EMEDIUMTYPE;
	else if (!disk->read_only && bdev_read_only(bdev))
		err = -EROFS;
	else if (holds_device(disk)) /* Our bios go past its page cache. */
		err = sync_blockdev(bdev);
	if (err)
		close_backing(disk);
	return err;
}

static struct tmem_disk *allocate(const struct tmem_attach *attach, int number)
{
	struct tmem_disk *disk = kvzalloc(sizeof(*disk), GFP_KERNEL);
	unsigned int i;

	if (!disk)
		return NULL;
	disk->mode = attach->mode;
	disk->number = number;
	disk->read_only = attach->flags & TMEM_ATTACH_READ_ONLY;
	disk->rate = TMEM_DEFAULT_RATE;
	disk->protect = TMEM_DEFAULT_PROTECT;
	spin_lock_init(&disk->lock);
	for (i = 0; i < LOCK_BUCKETS; i++)
		INIT_LIST_HEAD(&disk->locks[i]);

	strscpy_pad(disk->pool_spec.label, attach->label, sizeof(disk->pool_spec.label));
	if (tmem_is_swap(disk)) {
		disk->pool_spec.flags = cpu_to_le32(WIRE_POOL_PERSISTENT);
	} else if (disk->mode == TMEM_MODE_SHARED_CACHE) {
		disk->pool_spec.flags = cpu_to_le32(WIRE_POOL_SHARED);
		memcpy(disk->pool_spec.uuid, attach->uuid, sizeof(attach->uuid));
		disk->read_only = true;
	}

	disk->workers =
		alloc_workqueue("tmem%d", WQ_MEM_RECLAIM | WQ_HIGHPRI | WQ_PERCPU, 0, number);
	if (!disk->workers)
		goto free_disk;
	if (bioset_init(&disk->bios, RESERVED_BIOS, 0, BIOSET_NEED_BVECS))
		goto destroy_workers;
	if (tmem_parking_create(disk))
		goto free_bios;
	return disk;

free_bios:
	bioset_exit(&disk->bios);
destroy_workers:
	destroy_workqueue(disk->workers);
free_disk:
	kvfree(disk);
	return NULL;
}

static void release(struct tmem_disk *disk)
{
	tmem_parking_destroy(disk);
	bioset_exit(&disk->bios);
	destroy_workqueue(disk->workers);
	kvfree(disk);
}

static struct tmem_login login_of(const struct tmem_attach *attach)
{
	struct tmem_login login = {
		.node.port = attach->port,
		.name = attach->client,
		.key = attach->key,
		.timeout = attach->timeout,
		.connections = attach->connections,
	};

	memcpy(&login.node.host, attach->address, sizeof(login.node.host));
	return login;
}

static void stop_work(struct tmem_disk *disk)
{
	tmem_copier_stop(disk);
	tmem_maintenance_stop(disk);
	/* A worker kicks the client after its io has ended. */
	flush_workqueue(disk->parking.queue);
	drain_workqueue(disk->workers);
}

struct tmem_disk *tmem_disk_create(const struct tmem_attach *attach, int number)
{
	bool background = attach->flags & TMEM_ATTACH_BACKGROUND;
	struct tmem_disk *disk = allocate(attach, number);
	struct tmem_login login = login_of(attach);
	int err;

	if (!disk)
		return ERR_PTR(-ENOMEM);
	/* First: if this device is attached already, its pool must not be replaced. */
	err = open_backing(disk, attach);
	if (err)
		goto release_disk;
	disk->extent_count = DIV_ROUND_UP_SECTOR_T(disk->sectors, EXTENT_SECTORS);
	err = tmem_map_create(disk);
	if (err)
		goto close_backing;
	disk->attached_to = login.node;
	disk->client = tmem_client_create(&login, background);
	err = PTR_ERR_OR_ZERO(disk->client);
	if (err)
		goto destroy_map;
	err = tmem_maintenance_start(disk, background);
	if (err)
		goto disconnect;
	err = tmem_copier_start(disk) ?: publish(disk);
	if (err)
		goto stop_work;
	return disk;

stop_work:
	stop_work(disk);
disconnect:
	tmem_disconnect(disk->client);
destroy_map:
	tmem_map_destroy(disk);
close_backing:
	close_backing(disk);
release_disk:
	release(disk);
	return ERR_PTR(err);
}

static bool is_other_address(const struct tmem_address *given, struct tmem_address known)
{
	return given->port && known.port &&
	       (given->port != known.port || !ipv6_addr_equal(&given->host, &known.host));
}

/* The three modes of swap over a disk differ only in when they write to it. */
static bool is_same_kind(const struct tmem_disk *disk, const struct tmem_attach *attach)
{
	if (!tmem_is_swap(disk))
		return attach->mode == disk->mode &&
		       !memcmp(attach->uuid, disk->pool_spec.uuid, sizeof(attach->uuid));
	if (tmem_is_diskless(disk))
		return attach->pages == disk->sectors / PAGE_SECTORS;
	return tmem_mode_is_swap(attach->mode) && attach->mode != TMEM_MODE_DISKLESS;
}

int tmem_disk_update(struct tmem_disk *disk, const struct tmem_attach *attach)
{
	struct tmem_login login = login_of(attach);

	if (!is_same_kind(disk, attach) || strcmp(login.name, disk->client->name) ||
	    (is_other_address(&login.node, disk->attached_to) &&
	     is_other_address(&login.node, tmem_node_address(disk->client))))
		return -EXDEV;
	/* A wrong key would not show until the next reconnection, and would then cost the pages. */
	if (!(attach->flags & TMEM_ATTACH_BACKGROUND)) {
		struct tmem_client *probe;

		login.connections = 1;
		probe = tmem_connect(&login);
		if (IS_ERR(probe))
			return PTR_ERR(probe);
		tmem_disconnect(probe);
	}
	if (!disk->attached_to.port)
		disk->attached_to = login.node;
	WRITE_ONCE(disk->mode, attach->mode);
	return tmem_client_update(disk->client, &login);
}

/* Needs no answer from the node. */
int tmem_disk_destroy(struct tmem_disk *disk)
{
	struct gendisk *gendisk = disk->gendisk;

	mutex_lock(&gendisk->open_mutex);
	WRITE_ONCE(disk->detaching, !disk_openers(gendisk));
	mutex_unlock(&gendisk->open_mutex);
	if (!disk->detaching)
		return -EBUSY;

	if (disk->linked)
		bd_unlink_disk_holder(disk->backing.bdev, gendisk);
	del_gendisk(gendisk);
	stop_work(disk);
	put_disk(gendisk);
	blk_mq_free_tag_set(&disk->tags);
	tmem_disconnect(disk->client);
	tmem_map_destroy(disk);
	close_backing(disk);
	release(disk);
	return 0;
}
