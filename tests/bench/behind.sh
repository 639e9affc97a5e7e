#!/bin/bash
# What write-behind costs: one Linux guest's swap job with it and without, over a disk that is held
# to DISK_IOPS (150) operations a second. JOB_MIB (160) sizes the job, which runs in 128 MiB.
. "$(dirname "$0")/swapper.sh"

: "${DISK_IOPS:=150}"

# sample_mode SIDE OPTION...
sample_mode() {
	must guest_run client "tmem attach swap /dev/vda --node $TMEM_NODE --no-swapon ${*:2}" >/dev/null
	sample_job "$1" /dev/tmem0
	copied[$1]=$(must guest_run client 'counter copied; tmem detach tmem0')
}

one_round() {
	sample_mode write-behind --write-behind
	sample_mode without
}

declare -A copied
announce_job "Write-behind on a disk of $DISK_IOPS operations a second"
start_swapper ",throttling.iops-total=$DISK_IOPS"
rounds one_round

show_jobs write-behind without
echo "  pages copied in the last run: ${copied[write-behind]}"
judge speed "$(median job without seconds)" "$(median job write-behind seconds)" least 0.8
