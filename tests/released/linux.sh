#!/bin/bash
# The module and the `tmem` command of release 0.1.0, with today's and with today's node.
# time limit: 900
# shellcheck disable=SC2016 # the guest expands its own commands
LINUX=6.1 # the release builds for no kernel after 6.12
. "$(dirname "$0")/../linux/lib.sh"
. tests/released/lib.sh

start_node a "${OLD_IMAGE[@]}" --client-conf 'shared = any'
start_node b
node_use a
must strip --strip-debug -o "$TEST_DIR/old.ko" "$OLD/tools/linux/tmem.ko"
disks="$(blank_disk swap $((JOB_MIB * 2))) $(blank_disk two 16) $(blank_disk three 16)"
linux_start client "$disks" \
	-f "$TEST_DIR/old.ko:old.ko" -f "$OLD/build/tmem:usr/bin/old-tmem" \
	-f "$OLD/tests/linux/module/tmem-api-test.ko:old-api-test.ko"
guest "mkswap /dev/vda; dd if=/dev/urandom of=/dev/vdb bs=1M count=1; leave_memory $SPARE_MIB"

# check_commands WHAT COMMAND
check_commands() {
	holds "$1: attach swap, and a job verifies" "
		[ \$($2 attach swap /dev/vda) = /dev/tmem0 ]
		start_job memory-job $JOB_MIB 1 /tmp/paused
		await_job
		swap_out $((JOB_MIB / 2))
		$2 shrink /dev/vda --keep 8M
		finish_job
		[ \$(counter loads) -gt 0 -a \$(counter failed_loads) = 0 ]"
	holds "$1: attach cache, and a reread comes from the node" "
		[ \$($2 attach cache /dev/vdb) = /dev/tmem1 ]
		dd if=/dev/vdb of=/tmp/data bs=64k count=16
		dd if=/dev/tmem1 bs=64k count=16 iflag=direct | cmp - /tmp/data
		dd if=/dev/tmem1 bs=64k count=16 iflag=direct | cmp - /tmp/data
		[ \$(counter loads 1) -ge 256 ]"
	check "$1: status" jq -es '[.[0].devices[:2][] | .mode, .backing, .state] ==
		["swap", "vda", "connected", "cache", "vdb", "connected"]' \
		<(in_guest "$2 status --json")
	holds "$1: detach" "
		$2 detach /dev/vda
		$2 detach tmem1
		[ ! -e /dev/tmem0 -a ! -e /dev/tmem1 ]"
}

check_commands "old tmem, new module, old node" old-tmem
holds "a module written for the release uses the new one's functions" '
	insmod /old-api-test.ko node=$TMEM_NODE || { dmesg | tail; false; }
	rmmod tmem_api_test'

guest 'rmmod tmem; insmod /old.ko; [ ! -e /sys/module/tmem/version ]'
guest "
	old-tmem attach swap /dev/vda
	start_job memory-job $JOB_MIB 4 /tmp/paused
	await_more loads 1024"
check "the old module is migrated to the new node as it swaps" \
	tmem-admin migrate demo --to "${NODE_ADDRESS[b]}"
guest "
	await_job
	swap_out $((JOB_MIB / 2))
	await '[ \$(counter node) = ${NODE_ADDRESS[b]}:7733 ]'"
kill_node a
node_use b
holds "and the job finds all its memory there" '
	finish_job
	[ $(counter failed_loads) = 0 -a $(counter pools_lost) = 0 ]
	old-tmem detach --all'

# An upgrade of the packages leaves the old module loaded, and a device of its own keeps it so.
at_b="env TMEM_NODE=${NODE_ADDRESS[b]} /usr/bin"
guest "
	for disk in vda vdb vdc; do $at_b/old-tmem attach cache /dev/\$disk; done
	old-tmem detach tmem0
	old-tmem detach tmem1"
check_commands "old tmem, old module, new node" "$at_b/old-tmem"
check_commands "new tmem, old module, new node" "$at_b/tmem"
holds "once the old module is idle, the new tmem replaces it" "
	tmem detach /dev/vdc
	[ ! -e /sys/module/tmem/version ]
	mkdir -p /lib/modules/\$(uname -r)
	cp /modules/tmem.ko /lib/modules/\$(uname -r)
	depmod
	$at_b/tmem attach cache /dev/vdb
	[ -e /sys/module/tmem/version ]"
linux_finish
