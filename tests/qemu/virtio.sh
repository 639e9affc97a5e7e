#!/bin/bash
# virtio-net with each of its features missing in turn. The peer is Linux, through a tap.
# time limit: 600
. "$(dirname "$0")/../lib/test.sh"
. tests/qemu/machine.sh

ALL='tx-checksum tx-segmentation rx-checksum rx-coalescing'

# check_nic PROPERTIES QUEUES-OFFERED QUEUES-USED OFFLOADS
check_nic() {
	node_start a --tap --cpus 2 --queues "$2" --nic "virtio-net-pci,$1"
	check_says "$1: $3 of $2 queues, $4" a "virtio-net, $3 queues?, MTU 1500, offloads: $4$"
	check_traffic "$1: pages pass"
	node_stop a
}

check_nic disable-legacy=on 4 2 "$ALL"
check_nic csum=off 1 1 'rx-checksum rx-coalescing'
check_nic guest_csum=off 1 1 'tx-checksum tx-segmentation'
check_nic host_tso4=off 1 1 'tx-checksum rx-checksum rx-coalescing'
check_nic guest_tso4=off 1 1 'tx-checksum tx-segmentation rx-checksum'
check_nic mrg_rxbuf=off 1 1 'tx-checksum tx-segmentation rx-checksum'
check_nic event_idx=off,status=off 2 2 "$ALL"
check_nic ctrl_vq=off 2 1 "$ALL"
check_nic vectors=0 1 1 "$ALL"
finish
