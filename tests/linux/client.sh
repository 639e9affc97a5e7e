#!/bin/bash
# The kernel client as its users meet it: the commands and their errors, the exported operations,
# labels, and following a client that has moved.
# time limit: 900
# shellcheck disable=SC2016 # the guest expands its own commands
. "$(dirname "$0")/lib.sh"

start_node a --client-conf 'shared = any'
linux_start client "$(blank_disk one 16) $(blank_disk two 16)" \
	-f "build/linux/$LINUX/tmem-api-test.ko:api-test.ko"

holds "another module can use the six operations" '
	insmod /api-test.ko node=$TMEM_NODE || { dmesg | tail; false; }
	rmmod tmem_api_test'
check "and leaves no pool" node_stat '.pool_count == 0'

refuses "swap needs a swap area" 'run mkswap' 'tmem attach swap /dev/vda'
guest 'mkswap /dev/vda; printf %064d 1 >/tmp/wrong.key'
refuses "a file is no device" 'not a block device' 'tmem attach cache /init'
refuses "a wrong key is named" 'wrong key' 'tmem attach swap /dev/vda --key-file /tmp/wrong.key'
refuses "so is a closed port" 'refused' 'tmem attach swap --size 1M --node $TMEM_NODE:9'
refuses "so is a device in use" 'in use; swapoff' '
	swapon /dev/vda
	trap "swapoff /dev/vda" EXIT
	tmem attach swap /dev/vda'
refuses "so is one that is not attached" 'not attached' 'tmem detach /dev/vda'

guest '
	tmem attach swap /dev/vda --no-swapon --label "a \"b\" é"
	dd if=/dev/urandom of=/tmp/data bs=4096 count=100
	dd if=/tmp/data of=/dev/tmem0 bs=64k oflag=direct'
same_data='dd if=/dev/tmem0 bs=4096 count=100 iflag=direct | cmp - /tmp/data'
refuses "a device is attached only once" 'in use' 'tmem attach cache /dev/vda'
refuses "a label is used only once" 'has that label' \
	'tmem attach cache /dev/vdb --label "a \"b\" é"'
refuses "the module stays while it has a device" 'unload' 'rmmod tmem'
holds "none of that has harmed the pages" "$same_data"
check "status gives JSON" jq -e '.devices[0] | .label == "a \"b\" é" and .pages == 100 and
	.succ_stores == 100 and .loads == 100 and .state == "connected"' \
	<(in_guest 'tmem status --json')
holds "the key shows nowhere" '
	{ tmem status --json; dmesg; cat /sys/block/tmem0/tmem/*; } >/tmp/shown 2>&1 || true
	grep succ_stores /tmp/shown
	! grep -i $(head -c 16 $TMEM_KEY_FILE) /tmp/shown'
holds "a discard invalidates just its pages" '
	blkdiscard -o $((10 * 4096)) -l $((60 * 4096)) /dev/tmem0
	[ $(counter pages) = 40 -a $(counter invalidates) = 60 ]'
check "and the node lets them go" wait_until 60 node_stat '.pages.stored == 40'

usurper=$(tmem pool create --persistent --label 'a "b" é' --replace)
refuses "pages of a pool that another machine has replaced are errors" 'Input/output' \
	'dd if=/dev/tmem0 of=/dev/null bs=4096 count=1 iflag=direct'
holds "new pages go to the disk" "
	dd if=/tmp/data of=/dev/tmem0 bs=64k oflag=direct
	$same_data
	sleep 1
	[ \$(counter state) = no-pool ]"
check "and the other machine keeps its pool" tmem pool destroy "$usurper"
holds "a free label is taken again" 'await "[ \$(counter state) = connected ]"; tmem detach tmem0'

spawn build/tests/redirector "$HOST_ADDRESS" "${NODE_ADDRESS[a]}" "$TMEM_KEY_FILE" "$TEST_DIR/moved"
must wait_until 30 eval 'ss -ltn | grep -q :7733'
guest "
	mkswap /dev/vda
	tmem attach swap /dev/vda --no-swapon --node $HOST_ADDRESS
	start_job block-job /dev/tmem0 4096 /tmp/paused
	await_job
	[ \$(counter node) = $HOST_ADDRESS:7733 ]"
touch "$TEST_DIR/moved"
holds "a client that is moved in mid-run follows, and keeps its pool" "
	await '[ \$(counter reconnects) -ge 2 ]'
	await_more loads 500
	finish_job
	[ \$(counter node) = ${NODE_ADDRESS[a]}:7733 -a \$(counter pools_lost) = 0 ]"
holds "attaching at the old address follows too" "
	tmem attach cache /dev/vdb --node $HOST_ADDRESS
	[ \$(counter node 1) = ${NODE_ADDRESS[a]}:7733 ]"
holds "with --nofail a wrong key leaves the disk working, and is logged" '
	tmem detach --all
	tmem attach cache /dev/vdb --nofail --key-file /tmp/wrong.key 2>&1 | grep "wrong key"
	dd if=/dev/tmem0 of=/dev/null bs=4096 count=1
	await "dmesg | grep -q \"refused: wrong key\""'

linux_finish
