# shellcheck shell=dash
# Functions for the commands that tests send to a Debian guest.

# counter NAME [DEVICE NUMBER]
counter() {
	cat "/sys/block/tmem${2:-0}/tmem/$1"
}

# await CONDITION: the test's own time limit bounds it.
await() {
	until eval "$1"; do
		sleep 0.5
	done
}

# await_state STATE [DEVICE NUMBER]
await_state() {
	await "grep -qsx $1 /sys/block/tmem${2:-0}/tmem/state"
}

swaps() {
	awk 'NR > 1 { print $1 }' /proc/swaps | sort | xargs
}

# leave_memory MIB: pins the rest, so that a small job puts the whole machine under pressure.
leave_memory() {
	local available
	! mountpoint -q /mnt || return 0
	mount -t ramfs ballast /mnt
	available=$(awk '/^MemAvailable/ { print int($2 / 1024) }' /proc/meminfo)
	dd if=/dev/zero of=/mnt/ballast bs=1M count=$((available - $1)) status=none
}

# start_job MIB STOP_SECONDS: returns once its pages are written. It checks them when /run/paused
# is removed, or that many seconds after it is told to stop.
start_job() {
	printf 'MIB=%s\nSTOP_SECONDS=%s\n' "$1" "$2" >/run/job.env
	systemctl restart job
	await '[ -e /run/paused -o ! -d /sys/fs/cgroup/system.slice/job.service ]'
	[ -e /run/paused ]
}

# As a longer spell of pressure would. The kernel says EAGAIN when nothing more will go.
swap_out_daemons() {
	local group
	for group in /sys/fs/cgroup/init.scope /sys/fs/cgroup/user.slice \
		/sys/fs/cgroup/system.slice/*.service /sys/fs/cgroup/system.slice/*.slice; do
		case $group in */job.service | */console.service) continue ;; esac
		echo 64M 2>/dev/null >"$group/memory.reclaim" || true
	done
}

read_srv() {
	sync
	echo 1 >/proc/sys/vm/drop_caches
	(cd /srv && cksum data | cmp - data.sum)
}
