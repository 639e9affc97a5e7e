#!/bin/bash
# A Linux guest is migrated between two nodes while it swaps through the kernel client.
# time limit: 1800
# shellcheck disable=SC2016 # other shells expand them
. "$(dirname "$0")/lib.sh"

start_node a
start_node b
node_use a
linux_start client "$(blank_disk swap $((JOB_MIB * 2)))"

# migrate FROM TO
migrate() {
	TMEM_NODE=${NODE_ADDRESS[$1]} build/tests/breakable/tmem-admin \
		migrate demo --to "${NODE_ADDRESS[$2]}"
}

# killed_at POINT FROM TO: see tests/migration/breakable.c.
killed_at() {
	BREAK_AT=$1 BREAK_WITH='kill -KILL $PPID' migrate "$2" "$3"
	(($? == 137))
}

# Loads begin with the second pass.
guest "mkswap /dev/vda; tmem attach swap /dev/vda; leave_memory $SPARE_MIB
	start_job memory-job $JOB_MIB 4 /tmp/paused
	await_more loads 1024"

check "the tool is killed in a migration" killed_at 'page 1000' a b
holds "and the guest swaps on" 'await_more loads 1024; [ ! -e /tmp/paused -a ! -e /tmp/job.status ]'

check "the guest is migrated in mid-run" migrate a b
note_output
node_use b
check "its pages are on the new node" node_stat ".pages.persistent > $((JOB_MIB * 16))"
kill_node a
guest await_job

revive_node a
check "on the way back the tool is killed at the hand-over" killed_at transfer.start b a
holds "the guest verifies all its memory" 'finish_job; [ $(counter failed_loads) = 0 ]'
note_output
check "from the first node" node_stat ".store.get_hits > $((JOB_MIB * 16))"
linux_finish
