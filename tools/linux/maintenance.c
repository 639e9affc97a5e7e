/*
 * A disk's maintenance thread, for work that nobody waits for. It makes a new pool when there is
 * none, destroys the pool of a disk that has stopped, and sweeps the node clean of stale slots, the
 * pages that are held but no longer valid.
 */
#include <linux/kthread.h>

#include "tools/linux/disk.h"

/* Slots are freed one by one. Waiting turns them into runs, and many are in use again by then. */
#define MAINTENANCE_INTERVAL (HZ / 4)

void tmem_pool_lost(struct tmem_disk *disk, struct tmem_pool_id pool)
{
	unsigned long flags;
	u64 at_risk;
	bool news;

	spin_lock_irqsave(&disk->lock, flags);
	at_risk = disk->counters.at_risk;
	/* A read may meet the work of retire_pool() before that has noted it. */
	news = tmem_same_pool(pool, disk->pool) && (at_risk || !disk->stopping);
	if (news) {
		WRITE_ONCE(disk->pool.id, 0);
		disk->counters.pools_lost++;
	}
	spin_unlock_irqrestore(&disk->lock, flags);
	if (news)
		pr_warn_ratelimited(
			"tmem%d: the node has lost the pool; %llu pages were only there\n",
			disk->number, at_risk);
}

/* If the node is away, the pool stays there until the next attach with its label. */
static void destroy_pool(struct tmem_disk *disk, struct tmem_pool_id pool)
{
	struct tmem_request request;

	tmem_request_init(&request, WIRE_DESTROY_POOL, pool);
	if (pool.id)
		tmem_call(&disk->client->conns[0], &request);
}

/* A second step, or the node would need room for the pool of a crashed machine as well. */
static int reserve_room(struct tmem_disk *disk, struct tmem_pool_id *pool)
{
	struct wire_new_pool spec = disk->pool_spec;
	int err;

	spec.reserved = cpu_to_le32(disk->sectors / PAGE_SECTORS);
	err = tmem_pool_create(disk->client, &spec, true, pool);
	if (err)
		destroy_pool(disk, *pool);
	return err;
}

/*
 * A pool that vanished from a running node may have been replaced by another machine with the same
 * label. Taking the label back would destroy that machine's swap in turn. So it is taken only at
 * first, in a new epoch, and after a stop.
 */
static int make_pool(struct tmem_disk *disk)
{
	bool replace = disk->pool.epoch != READ_ONCE(disk->client->epoch);
	struct tmem_pool_id pool = {};
	int err = tmem_pool_create(disk->client, &disk->pool_spec, replace, &pool);

	if (!err && tmem_is_diskless(disk))
		err = reserve_room(disk, &pool);
	if (err)
		return err;
	spin_lock_irq(&disk->lock);
	disk->pool = pool;
	spin_unlock_irq(&disk->lock);
	return 0;
}

/* Puts that are still in flight go to the disk too, since they end after the stop began. */
static void retire_pool(struct tmem_disk *disk)
{
	mutex_lock(&disk->stop_mutex);
	if (disk->stopping && !READ_ONCE(disk->counters.at_risk)) {
		destroy_pool(disk, disk->pool);
		spin_lock_irq(&disk->lock);
		disk->pool = (struct tmem_pool_id){};
		spin_unlock_irq(&disk->lock);
	}
	mutex_unlock(&disk->stop_mutex);
}

void tmem_set_stopping(struct tmem_disk *disk, bool stopping)
{
	mutex_lock(&disk->stop_mutex);
	spin_lock_irq(&disk->lock);
	WRITE_ONCE(disk->stopping, stopping);
	spin_unlock_irq(&disk->lock);
	mutex_unlock(&disk->stop_mutex);
	wake_up_process(disk->maintenance);
}

void tmem_sync_io_init(struct tmem_sync_io *job, struct tmem_disk *disk)
{
	tmem_io_init(&job->io, disk);
	init_completion(&job->done);
}

