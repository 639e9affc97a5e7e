/* The module's entry, and /dev/tmem-control. Each disk holds the module until it is detached. */
#include <linux/idr.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "tools/linux/disk.h"

static DEFINE_MUTEX(control_mutex);
static DEFINE_IDR(disks);

#define IS_TERMINATED(text) (strnlen(text, sizeof(text)) < sizeof(text))

static int check(const struct tmem_attach *attach)
{
	struct tmem_disk *disk;
	int number;

	if (attach->mode < TMEM_MODE_SWAP || attach->mode > TMEM_MODE_SHARED_CACHE ||
	    (attach->flags & ~TMEM_ATTACH_READ_ONLY) ||
	    memchr_inv(attach->reserved, 0, sizeof(attach->reserved)) ||
	    !IS_TERMINATED(attach->client) || !IS_TERMINATED(attach->label) ||
	    !IS_TERMINATED(attach->backing) || !attach->label[0])
		return -EINVAL;

	/* The new pool would replace the other disk's. A node may go by several addresses. */
	idr_for_each_entry(&disks, disk, number)
		if (!strcmp(disk->pool_spec.label, attach->label))
			return -EEXIST;
	return 0;
}

static int add_disk_for(const struct tmem_attach *attach)
{
	struct tmem_disk *disk;
	int number, err = check(attach);

	if (err)
		return err;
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

module_misc_device(control);

MODULE_DESCRIPTION("Swap and page cache on a tmem-node");
MODULE_LICENSE("GPL");
MODULE_VERSION(TMEM_VERSION);
MODULE_SOFTDEP("pre: hmac sha256");
