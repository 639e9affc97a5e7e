#!/bin/bash
# Striping and mirroring over two nodes, from boot to shutdown.
# shellcheck disable=SC2016,SC2119,SC2120 # the guest expands its own commands
. "$(dirname "$0")/lib.sh"

load() {
	guest 'for number in 0 1; do
		await_state connected $number; tmem set /dev/tmem$number --rate 4K; done'
	press "$@"
	holds "each node has pages that its disk lacks" \
		'tmem status; [ $(counter at_risk 0) -gt 1000 ]; [ $(counter at_risk 1) -gt 1000 ]'
}

mirror_is_whole() {
	holds "$1: swap is on a whole mirror" 'cat /proc/mdstat; [ "$(swaps)" = /dev/md_tmem ]
		grep -F "[UU]" /proc/mdstat; [ $(ls /sys/block/md_tmem/slaves | grep -c tmem) = 2 ]
		systemctl is-system-running'
}

begin
start_node b
give_key b second.key
follow 'A second node'
follow Striping
shuts_down "striped" reboot

boot
holds "at boot, swap is on both devices at one priority" \
	'[ "$(swaps)" = "/dev/tmem0 /dev/tmem1" ]; [ $(grep -c "[[:space:]]10$" /proc/swaps) = 2 ]'
load
restart_network
job_ends "striped" 'loses nothing'
guest 'systemctl disable --now tmem-swap@dev-vdb2 tmem-swap@dev-vdb3; tmem detach --all'
follow Mirroring
mirror_is_whole "once set up"
load
restart_network
shuts_down "mirrored" reboot 'loses nothing'

kill_node b
boot
mirror_is_whole "booted with one node away"
revive_node b
load
kill_node a
job_ends "with the first node dead" 'loses nothing'
revive_node a
holds "a reload mends the mirror" 'grep -F "(F)" /proc/mdstat
	await_state connected 0; await_state connected 1; systemctl reload tmem-mirror
	await "grep -F [UU] /proc/mdstat"'
load
kill_node b
logs_in "with the second node dead"
shuts_down "with the second node dead" poweroff 'loses nothing'
finish
