#!/bin/bash
# mode.sh MODE
# Takes one mode through a network restart, an outage, the node's death and two shutdowns, and
# expects of it what the manual's table of modes says. MODE is its first column, with - for a space.
# shellcheck disable=SC2016,SC2119,SC2120 # the guest expands its own commands
. "$(dirname "$0")/lib.sh"

mode=$1
outage=${OUTAGE:-300}
# Between them, the two systems shut down in each way with the node and without it.
if [[ $SYSTEM == trixie ]]; then verbs=(poweroff reboot); else verbs=(reboot poweroff); fi
# A second CPU costs much under emulation, so only the recommended mode has one.
[[ $SYSTEM/$mode != trixie/write-behind ]] || CPUS=2

cell() {
	awk -F ' *[|] *' -v mode="$mode" -v column="$1" \
		'{ gsub(/ /, "-", $2) } $2 == mode { print $(column + 1) }' $MANUAL
}

set_up() {
	local setting
	setting=$(cell 2 | grep -o 'TMEM_SWAP_OPTIONS=[^`]*') &&
		guest "echo $setting >>/etc/tmem/client.env"
	case $mode in
	no-disk)
		guest 'swapoff -a; sed -i /swap/d /etc/fstab'
		follow 'Swap with no disk'
		;;
	cache) follow 'A cache' ;;
	*) follow Swap ;;
	esac
}

is_in_use() {
	if [[ $mode == cache ]]; then
		holds "$1: /srv is on the cache" '[ $(findmnt -no SOURCE /srv) = /dev/tmem0 ]; read_srv'
	else
		holds "$1: swap is on the device alone" '[ "$(swaps)" = /dev/tmem0 ]'
	fi
	holds "$1: no unit has failed" 'systemctl --failed; systemctl is-system-running'
}

# Copying is slowed down, as a slow disk would, or the job would soon have no page at risk.
load() {
	guest 'await_state connected'
	[[ $mode != write-behind ]] || guest 'tmem set /dev/tmem0 --rate 4K'
	[[ $mode != cache ]] || guest read_srv
	press "$@"
	holds "the node holds pages" 'tmem status; [ $(counter pages) -gt 1000 ]'
}

reads_files() {
	[[ $mode != cache ]] || holds "$1: files read right" read_srv
}

survives_outage() {
	local ends=$((SECONDS + outage)) seen=waits
	guest 'ip link set eth0 down; rm /run/paused'
	reads_files "with the link down"
	logs_in "with the link down"
	idle wait_until $((ends - SECONDS)) eval 'sleep 1; false'
	! job_has_ended || seen=runs
	check_equal "with the link down for $outage s, the job $seen" "$(cell 3 | cut -d ' ' -f 1)" $seen
	holds "  systemctl status, ps and tmem status answer" \
		'systemctl status >/dev/null; ps axww >/dev/null; tmem status'
	guest 'ip link set eth0 up'
	job_ends "with the link up again" 'loses nothing'
}

survives_death() {
	kill_node a
	logs_in "with the node dead"
	reads_files "with the node dead"
	revive_node a
	job_ends "after the node's death" "$(cell 4 | cut -d ' ' -f 1,2)"
}

survives_death_once_copied() {
	load
	holds "copying leaves no page at risk" '[ $(counter at_risk) -gt 0 ]
		tmem set /dev/tmem0 --rate 1G; await "tmem status --json | grep \"at_risk.: *0\""'
	kill_node a
	job_ends "with the node dead and no page at risk" 'loses nothing'
	revive_node a
}

begin
set_up
is_in_use "once set up"
load
holds "PID 1 is in swap, or kept from it for want of a disk" \
	"grep 'VmSwap:.*[1-9]' /proc/1/status || [ $mode = no-disk ]"
[[ $SYSTEM != trixie ]] ||
	holds "transparent huge pages are in use" 'grep "^thp_fault_alloc [1-9]" /proc/vmstat'
restart_network
survives_outage
load
survives_death
[[ $mode != write-behind ]] || survives_death_once_copied
load 25
shuts_down "with the node up" "${verbs[0]}" 'loses nothing'
check_equal "nothing is left on the node" 0 "$(tmem-admin stats --json | jq .pages.stored)"

kill_node a
boot
[[ $mode == no-disk ]] || is_in_use "booted with the node away"
revive_node a
[[ $mode != no-disk ]] || { guest 'await "systemctl -q is-active tmem-diskless@256M"' &&
	is_in_use "once the node has come"; }
load
kill_node a
shuts_down "with the node dead" "${verbs[1]}" "$(cell 5 | cut -d ' ' -f 1,2)"
finish
