/* /sys/block/tmemN/tmem/: one value to a file. docs/linux.md lists them, and they never change. */
#include "tools/linux/disk.h"

static struct tmem_disk *disk_of(struct device *device)
{
	return dev_to_disk(device)->private_data;
}

#define SHOW(name, format, value)                                                        \
	static ssize_t name##_show(struct device *device, struct device_attribute *attr, \
	                           char *text)                                           \
	{                                                                                \
		struct tmem_disk *disk = disk_of(device);                                \
                                                                                         \
		return sysfs_emit(text, format "\n", value);                             \
	}

/* `action` takes the disk and the number that was written, and returns an error or 0. */
#define STORE(name, action)                                                                     \
	static ssize_t name##_store(struct device *device, struct device_attribute *attr,       \
	                            const char *text, size_t size)                              \
	{                                                                                       \
		u64 number;                                                                     \
                                                                                                \
		return kstrtou64(text, 10, &number) ?: action(disk_of(device), number) ?: size; \
	}

#define FACT(name, format, value) \
	SHOW(name, format, value) \
	static DEVICE_ATTR_RO(name)

#define COUNTER(name) FACT(name, "%llu", READ_ONCE(disk->counters.name))

#define SETTING(name, value, action)              \
	SHOW(name, "%llu", (u64)READ_ONCE(value)) \
	STORE(name, action)                       \
	static DEVICE_ATTR_RW(name)

#define ACTION(name, action) \
	STORE(name, action)  \
	static DEVICE_ATTR_WO(name)

static const char *const mode_names[] = {
	[TMEM_MODE_SWAP] = "swap",
	[TMEM_MODE_WRITETHROUGH] = "writethrough",
	[TMEM_MODE_CACHE] = "cache",
	[TMEM_MODE_SHARED_CACHE] = "shared-cache",
	[TMEM_MODE_WRITE_BEHIND] = "write-behind",
	[TMEM_MODE_DISKLESS] = "diskless",
};

static const char *const wait_names[] = {
	[TMEM_WAIT_TIMEOUT] = "timeout",
	[TMEM_WAIT_FOREVER] = "forever",
	[TMEM_WAIT_NEVER] = "never",
};

static const char *state_name(struct tmem_disk *disk)
{
	if (READ_ONCE(disk->stopping))
		return READ_ONCE(disk->counters.at_risk) ? "stopping" : "stopped";
	if (tmem_connections_up(disk->client) < disk->client->conn_count)
		return "connecting";
	return READ_ONCE(disk->pool.id) ? "connected" : "no-pool";
}

static unsigned long timeout_seconds(struct tmem_disk *disk)
{
	if (READ_ONCE(disk->wait) == TMEM_WAIT_FOREVER)
		return 0;
	return READ_ONCE(disk->client->timeout) / HZ;
}

FACT(mode, "%s", mode_names[READ_ONCE(disk->mode)]);
FACT(state, "%s", state_name(disk));
FACT(client, "%s", disk->client->name);
FACT(label, "%s", disk->pool_spec.label);
FACT(pool, "%u", READ_ONCE(disk->pool.id));
FACT(timeout, "%lu", timeout_seconds(disk));
FACT(connections, "%u", tmem_connections_up(disk->client));
FACT(reconnects, "%ld", atomic_long_read(&disk->client->reconnects));
COUNTER(pages);
COUNTER(at_risk);
COUNTER(copied);
COUNTER(succ_stores);
COUNTER(failed_stores);
COUNTER(loads);
COUNTER(misses);
COUNTER(failed_loads);
COUNTER(invalidates);
COUNTER(pools_lost);

static ssize_t backing_show(struct device *device, struct device_attribute *attr, char *text)
{
	struct tmem_disk *disk = disk_of(device);
	char room[sizeof_field(struct tmem_attach, backing)];
	const char *path;

	if (tmem_is_diskless(disk))
		return sysfs_emit(text, "none\n");
	if (!disk->swap_file)
		return sysfs_emit(text, "%pg\n", disk->backing.bdev);
	path = file_path(tmem_swap_file(disk), room, sizeof(room));
	return sysfs_emit(text, "%s\n", IS_ERR(path) ? "unknown" : path);
}
static DEVICE_ATTR_RO(backing);

static ssize_t node_show(struct device *device, struct device_attribute *attr, char *text)
{
	struct tmem_address node = tmem_node_address(disk_of(device)->client);
	struct sockaddr_storage address;

	if (!node.port)
		return sysfs_emit(text, "unknown\n");
	tmem_socket_address(&node, &address);
	return sysfs_emit(text, "%pISpc\n", &address);
}
static DEVICE_ATTR_RO(node);

static ssize_t wait_store(struct device *device, struct device_attribute *attr, const char *text,
                          size_t size)
{
	int wait = sysfs_match_string(wait_names, text);

	if (wait < 0)
		return wait;
	WRITE_ONCE(disk_of(device)->wait, wait);
	return size;
}
SHOW(wait, "%s", wait_names[READ_ONCE(disk->wait)])
static DEVICE_ATTR_RW(wait);

static int set_rate(struct tmem_disk *disk, u64 rate)
{
	if (rate > TMEM_MAX_RATE)
		return -ERANGE;
	WRITE_ONCE(disk->rate, rate);
	return 0;
}

static int set_protect(struct tmem_disk *disk, u64 bytes)
{
	WRITE_ONCE(disk->protect, bytes);
	return 0;
}

static int set_stop(struct tmem_disk *disk, u64 stop)
{
	if (stop && tmem_is_diskless(disk))
		return -EOPNOTSUPP;
	tmem_set_stopping(disk, stop);
	return 0;
}

static int ping(struct tmem_disk *disk, u64 unused)
{
	return tmem_ping(disk->client);
}

SETTING(rate, disk->rate, set_rate);
SETTING(protect, disk->protect, set_protect);
SETTING(stop, disk->stopping, set_stop);
ACTION(shrink, tmem_shrink);
ACTION(ping, ping);

static struct attribute *attributes[] = {
	&dev_attr_mode.attr,        &dev_attr_state.attr,       &dev_attr_backing.attr,
	&dev_attr_node.attr,        &dev_attr_client.attr,      &dev_attr_label.attr,
	&dev_attr_pool.attr,        &dev_attr_timeout.attr,     &dev_attr_connections.attr,
	&dev_attr_reconnects.attr,  &dev_attr_pages.attr,       &dev_attr_at_risk.attr,
	&dev_attr_copied.attr,      &dev_attr_succ_stores.attr, &dev_attr_failed_stores.attr,
	&dev_attr_loads.attr,       &dev_attr_misses.attr,      &dev_attr_failed_loads.attr,
	&dev_attr_invalidates.attr, &dev_attr_pools_lost.attr,  &dev_attr_wait.attr,
	&dev_attr_rate.attr,        &dev_attr_protect.attr,     &dev_attr_stop.attr,
	&dev_attr_shrink.attr,      &dev_attr_ping.attr,        NULL,
};

static const struct attribute_group group = {
	.name = "tmem",
	.attrs = attributes,
};

const struct attribute_group *tmem_disk_groups[] = { &group, NULL };
