#!/bin/bash
# Jumbo frames, link loss on virtio-net, and the choice among several NICs.
# time limit: 1800
. "$(dirname "$0")/../lib/test.sh"
. tests/qemu/machine.sh

# check_jumbo DEVICE
check_jumbo() {
	node_start a --tap --nic "$1" --conf 'mtu = 9000'
	must ip link set tap-a mtu 9000
	must ip link set br0 mtu 9000
	check "$1: a frame of 9000 bytes goes both ways" \
		wait_until 30 ping -c 1 -W 2 -M 'do' -s 8972 "${NODE_ADDRESS[a]}"
	check_traffic "$1: pages pass in jumbo frames"
	node_stop a
}

check_jumbo virtio-net-pci
check_jumbo virtio-net-pci,mrg_rxbuf=off,host_mtu=9000,host_tso4=off
check_jumbo e1000-82545em
check_jumbo e1000e
must ip link set br0 mtu 1500

# Only the node's own NIC leads anywhere. The decoy comes first on the bus.
# check_choice DEVICE DECOY DRIVER
check_choice() {
	node_start a --tap --nic "$1,addr=9" --conf "mac = $(mac_address 2)" -- \
		-netdev hubport,id=decoy,hubid=0 -device "$2,netdev=decoy,addr=8"
	check_says "$1 is chosen over $2 by its address" a "^using $(mac_address 2): driver $3,"
	check_traffic "and serves"
	node_stop a
}

check_choice e1000e virtio-net-pci e1000e
check_choice rtl8139 virtio-net-pci firmware
check_choice virtio-net-pci rtl8139 virtio-net

for driver in auto firmware; do
	launch $driver --nic e1000,addr=9 --conf "driver = $driver" -- -S \
		-netdev hubport,id=decoy,hubid=0 \
		-device "e1000,netdev=decoy,addr=8,mac=$(mac_address 9)"
	monitor $driver 'set_link decoy off'
	monitor $driver cont
	check_says "driver = $driver: the NIC with a link is chosen" \
		$driver '^using 52:54:00:12:34:56'
	halt $driver
done

# Forbids DMA for a moment, through the PCI command register of slot 9, which strands frames.
stall_nic() {
	local select='o /w 0xcf8 0x80004804'
	monitor a "$select"$'\n''o /h 0xcfc 0x402'
	sleep 0.3
	monitor a "$select"$'\n''o /h 0xcfc 0x406'
	wait_until 4 console_has a 'stopped sending: resetting'
}

for nic in e1000 e1000e; do
	node_start a --tap --nic $nic,addr=9
	spawn tmem-bench --op get --depth 32 --pages 512 --seconds 100 &>/dev/null
	check "$nic: a NIC that stops sending is reset" wait_until 90 stall_nic
	end_child $!
	check_traffic "and serves again"
	node_stop a
done

node_start a --tap --nic virtio-net-pci,disable-modern=on
check_says "legacy virtio goes through the firmware" a 'driver firmware'
check_traffic "and serves"
node_stop a

node_start a --tap --conf 'driver = firmware' --memory 1G
check_says "so does any NIC, when asked" a 'driver firmware'
check_says "and the node still gets 93% of the RAM" a 'ready.* (9[6-9][0-9]|95[3-9]) MiB usable'
check_traffic "and serves"
node_stop a

node_start a --tap
monitor a 'set_link net off'
check_says "virtio-net: a lost link is reported" a 'no link'
monitor a 'set_link net on'
check "the link comes back" wait_until 60 ping -c 1 -W 1 "${NODE_ADDRESS[a]}"
check_traffic "and pages pass"
finish
