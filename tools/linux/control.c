/* The module's entry, and /dev/tmem-control. Each disk holds the module until it is detached. */
#include <linux/idr.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/suspend.h>

#include "tools/linux/disk.h"

static bool swap_batching = HAVE_SWAP_BATCHING;
module_param(swap_batching, bool, 0444);
MODULE_PARM_DESC(swap_batching,
                 "Tells whether this kernel reads ahead in the bio of the faulting page");

static DEFINE_MUTEX(control_mutex);
static DEFINE_IDR(disks);

#define IS_TERMINATED(text) (strnlen(text, sizeof(text)) < sizeof(text))

#define KNOWN_FLAGS                                                               \
	(TMEM_ATTACH_READ_ONLY | TMEM_ATTACH_BACKGROUND | TMEM_ATTACH_SWAP_FILE | \
	 TMEM_ATTACH_UPDATE)

static bool is_well_formed(const struct tmem_attach *attach)
{
	return attach->mode >= TMEM_MODE_SWAP && attach->mode <= TMEM_MODE_DISKLESS &&
	       !(attach->flags & ~KNOWN_FLAGS) &&
	       (tmem_mode_is_swap(attach->mode) || !(attach->flags & TMEM_ATTACH_SWAP_FILE)) &&
	       (attach->mode == TMEM_MODE_DISKLESS) == (attach->pages != 0) &&
	       !memchr_inv(attach->reserved, 0, sizeof(attach->reserved)) &&
	       IS_TERMINATED(attach->client) && IS_TERMINATED(attach->label) &&
	       IS_TERMINATED(attach->backing) && attach->label[0];
}

static struct tmem_disk *find_label(const char *label)
{
	struct tmem_disk *disk;
	int number;

	idr_for_each_entry(&disks, disk, number)
		if (!strcmp(disk->pool_spec.label, label))
			return disk;
	return NULL;
}

static int add_disk_for(const struct tmem_attach *attach)
{
	struct tmem_disk *disk;
	int number;

	if (!is_well_formed(attach))
		return -EINVAL;
	disk = find_label(attach->label);
	if (attach->flags & TMEM_ATTACH_UPDATE)
		return disk ? tmem_disk_update(disk, attach) ?: disk->number : -ENXIO;
	/* The new pool would replace the other disk's. A node may go by several addresses. */
	if (disk)
		return -EEXIST;

	number = idr_alloc(&disks, NULL, 0, TMEM_MAX_DEVICES, GFP_KERNEL);
	if (number < 0)
		return number == -ENOSPC ? -EMFILE : number;
	disk = tmem_disk_create(attach, number);
	if (IS_ERR(disk)) {
		idr_remove(&disks, number);
		return PTR_ERR(disk);
	}
	idr_replace(&disks, disk, number);
	__module_get(THIS_MODULE);
	return number;
}

static int attach_disk(const void __user *argument)
{
	struct tmem_attach *attach = kmalloc(sizeof(*attach), GFP_KERNEL);
	int result = -EFAULT;

	if (!attach)
		return -ENOMEM;
	if (!copy_from_user(attach, argument, sizeof(*attach)))
		result = add_disk_for(attach);
	kfree_sensitive(attach);
	return result;
}

static int detach_disk(unsigned long number)
{
	struct tmem_disk *disk = idr_find(&disks, number);
	int err = disk ? tmem_disk_destroy(disk) : -ENXIO;

	if (err)
		return err;
	idr_remove(&disks, number);
	module_put(THIS_MODULE);
	return 0;
}

static long control_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	int result = -ENOTTY;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (mutex_lock_killable(&control_mutex))
		return -EINTR;
	if (command == TMEM_IOC_ATTACH)
		result = attach_disk((const void __user *)argument);
	else if (command == TMEM_IOC_DETACH)
		result = detach_disk(argument);
	mutex_unlock(&control_mutex);
	return result;
}

static const struct file_operations control_ops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = control_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice control = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = TMEM_CONTROL_NAME,
	.fops = &control_ops,
};

/*
 * An image that is written to the node is not there to resume from. One that is written elsewhere
 * would bring back a map that no longer describes the node or the disk.
 */
static int refuse_hibernation(struct notifier_block *block, unsigned long event, void *unused)
{
	struct tmem_disk *disk;
	int number, err = 0;

	if (event != PM_HIBERNATION_PREPARE)
		return NOTIFY_DONE;
	mutex_lock(&control_mutex);
	idr_for_each_entry(&disks, disk, number) {
		if (tmem_is_swap(disk)) {
			pr_err("cannot hibernate while tmem%d is attached for swap\n", number);
			err = -EBUSY;
		}
	}
	mutex_unlock(&control_mutex);
	return notifier_from_errno(err);
}

static struct notifier_block hibernation = { .notifier_call = refuse_hibernation };

static int __init tmem_init(void)
{
	int err = register_pm_notifier(&hibernation);

	if (err)
		return err;
	err = misc_register(&control);
	if (err)
		unregister_pm_notifier(&hibernation);
	return err;
}
module_init(tmem_init);

static void __exit tmem_exit(void)
{
	misc_deregister(&control);
	unregister_pm_notifier(&hibernation);
}
module_exit(tmem_exit);

MODULE_DESCRIPTION("Swap and page cache on a tmem-node");
MODULE_LICENSE("GPL");
MODULE_VERSION(TMEM_VERSION);
MODULE_SOFTDEP("pre: hmac sha256");
