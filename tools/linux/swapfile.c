/*
 * A swap file as the backing. As with swapon, its file system checks it, pins it and says where its
 * blocks are. After that bios go straight to the disk, and need nothing of the file system.
 */
#include <linux/slab.h>
#include <linux/swap.h>

#include "tools/linux/disk.h"

#if HAVE_SWAP_ACTIVATE

static void free_extents(struct swap_info_struct *swap)
{
	struct swap_extent *extent, *next;

	rbtree_postorder_for_each_entry_safe(extent, next, &swap->swap_extent_root, rb_node)
		kfree(extent);
}

static int activate(struct swap_info_struct *swap, struct file *file)
{
	const struct address_space_operations *ops = file->f_mapping->a_ops;
	struct inode *inode = file->f_mapping->host;
	sector_t span;
	int err;

	/* A network file system has no blocks to offer. */
	if (!S_ISREG(inode->i_mode) || !(inode->i_sb->s_type->fs_flags & FS_REQUIRES_DEV) ||
	    !ops->swap_activate || i_size_read(inode) < 2 * PAGE_SIZE)
		return -EMEDIUMTYPE;
	if (IS_RDONLY(inode))
		return -EROFS;
	if (IS_SWAPFILE(inode))
		return -EBUSY;

	swap->swap_file = file;
	swap->bdev = inode->i_sb->s_bdev;
	swap->max = min_t(loff_t, i_size_read(inode) >> PAGE_SHIFT, UINT_MAX);
	swap->pages = swap->max - 1;
	err = inode_drain_writes(inode);
	if (err)
		return err;
	err = ops->swap_activate(swap, file, &span);
	if (err < 0) {
		free_extents(swap);
		return err == -EINVAL ? -EMEDIUMTYPE : err;
	}
	/* From here on it cannot be written, truncated, moved or removed. */
	inode->i_flags |= S_SWAPFILE;
	return 0;
}

/* Opens it for reading, since a writer would keep a shutdown from remounting read-only. */
int tmem_swap_file_open(struct tmem_disk *disk, const char *path)
{
	struct swap_info_struct *swap = kvzalloc(sizeof(*swap), GFP_KERNEL);
	struct file *file;
	int err;

	if (!swap)
		return -ENOMEM;
	file = filp_open(path, O_RDONLY | O_LARGEFILE | O_NONBLOCK, 0);
	err = PTR_ERR_OR_ZERO(file);
	if (err)
		goto free_swap;
	inode_lock(file->f_mapping->host);
	err = activate(swap, file);
	inode_unlock(file->f_mapping->host);
	if (err)
		goto close_file;

	disk->swap_file = swap;
	disk->backing.bdev = swap->bdev;
	disk->sectors = (sector_t)swap->max * PAGE_SECTORS;
	return 0;

close_file:
	fput(file);
free_swap:
	kvfree(swap);
	return err;
}

void tmem_swap_file_close(struct tmem_disk *disk)
{
	struct file *file = tmem_swap_file(disk);
	struct address_space *mapping = file->f_mapping;

	if (mapping->a_ops->swap_deactivate)
		mapping->a_ops->swap_deactivate(file);
	invalidate_mapping_pages(mapping, 0, -1);
	inode_lock(mapping->host);
	mapping->host->i_flags &= ~S_SWAPFILE;
	inode_unlock(mapping->host);
	fput(file);
	free_extents(disk->swap_file);
	kvfree(disk->swap_file);
}

struct file *tmem_swap_file(const struct tmem_disk *disk)
{
	return disk->swap_file->swap_file;
}

/* Returns the page's sector, and lowers *@count to the pages that follow it there without a gap. */
sector_t tmem_swap_file_locate(const struct tmem_disk *disk, pgoff_t page, unsigned int *count)
{
	struct rb_node *node = disk->swap_file->swap_extent_root.rb_node;

	/* The extents cover the device, beyond which the block layer sends nothing. */
	for (;;) {
		struct swap_extent *extent = rb_entry(node, struct swap_extent, rb_node);
		pgoff_t offset = page - extent->start_page;

		if (offset < extent->nr_pages) {
			*count = min_t(pgoff_t, *count, extent->nr_pages - offset);
			return (extent->start_block + offset) * PAGE_SECTORS;
		}
		node = page < extent->start_page ? node->rb_left : node->rb_right;
	}
}

#else

int tmem_swap_file_open(struct tmem_disk *disk, const char *path)
{
	return -EMEDIUMTYPE;
}

void tmem_swap_file_close(struct tmem_disk *disk)
{
}

struct file *tmem_swap_file(const struct tmem_disk *disk)
{
	return NULL;
}

sector_t tmem_swap_file_locate(const struct tmem_disk *disk, pgoff_t page, unsigned int *count)
{
	return 0;
}

#endif
