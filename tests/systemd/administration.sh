#!/bin/bash
# What an administrator does to a machine in the manual's set-up, while a job has pages at risk that
# must all be right in the end.
# shellcheck disable=SC2016,SC2119,SC2120 # the guest expands its own commands
. "$(dirname "$0")/lib.sh"

unit=tmem-swap@dev-vdb2.service
at_risk='[ $(counter at_risk) -gt 1000 ]'

load() {
	guest 'await_state connected; tmem set /dev/vdb2 --rate 4K'
	press
	holds "only the node has some of the job" "tmem status; $at_risk"
}

begin
follow Swap
holds "systemd finds no fault in the units" 'said=$(systemd-analyze verify --man=no \
	tmem-swap@dev-vdb2.service tmem-cache@dev-vdb1.service tmem-diskless@1G.service \
	tmem-mirror-half@dev-vdb3.service tmem-mirror.service tmem-guard.service \
	tmem-release@dev-vdb2.service 2>&1); [ -z "$said" ]'
holds "lsblk shows the disk as held" 'lsblk -nro NAME /dev/vdb2 | grep -x tmem0'
holds "swapoff -a and swapon -a leave swap on the device" \
	'swapoff -a; [ -z "$(swaps)" ]; swapon -a; [ "$(swaps)" = /dev/tmem0 ]'
refuses "systemctl refuses to hibernate" '[Hh]ibernat' 'systemctl hibernate'
refuses "and so does the kernel" . 'echo disk >/sys/power/state'

load
holds "the unit restarts with new options and swap in use" "
	mkdir /etc/tmem/dev; echo 'TMEM_SWAP_OPTIONS=--timeout 77' >/etc/tmem/dev/vdb2.env
	systemctl restart $unit; await_state connected
	[ \$(counter timeout) = 77 ]; [ \"\$(swaps)\" = /dev/tmem0 ]
	rm /etc/tmem/dev/vdb2.env; systemctl restart $unit"
job_ends "after the restart" 'loses nothing'

load
guest 'umount /mnt; ip link set eth0 down; sleep 10' # the pages would now fit in memory
refuses "10 s into an outage, detach gives up no page" 'force' 'tmem detach /dev/vdb2'
refuses "and the packages cannot be removed" 'not removed' 'dpkg --remove tmem-dkms'
holds "udev and systemd start afresh meanwhile" \
	'udevadm trigger --settle --subsystem-match=block; systemctl daemon-reexec
	[ $(realpath /dev/disk/by-uuid/*2 | grep -cx /dev/tmem0) = 1 ]'
guest 'ip link set eth0 up'
holds "the kernel ends the stop when the node is back" 'await_state stopped'
job_ends "after the outage" 'loses nothing'
guest "systemctl restart $unit"

load
holds "rescue mode leaves no page on the node" 'systemctl rescue; await_state stopped'
job_ends "stopped for rescue mode" 'loses nothing'
holds "and leaving it brings back the node and the guard" \
	'systemctl default; await_state connected; systemctl is-active tmem-guard'

load
holds "the packages are removed while attached" "$at_risk; dpkg --remove tmem-dkms tmem-tools
	[ \$(counter state) = stopped ]; [ \"\$(swaps)\" = /dev/tmem0 ]"
kill_node a
shuts_down "without the packages or the node" reboot 'loses nothing'
finish
