#!/bin/bash
# Machines that lack something: a unit (the device is attached by hand), a spare partition (it swaps
# to a file), and at last a module that the kernel will load.
# shellcheck disable=SC2016,SC2119,SC2120 # the guest expands its own commands
. "$(dirname "$0")/lib.sh"

at_risk='tmem status; [ $(counter at_risk) -gt 1000 ]'

begin
holds "a device is attached by hand" 'swapoff -a; set -a; . /etc/tmem/client.env
	tmem attach swap /dev/vdb2; await "systemctl -q is-active tmem-guard"'
# The whole of memory, on the machine where that is affordable.
[[ $SYSTEM == trixie ]] || SPARE_MIB='' JOB_MIB=260
press 25
holds "only the node has some of the job" "$at_risk"
restart_network
shuts_down "attached by hand" reboot 'loses nothing'
SPARE_MIB=48 JOB_MIB=64

boot
follow 'A swap file'
guest 'echo /srv/swapfile none swap sw >>/etc/fstab; swapoff /dev/vdb2'
refuses "the file cannot be swapped on twice" 'busy' 'swapon /srv/swapfile'
refuses "or written" 'busy' 'dd if=/dev/zero of=/srv/swapfile count=1 conv=notrunc'
refuses "or removed" 'not permitted' 'rm /srv/swapfile'
guest 'await_state connected; tmem set /srv/swapfile --rate 4K'
press
holds "only the node has some of the job" "$at_risk"
guest "sed -i '/2 none swap/d' /etc/fstab"
shuts_down "with a swap file" reboot 'loses nothing'

boot
holds "at boot the unit takes the file over from fstab" '[ "$(swaps)" = /dev/tmem0 ]
	systemctl is-system-running; await_state connected'
holds "a cache refuses a disk that fstab names by its path" 'cp /etc/fstab fstab
	sed -i "s|^UUID=[^ ]*1 |/dev/vdb1 |" /etc/fstab
	if systemctl start tmem-cache@dev-vdb1; then false; fi; mv fstab /etc/fstab
	await "journalctl -u tmem-cache@dev-vdb1 | grep \"must name it by UUID=\""'
guest 'systemctl enable tmem-cache@dev-vdb1 tmem-swap@dev-vdb2'
shuts_down "with a swap file from boot" reboot

# As Secure Boot does, the kernel refuses a module whose signature it cannot trust.
boot module.sig_enforce=1
holds "with no module, swap is on and /srv is mounted, from the disks" \
	'[ "$(swaps)" = "/dev/vdb2 /srv/swapfile" ]
	[ $(findmnt -no SOURCE /srv) = /dev/vdb1 ]; read_srv; systemctl is-active multi-user.target'
holds "the units have failed, and name the cause and the cure" \
	'for unit in tmem-swap@dev-vdb2 tmem-swap@srv-swapfile tmem-cache@dev-vdb1; do
		systemctl is-failed $unit
		journalctl -b -u $unit | grep "Secure Boot"; journalctl -b -u $unit | grep mokutil
	done'
shuts_down "with no module" poweroff
finish
