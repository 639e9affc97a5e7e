#!/bin/bash
# What keeps a swapping machine alive while its node is away: write-behind, the pages that are never
# at risk, reads that wait, stopping, and attaching without the node. Also swap files, and no disk.
# time limit: 1200
# shellcheck disable=SC2016 # the guest expands its own commands
. "$(dirname "$0")/lib.sh"

GUEST_CPUS=1
TIMEOUT=2

start_node a
must mke2fs -q -t ext4 -b 4096 "$(blank_disk two 32)"
linux_start client "$(blank_disk one 64) $TEST_DIR/two.disk" -m ext4 -s tests/linux/outage-helpers.sh
guest 'mkswap /dev/vda; dd if=/dev/urandom of=/tmp/data bs=64k count=32'

# An outage in which nothing tells the guest that its node has gone.
cut_off() {
	must ip link set tap-a nomaster
}

let_in() {
	must ip link set tap-a master br0
}

holds "write-behind copies nothing at a rate of 0" "
	tmem attach swap /dev/vda --no-swapon --write-behind --rate 0 --timeout $TIMEOUT
	write_data
	sleep 0.5
	tmem status | grep 'at risk  512 pages'
	[ \$(counter copied) = 0 ]"
holds "the disk is shown as held" '[ -e /sys/block/vda/holders/tmem0 ]'
cut_off
refuses "detach gives up no page, although the state is still 'connected'" 'node that is away' '
	[ $(counter state) = connected ]
	tmem detach tmem0'
holds "and leaves the device running" '[ $(counter stop) = 0 -a $(counter at_risk) = 512 ]'
refuses "stop does not pretend to have finished" 'will be copied' 'tmem stop tmem0'
let_in
holds "the kernel finishes it when the node is back" '
	await "[ \$(counter state) = stopped -a \$(counter pool) = 0 ]"
	has_data /dev/vda
	has_data /dev/tmem0'
check "and leaves nothing on the node" node_stat '.pool_count == 0'
holds "a stopped device writes to the disk alone" '
	write_data
	[ $(counter pages) = 0 -a $(counter succ_stores) = 512 ]'

must tmem-admin client rotate-key demo >"$TEST_DIR/a/client.key"
holds "attach resumes it, with a new key" "
	echo $(<"$TEST_DIR/a/client.key") >\$TMEM_KEY_FILE
	[ \$(tmem attach swap /dev/vda --no-swapon --write-behind --rate 0) = /dev/tmem0 ]
	ss -K -t dport = 7733 >/dev/null
	await '[ \$(counter state) = connected -a \$(counter reconnects) -ge 2 ]'
	write_data
	[ \$(counter at_risk) = 512 ]"
holds "the rate bounds the copying" '
	start=$(date +%s)
	tmem set /dev/vda --rate 512K
	await "[ \$(counter at_risk) = 0 ]"
	[ $(($(date +%s) - start)) -ge 2 -a $(counter pages) = 512 ]'
kill_node a
holds "with no page at risk, the node's death loses nothing" 'has_data /dev/tmem0; tmem detach tmem0'

holds "swap and a cache attach while the node is away, even by a name that is not known yet" '
	tmem attach swap /dev/vda --timeout forever --protect 4M 2>&1 | grep "works alone"
	tmem attach cache /dev/vdb --nofail --node node.invalid
	mount /dev/tmem1 /mnt
	[ $(counter state) = connecting -a $(counter node 1) = unknown ]'
revive_node a
holds "both find the node when it comes" '
	echo "$TMEM_NODE node.invalid" >/etc/hosts
	await "[ \$(counter state) = connected -a \$(counter state 1) = connected ]"
	umount /mnt
	tmem detach tmem1'

holds "where read-ahead shares a bio with the fault, waiting for ever turns it off" '
	batching=$(cat /sys/module/tmem/parameters/swap_batching)
	[ $batching = N -o $(cat /proc/sys/vm/page-cluster) = 0 ]'

guest 'start_service small 2; start_service large 24'
holds "only the large service has pages at risk" '
	swap_service small
	[ $(counter pages) -gt 500 -a $(counter at_risk) = 0 ]
	swap_service large
	[ $(counter at_risk) -gt 4096 ]'
guest 'ip link set eth0 down; start_readers'
holds "while the link is down, and hundreds of reads wait, the small one runs and ps works" '
	ps | grep "[m]emory-job 24"
	finish_service small'
