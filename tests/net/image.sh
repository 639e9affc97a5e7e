#!/bin/bash
# The real image under loss and crowds, with its NIC's offloads. tests/faults/ has a bare NIC.
. "$(dirname "$0")/lib.sh"

need_faults

node_start a --tap --memory 512M --cpus 2 --queues 2
check "the node answers a ping" ping -c 1 -w 60 "${NODE_ADDRESS[a]}"
check "pages arrive" moves_pages
check "large frames went both ways" stats_hold \
	'.network | .frames_coalesced > 0 and .frames_segmented > 0 and .frames_invalid == 0'
check "connections spread over the CPUs" spread_evenly
lose_percent 3
check "pages cross a link that loses 3%" moves_pages --pages 100
mend
check_tap crowd build/tests/net-crowd
check "nothing stays held" wait_until 60 nothing_is_held
finish