void tmem_sync_io_finish(struct tmem_io *io)
{
	tmem_io_unlock(io);
	complete(&container_of(io, struct tmem_sync_io, io)->done);
}

static tmem_step flush_run;

static void flushed(struct tmem_io *io)
{
	struct tmem_extent state;

	tmem_map_after_flush(io);
	state = tmem_map_read(io->disk, io->extent);
	if (!io->granted)
		tmem_map_note_stale(io->disk, io->extent);
	if (io->granted && (state.held & ~state.valid & io->mask))
		tmem_io_defer(io, flush_run);
	else
		tmem_sync_io_finish(io);
}

/* A run starts at a stale slot, and goes on over anything that is not valid. */
static void flush_run(struct tmem_io *io)
{
	struct tmem_extent state = tmem_map_read(io->disk, io->extent);
	u32 unused = io->mask & ~state.valid;
	u32 stale = unused & state.held;

	if (stale)
		tmem_io_ask(io, WIRE_FLUSH_PAGE, tmem_first_run(unused & tmem_span(stale)), NULL,
		            flushed);
	else
		tmem_sync_io_finish(io);
}

/* Sweeps some extents with stale slots from @extent on, and returns where to go on. */
static unsigned long sweep_batch(struct tmem_disk *disk, unsigned long extent)
{
	unsigned int started = 0;

	for_each_set_bit_from(extent, disk->stale_extents, disk->extent_count) {
		struct tmem_extent state;
		struct tmem_io *io;

		if (started == SWEEP_BATCH)
			break;
		clear_bit(extent, disk->stale_extents);
		state = tmem_map_read(disk, extent);
		if (!(state.held & ~state.valid))
			continue;
		io = &disk->sweeps[started++].io;
		tmem_io_aim(io, extent, tmem_span(state.held & ~state.valid) & ~state.valid);
		tmem_io_lock(io, flush_run);
	}
	tmem_kick(disk->client);
	while (started--)
		wait_for_completion(&disk->sweeps[started].done);
	return extent;
}

static void maintain(struct tmem_disk *disk)
{
	unsigned long extent = 0;
	bool has_pool;

	if (disk->pool.epoch != READ_ONCE(disk->client->epoch))
		tmem_pool_lost(disk, disk->pool);
	/* Read once: the map must be empty before there is a new pool. */
	has_pool = READ_ONCE(disk->pool.id);
	if (!has_pool && READ_ONCE(disk->counters.pages))
		tmem_map_forget_pool(disk);
	if (!tmem_connections_up(disk->client))
		return;
	if (READ_ONCE(disk->stopping)) {
		retire_pool(disk);
		return;
	}
	if (!has_pool && make_pool(disk))
		return;
	/* Pairs with the release in note_stale(). */
	if (!xchg(&disk->any_stale, false))
		return;
	while (extent < disk->extent_count && !kthread_should_stop()) {
		extent = sweep_batch(disk, extent);
		cond_resched();
	}
}

static int maintenance_thread(void *disk)
{
	while (!kthread_should_stop()) {
		maintain(disk);
		schedule_timeout_idle(MAINTENANCE_INTERVAL);
	}
	return 0;
}

int tmem_maintenance_start(struct tmem_disk *disk, bool background)
{
	unsigned int i;
	int err;

	mutex_init(&disk->stop_mutex);
	for (i = 0; i < SWEEP_BATCH; i++)
		tmem_sync_io_init(&disk->sweeps[i], disk);
	err = background ? 0 : make_pool(disk);
	if (err)
		return err;
	disk->maintenance = kthread_run(maintenance_thread, disk, "tmem%d-maint", disk->number);
	if (IS_ERR(disk->maintenance))
		destroy_pool(disk, disk->pool);
	return PTR_ERR_OR_ZERO(disk->maintenance);
}

void tmem_maintenance_stop(struct tmem_disk *disk)
{
	kthread_stop(disk->maintenance);
	destroy_pool(disk, disk->pool);
}
