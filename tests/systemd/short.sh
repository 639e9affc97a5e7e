#!/bin/bash
# A systemd machine in write-behind mode restarts its network and reboots, with most of a job on the
# node alone. `make test-systemd` has the rest.
# time limit: 600
# shellcheck disable=SC2016,SC2119,SC2120 # the guest expands its own commands
SYSTEM=small
. "$(dirname "$0")/lib.sh"

begin
follow Swap
guest 'await_state connected; tmem set /dev/vdb2 --rate 4K'
press 5
holds "PID 1 is in swap, and only the node has some of the job" \
	'grep "VmSwap:.*[1-9]" /proc/1/status; [ $(counter at_risk) -gt 1000 ]'
restart_network
shuts_down "with the node up" reboot 'loses nothing'
check_equal "nothing is left on the node" 0 "$(tmem-admin stats --json | jq .pages.stored)"
finish
