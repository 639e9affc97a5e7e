#!/bin/bash
# Linux guests cache a disk on the node: rereads, a shared image, and races in which no read may be
# stale, through cut connections, a node that stalls, and a node that dies.
# time limit: 1800
# shellcheck disable=SC2016 # the guest expands its own commands
. "$(dirname "$0")/lib.sh"

UUID=6f1c2a0e-7b7d-4c58-9d0a-3e5b8a41c9f2
TREE=build/linux/$LINUX/image/lib/modules/$(<"build/linux/$LINUX/release")/kernel
if [[ ${SIZE:-} != full ]]; then
	TREE=$TEST_DIR/tree
	mkdir "$TREE"
	noise 1 1800000 | split -b 45000 - "$TREE/"
fi

tree_sum=$(cd "$TREE" && find . -type f | LC_ALL=C sort | xargs cat | md5sum)
read_tree="[ \"\$(cd /mnt && find . -type f | sort | xargs cat | md5sum)\" = '$tree_sum' ]"
image=$(blank_disk image 256)
must mke2fs -q -t ext4 -b 4096 -d "$TREE" "$image"

start_node a --client-conf "shared = $UUID"
linux_start first "$image,readonly=on $(blank_disk scratch 16)"

holds "a reread of a tree takes at least 95% fewer disk reads" "
	mount -o ro \$(tmem attach cache /dev/vda) /mnt
	start=\$(sectors_read vda)
	$read_tree
	drop_caches
	middle=\$(sectors_read vda)
	$read_tree
	first=\$((middle - start)) second=\$((\$(sectors_read vda) - middle))
	echo \"\$first sectors, then \$second\"
	tmem status
	[ \$first -gt 1000 -a \$((second * 20)) -le \$first ]"
note_output
must tmem-admin evict 1G
holds "pages that the node has evicted are read from the disk" "
	drop_caches
	start=\$(sectors_read vda)
	$read_tree
	[ \$(sectors_read vda) -gt \$start ]"
refuses "a mounted device stays attached" 'in use; unmount it' 'tmem detach /dev/vda'

guest "
	umount /mnt
	tmem detach /dev/vda
	mount -o ro \$(tmem attach cache /dev/vda --shared $UUID) /mnt
	$read_tree"
linux_start second "$image,readonly=on $(blank_disk writable 1)"
holds "a second guest in the shared pool hits on its first read" "
	start=\$(sectors_read vda)
	mount -o ro \$(tmem attach cache /dev/vda --shared $UUID) /mnt
	$read_tree
	umount /mnt
	echo \"\$(counter loads) pages from the node\"
	echo \"\$((\$(sectors_read vda) - start)) sectors from the disk\"
	[ \$(counter loads) -gt 100 -a \$((\$(counter misses) * 20)) -le \$(counter loads) ]"
note_output
refuses "a shared cache takes no writes" 'not permitted|Read-only|Input/output' "
	tmem attach cache /dev/vdb --shared $UUID
	blockdev --setrw /dev/tmem1
	dd if=/dev/urandom of=/dev/tmem1 bs=4096 count=1 oflag=direct"
guest_stop second

# A stopped node finds old requests waiting when it goes on, after the guest has given them up.
disturb() {
	guest "
		for round in 1 2 3 4 5; do
			await_more loads 300 1
			ss -K -t dport = 7733 >/dev/null
		done
		await_more loads 300 1"
	kill -STOP "${NODE_PID[a]}"
	guest "await '[ \$(counter state 1) = connecting ]'"
	kill -CONT "${NODE_PID[a]}"
	guest 'await_more loads 2000 1'
}

GUEST=first
guest '
	mkswap /dev/vdb
	tmem attach swap /dev/vdb --no-swapon
	start_job block-job /dev/tmem1 4096 /tmp/paused
	await_job'
disturb
holds "racing reads and writes of a swap device are never stale, through cuts and a stall" '
	finish_job
	tmem status tmem1
	[ $(counter failed_stores 1) -gt 0 -a $(counter reconnects 1) -ge 5 ]
	tmem detach tmem1'
note_output

guest '
	tmem attach cache /dev/vdb --timeout 4
	start_job block-job /dev/tmem1 512 /tmp/paused
	await_job'
disturb
kill_node a
guest 'await "[ \$(counter connections 1) = 0 ]"; await_more misses 1000 1'
holds "without the node, a shared cache is simply the disk" "drop_caches; $read_tree; umount /mnt"
revive_node a
guest 'await_more loads 1000 1'
holds "nor are those of a cache, also when the node is killed and comes back" '
	finish_job
	tmem status tmem1
	[ $(counter pools_lost 1) = 1 -a $(counter invalidates 1) -gt 0 ]'
note_output
holds "the disk beneath holds what the cache returns" '
	cached=$(md5sum </dev/tmem1)
	tmem detach tmem1
	[ "$(md5sum </dev/vdb)" = "$cached" ]'

linux_finish
