#!/bin/bash
# One Linux guest's swap job: through the kernel client to a node, and over NBD to nbdkit's memory
# plugin in a second guest.
. "$(dirname "$0")/swapper.sh"

one_round() {
	sample_job tmem-node /dev/tmem0
	[[ $PEER == no ]] || sample_job nbdkit /dev/nbd0
}

announce_job Swap
start_swapper ''
must guest_run client "tmem attach swap /dev/vda --node $TMEM_NODE --no-swapon" >/dev/null
if [[ $PEER != no ]]; then
	start_nbdkit $SWAP_SIZE "${MACHINE[@]}"
	must guest_run client "
		nbd-client $GUEST_ADDRESS /dev/nbd0 -name '' -block-size 4096 -swap
		mkswap /dev/nbd0" >/dev/null 2>&1
fi
rounds one_round

show_jobs tmem-node nbdkit
judge speed "$(median job nbdkit seconds)" "$(median job tmem-node seconds)" least 1.5 \
	'nbdkit: a swap job'
