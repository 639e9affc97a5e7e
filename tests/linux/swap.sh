#!/bin/bash
# A Linux guest swaps through the kernel client: with room on the node, with connections cut, and
# with the node refusing pages.
# time limit: 1800
# shellcheck disable=SC2016 # the guest expands its own commands
. "$(dirname "$0")/lib.sh"

start_node a --memory $((LARGEST_MIB * 5 / 4 + 96))M
linux_start client "$(blank_disk swap $((LARGEST_MIB * 2)))"
idle_bytes=$(node_stat .memory.used_bytes)

node_is_empty() {
	node_stat ".pages.stored <= $1 and .memory.used_bytes < $idle_bytes + 8e6"
}

holds "one command swaps to the node" '
	mkswap /dev/vda
	[ $(tmem attach swap /dev/vda) = /dev/tmem0 ]
	grep tmem0 /proc/swaps
	[ $(counter connections) = $(nproc) ]'

first_jobs "through the kernel client"
holds "its pages went to the node and came back" "
	tmem status
	[ \$(counter succ_stores) -gt $((JOB_MIB * 64)) ]
	[ \$(counter loads) -gt $((JOB_MIB * 64)) ]"
note_output
# Linux keeps a few freed slots in a cache for each CPU before it tells the device.
check "the node's memory comes back when the job exits" wait_until 60 node_is_empty 512

holds "it verifies while its connections are cut" "
	start_job memory-job $JOB_MIB 2
	for counter in succ_stores loads succ_stores loads succ_stores loads; do
		await_more \$counter $((JOB_MIB * 8))
		[ ! -e /tmp/job.status ]
		cut_connections
	done
	finish_job
	[ \$(counter failed_loads) = 0 ]"

guest "start_job memory-job $JOB_MIB 1 /tmp/paused; await_job; swap_out $((JOB_MIB / 2))"
holds "shrink brings pages home until the target is met" '
	[ $(counter pages) -gt 2048 ]
	tmem shrink /dev/vda --keep 4M
	[ $(counter pages) -le 1024 -a $(counter pages) -gt 900 ]'
check "the node lets them go" wait_until 60 node_is_empty 1024
holds "the job finds them on the disk" 'finish_job; [ $(counter misses) -gt 1024 ]'

guest 'swapoff /dev/tmem0'
check "swapoff flushes every page" wait_until 60 node_is_empty 0
guest 'tmem detach /dev/tmem0'
check "detach destroys the pool" node_stat '.pool_count == 0'

spills() {
	holds "$1, swap spills to the disk and verifies" "
		tmem attach swap /dev/vda
		swappable memory-job $JOB_MIB 1
		tmem status
		[ \$(counter succ_stores) -gt 1024 -a \$(counter failed_stores) -gt 1024 ]
		[ \$(counter misses) -gt 1024 ]
		tmem detach tmem0"
}

must tmem-admin client set demo limit=$((JOB_MIB / 4))M >/dev/null
spills "at the client's limit"

# Fills the node but for a hole of the same size.
must tmem-admin client set demo limit=unlimited compress=off >/dev/null
pool=$(tmem pool create --persistent)
must tmem put "$pool" 1 <(head -c $((JOB_MIB / 4))M /dev/urandom)
check_fails "the node is filled" "full|no room" tmem put "$pool" 2 <(head -c 2G /dev/urandom)
must tmem flush "$pool" 1
spills "with the node full"

linux_finish