holds "the large one waits, and then finds every page" '
	rm /tmp/large.paused
	sleep 1
	[ ! -e /tmp/large.status ]
	ip link set eth0 up
	finish_service large
	[ $(counter failed_loads) = 0 ]'

guest '
	echo 3 >/proc/sys/vm/page-cluster
	start_service large 24
	swap_service large
	await "grep -q \"^Writeback: *0 \" /proc/meminfo"
	counter at_risk >/tmp/at_risk
	ip link set eth0 down
	rm /tmp/large.paused'
refuses "stop --force ends the waiting, and nothing wrong is read" '^[0-9]+ pages right, [1-9]' "
	echo 1 >/sys/block/tmem0/tmem/stop
	tmem attach swap /dev/vda --timeout $TIMEOUT
	tmem stop --all --force
	[ \$(counter wait) = never ]
	finish_service large"
holds "only the pages at risk were lost, and none of their neighbours" '
	cat /tmp/large.output /tmp/at_risk
	[ $(grep -o "[0-9]* lost" /tmp/large.output | cut -d " " -f 1) -le $(cat /tmp/at_risk) ]'
guest 'ip link set eth0 up; tmem detach --force tmem0 || [ ! -e /dev/tmem0 ]'

holds "the default label outlasts new names for the host and the disk" '
	tmem attach swap /dev/vda --no-swapon
	label=$(counter label)
	tmem detach tmem0
	hostname other
	mknod /dev/other b $(tr : " " </sys/block/vda/dev)
	tmem attach swap /dev/other --no-swapon
	[ $(counter label) = $label ]
	tmem detach $label'

guest 'mount /dev/vdb /mnt; make_scattered_swap_file'
refuses "a swap file with holes is refused" 'does not offer' '
	truncate -s 1M /mnt/holes
	mkswap /mnt/holes
	tmem attach swap /mnt/holes'
holds "a swap file is a backing, and cannot be changed meanwhile" '
	tmem attach swap /mnt/swap --no-swapon --writethrough
	if rm /mnt/swap || swapon /mnt/swap || echo >>/mnt/swap; then false; fi
	write_data
	tmem stop /mnt/swap
	has_data /dev/tmem0
	tmem detach /mnt/swap'
holds "the pages are in its blocks, and in no other file's" '
	drop_caches
	has_data /mnt/swap
	[ $(cat /mnt/between.* | tr -d "\0" | wc -c) = 0 ]
	umount /mnt'

refuses "with no disk, the room must be there" 'no room' 'tmem attach swap --size 1G'
refuses "and so must the memory for its map" 'half of this' 'tmem attach swap --size 8T'
guest "tmem attach swap --size 32M --protect 4M --timeout $TIMEOUT"
pool=$(tmem pool create --persistent)
check_fails "the rest of the node is filled" "full|no room" \
	tmem put "$pool" 1 <(head -c 2G /dev/urandom)
must tmem-admin freeze demo >/dev/null
guest 'start_service small 2; start_service large 24'
holds "the reserved room takes every page, but those of the small service stay in memory" '
	swap_service small
	[ $(cat /sys/fs/cgroup/small/memory.current) -gt $((2 * 1024 * 1024)) ]
	swap_service large
	[ $(counter pages) -gt 4096 -a $(counter failed_stores) = 0 ]'
must tmem pool destroy "$pool"
must tmem-admin save demo "$TEST_DIR/snapshot" >/dev/null
check "a snapshot keeps the reservation" grep -qa reserved_pages "$TEST_DIR/snapshot"
start_node b
must tmem-admin restore "$TEST_DIR/snapshot" --fresh --yes >/dev/null
check "and so does the node that restores it" node_stat '.memory.committed_bytes > 32 * 1048576'
node_stop b
refuses "a wrong key does not replace the one in use" 'wrong key' '
	printf %064d 1 >/tmp/wrong.key
	tmem attach swap --size 32M --key-file /tmp/wrong.key'
cut_off
refuses "detach asks the node first" 'node that is away' 'tmem detach tmem0'
holds "the small service needs no node" 'finish_service small'
let_in
holds "stop brings the pages back into memory" '
	await "[ \$(counter state) = connected ]"
	tmem stop --all
	[ ! -e /dev/tmem0 ]
	finish_service large'

linux_finish
