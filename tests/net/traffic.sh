#!/bin/bash
# Pages through the hosted node, with each kind of NIC and over bad links.
. "$(dirname "$0")/lib.sh"

need_faults

# over_route NAME ROUTE_OPTION...
over_route() {
	must ip route replace "${NODE_ADDRESS[a]}" dev br0 "${@:2}"
	check "$1" moves_pages
	must ip route delete "${NODE_ADDRESS[a]}"
}

check_bad_links() {
	local percent
	node_alive a || bail "the node has died"
	for percent in 1 10; do
		lose_percent $percent
		check "$1: pages cross a link that loses $percent%" moves_pages --pages 100
		mend
	done
	check "$1: the node sent some again" stats_hold '.network.retransmissions > 0'
	over_route "$1: a peer with small segments" advmss 300
	over_route "$1: a peer with a window of less than a page" window 2000
	check "$1: nothing stays held" wait_until 60 nothing_is_held
}

node_start a --hosted --cpus 3 --queues 3 --memory 512M
check "offloads: pages arrive" moves_pages
check "offloads: large frames went both ways" stats_hold \
	'.network | .frames_coalesced > 0 and .frames_segmented > 0 and .frames_invalid == 0'
check "offloads: connections spread over the CPUs" spread_evenly
check_tap crowd build/tests/net-crowd
check_bad_links offloads
node_stop a

node_start a --hosted --cpus 3 --queues 2 -- --offloads none --receive-buffer 1501
check "bare NIC: pages arrive" moves_pages
check "bare NIC: connections spread over more CPUs than queues" spread_evenly
check "bare NIC: no large frames, and some steered" stats_hold \
	'.network | .frames_coalesced + .frames_segmented == 0 and .frames_steered > 0'
check_bad_links "bare NIC"
node_stop a

for offloads in tx-checksum,rx-coalescing tx-segmentation,rx-checksum; do
	node_start a --hosted -- --offloads $offloads --receive-buffer 1501
	check "$offloads: pages arrive" moves_pages
	node_stop a
done

# The tap's MTU is read at boot, and a reboot keeps the tap.
node_start a --hosted --cpus 2 -- --offloads none
check "the node answers a ping" ping -c 1 -w 60 -s 1472 -M 'do' "${NODE_ADDRESS[a]}"
must ip link set tap-a mtu 9000
must ip link set br0 mtu 9000
node_reboot a
check "jumbo: the node answers a ping" ping -c 1 -w 60 -s 8972 -M 'do' "${NODE_ADDRESS[a]}"
check "jumbo: pages arrive" moves_pages --depth 32
check "jumbo: frames are large" stats_hold '.network | .bytes_sent / .frames_sent > 1600'
finish
