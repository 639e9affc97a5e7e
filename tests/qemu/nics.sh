#!/bin/bash
# The other drivers, briefly, each losing its link and finding it again.
. "$(dirname "$0")/../lib/test.sh"
. tests/qemu/machine.sh

# check_nic DEVICE DRIVER
check_nic() {
	node_start "$2" --tap --cpus 2 --nic "$1"
	check_says "$1 gets the driver $2" "$2" "^using .*: driver $2,"
	check_traffic "$1: pages pass"
	monitor "$2" 'set_link net off'
	check_says "$1: a lost link is reported" "$2" 'no link'
	monitor "$2" 'set_link net on'
	check "$1: the link comes back" wait_until 60 ping -c 1 -W 1 "${NODE_ADDRESS[$2]}"
	check_traffic "$1: pages pass again"
	node_stop "$2"
}

check_nic e1000 e1000
check_nic e1000e e1000e
check_nic rtl8139 firmware
check_says "the firmware's driver is called the slow path" firmware 'slow path'
finish
