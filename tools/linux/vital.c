/*
 * Which swapped pages are vital: those that the machine may need in order to mend its network, let
 * someone log in, or reboot. They must never depend on the node alone.
 *
 * No list of services could be complete, so the rule goes by size. systemd gives every service and
 * session a cgroup, and the ones that keep a machine alive are small. A large job costs only the
 * first pages that it swaps, which are its coldest, such as those of the shell that started it.
 */
#include <linux/memcontrol.h>
#include <linux/pid_namespace.h>

#include "tools/linux/disk.h"

#define ARGUMENT_PAGES 32

/*
 * PID 1, journald and ps read other processes' command lines, and wait for their pages. execve()
 * builds every stack at the top of the address space, and its pages keep that index when it moves.
 */
static bool may_hold_arguments(struct folio *folio)
{
	return folio_test_anon(folio) &&
	       folio->index >= (STACK_TOP_MAX >> PAGE_SHIFT) - ARGUMENT_PAGES;
}

#ifdef CONFIG_MEMCG
static bool has_vital_owner(const struct tmem_disk *disk, struct folio *folio)
{
	struct mem_cgroup *memcg = folio_memcg(folio);

	/* With the controller disabled, any page may be PID 1's. */
	if (!memcg)
		return !tmem_is_diskless(disk);
	/*
	 * systemd leaves no process in the root, but what it allocated before it moved out stays
	 * charged there. Under any other init, the root may hold the largest job.
	 */
	if (!memcg->css.parent)
		return str_has_prefix(init_pid_ns.child_reaper->comm, "systemd");
	/* A parent has no processes: its pages are what ended units left, such as files in /run. */
	return page_counter_read(&memcg->swap) <= READ_ONCE(disk->protect) >> PAGE_SHIFT ||
	       !list_empty(&memcg->css.children) ||
	       memcg == mem_cgroup_from_task(init_pid_ns.child_reaper);
}
#else
static bool has_vital_owner(const struct tmem_disk *disk, struct folio *folio)
{
	return !tmem_is_diskless(disk);
}
#endif

u32 tmem_vital_pages(const struct tmem_io *io)
{
	u32 vital = 0;

	if (!READ_ONCE(io->disk->protect))
		return 0;
	rcu_read_lock();
	for_each_page_in(i, io->mask) {
		struct folio *folio = page_folio(io->pages[i]);

		/* Reclaim's own writes, and not those of a program that has the device open. */
		if (folio_test_swapcache(folio) && folio_test_writeback(folio) &&
		    (may_hold_arguments(folio) || has_vital_owner(io->disk, folio)))
			vital |= BIT(i);
	}
	rcu_read_unlock();
	return vital;
}
