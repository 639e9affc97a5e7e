#!/bin/bash
# A swapping Linux guest loses its node, which is killed or rebooted: writethrough and a RAID1 of
# two nodes carry on, and plain swap gives I/O errors in time but never wrong data.
# time limit: 1800
# shellcheck disable=SC2016 # the guest expands its own commands
. "$(dirname "$0")/lib.sh"

TIMEOUT=6
GUEST_CPUS=1

start_node b
mkdir "$TEST_DIR/a" && cp "$TEST_DIR"/b/*.key "$TEST_DIR/a"
start_node a
linux_start client "$(blank_disk one $((JOB_MIB * 2))) $(blank_disk two $((JOB_MIB * 2)))" \
	-m raid1 -p mdadm
guest "mkswap /dev/vda; mkswap /dev/vdb; leave_memory $SPARE_MIB"

await_new_pool() {
	guest "await '[ \$(counter pools_lost) = $1 -a \$(counter state) = connected ]'"
}

guest "
	tmem attach swap /dev/vda --writethrough --timeout $TIMEOUT
	start_job memory-job $JOB_MIB 2 /tmp/paused
	await_more loads $((JOB_MIB * 32))"
kill_node a
guest "await_more misses $((JOB_MIB * 32))"
revive_node a
await_new_pool 1
holds "writethrough carries on while the node is killed, and when it is back" '
	await_job
	finish_job
	tmem status
	[ $(counter loads) -gt 0 -a $(counter misses) -gt 0 -a $(counter failed_loads) = 0 ]
	tmem detach tmem0'
note_output

guest "
	tmem attach swap /dev/vda --no-swapon --timeout $TIMEOUT
	tmem attach swap /dev/vdb --no-swapon --timeout $TIMEOUT --node ${NODE_ADDRESS[b]}
	mdadm --create /dev/md0 --run --level 1 --raid-devices 2 --assume-clean --bitmap none \
		--failfast /dev/tmem0 /dev/tmem1
	mkswap /dev/md0
	swapon -d /dev/md0
	start_job memory-job $JOB_MIB 1 /tmp/paused
	await_job
	swap_out $((JOB_MIB / 2))"
holds "a RAID1 keeps its pages on both nodes" '
	[ $(counter pages 0) -gt 1024 -a $(counter pages 1) -gt 1024 ]'
# Left to itself, md may happen to read only from the node that lives.
guest 'echo writemostly >/sys/block/md0/md/dev-tmem1/state'
kill_node a
holds "it carries on when one is killed" '
	finish_job
	tmem status
	grep "tmem0.*(F)" /proc/mdstat
	[ $(counter failed_loads 0) -gt 0 -a $(counter failed_loads 1) = 0 ]'
note_output
holds "it comes apart while that node is away" \
	'swapoff /dev/md0; mdadm --stop /dev/md0; tmem detach --all --force; mkswap /dev/vda'
node_stop b

revive_node a
guest "
	tmem attach swap /dev/vda --timeout $TIMEOUT
	start_job memory-job $JOB_MIB 1 /tmp/paused
	await_job"
node_reboot a
await_new_pool 1
refuses "after a reboot, plain swap reports its lost pages, and the others are right" \
	'^[1-9][0-9]* pages right, [1-9][0-9]* lost' finish_job
note_output
holds "a new job swaps to the new node and verifies" "
	before=\$(counter loads)
	swappable memory-job $JOB_MIB 1
	[ \$(counter loads) -gt \$((before + 1024)) ]"

guest "
	swapoff /dev/tmem0
	dd if=/dev/urandom of=/dev/tmem0 bs=4096 seek=1 count=1 oflag=direct
	date +%s >/tmp/node-lived"
# The time-out runs from the node's death, which on a busy machine is well before the read.
kill_node a
holds "with the node killed, a read fails after the time-out of $TIMEOUT s, and the next at once" "
	fail_read() {
		start=\$(date +%s)
		dd if=/dev/tmem0 of=/dev/null bs=4096 skip=1 count=1 iflag=direct 2>&1 |
			grep 'Input/output'
		took=\$((\$(date +%s) - start))
		echo \"after \$took s\"
	}
	fail_read
	[ \$((start + took - \$(cat /tmp/node-lived))) -ge $((TIMEOUT - 1)) ]
	[ \$took -le $((TIMEOUT * 3)) ]
	fail_read
	[ \$took -lt $((TIMEOUT - 1)) ]"
note_output
refuses "detach does not give up pages that may yet come back" "node that is away" \
	"tmem detach tmem0"

revive_node a
await_new_pool 2
guest "swapon /dev/tmem0; start_job memory-job $JOB_MIB 1 /tmp/paused; await_job"
kill_node a
refuses "a job whose node is killed ends with errors, not with wrong data or a hang" \
	'^[1-9][0-9]* pages right, [1-9][0-9]* lost' finish_job
note_output

linux_finish
