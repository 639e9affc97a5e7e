# What the benchmarks of a swapping Linux guest share. JOB_MIB (160) sizes the job, which runs in
# 128 MiB on one CPU, in a cgroup of its own as it would under systemd.

. "$(dirname "${BASH_SOURCE[0]}")/compare.sh"

: "${JOB_MIB:=160}"
MACHINE=(--memory 1G --cpus 1)
SWAP_SIZE=$((JOB_MIB * 2))M

announce_job() {
	printf '\n== %s: %s MiB dirtied and checked in 128 MiB, 1 CPU (%s; medians of %s runs)\n' \
		"$1" "$JOB_MIB" "$TMEM_QEMU_ACCEL" "$ROUNDS"
}

# start_swapper [MORE OPTIONS OF ITS DISK]: a node, and the guest "client" with a swap area on vda.
start_swapper() {
	node_start node --tap "${MACHINE[@]}"
	truncate -s $SWAP_SIZE "$TEST_DIR/disk"
	must guest_build client 6.1 -m build/linux/6.1/tmem.ko -m nbd -p build/tmem -p nbd-client \
		-p build/tests/memory-job -f "$TMEM_KEY_FILE:etc/tmem/client.key" \
		-s tests/linux/guest-helpers.sh
	guest_flags client 101 --memory 128M --cpus 1
	must guest_start client "${GUEST_FLAGS[@]}" \
		-drive "if=virtio,format=raw,file=$TEST_DIR/disk${1:-}"
	defer guest_stop client
	must guest_run client "
		ip address add 192.0.2.101/24 dev eth0
		ip link set eth0 up
		mkdir /sys/fs/cgroup/job
		mkswap /dev/vda" >/dev/null
}

# sample_job SIDE DEVICE
sample_job() {
	local start
	must guest_run client "swapon $2"
	start=$EPOCHREALTIME
	must guest_run client "(echo 0 >/sys/fs/cgroup/job/cgroup.procs; exec memory-job $JOB_MIB 1)" \
		>/dev/null
	jq -cn --arg side "$1" "{row: \"job\", side: \$side, seconds: (now - ${start/,/.})}" \
		>>"$SAMPLES"
	must guest_run client "swapoff $2"
}

show_jobs() {
	local side seconds least most
	for side; do
		read -r seconds least most < <(statistics job "$side" seconds) || continue
		LC_ALL=C printf '  %-22s %7.2f s (%.2f-%.2f)\n' "$side" "$seconds" "$least" "$most"
	done
}
