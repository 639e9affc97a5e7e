# shellcheck shell=dash
# Functions for the commands that tests send to a guest. The guest's shell sources this at boot.

export TMEM_CLIENT=demo TMEM_KEY_FILE=/etc/tmem/client.key

# As docs/linux.md advises.
echo 8192 >/proc/sys/vm/min_free_kbytes

# counter NAME [DEVICE NUMBER]
counter() {
	cat "/sys/block/tmem${2:-0}/tmem/$1"
}

# await CONDITION: the test's own time limit bounds it.
await() {
	until eval "$1"; do
		sleep 0.1
	done
}

# await_more COUNTER AMOUNT [DEVICE NUMBER]: or until the job has ended.
await_more() {
	local target=$(($(counter "$1" "$3") + $2))
	await "[ \$(counter $1 $3) -ge $target -o -e /tmp/job.status ]"
}

# Runs a command outside the agent's cgroup, where it can be swapped out.
swappable() (
	echo 0 >/sys/fs/cgroup/cgroup.procs
	exec "$@"
)

start_job() {
	rm -f /tmp/job.* /tmp/paused
	(
		set +e
		swappable "$@"
		echo $? >/tmp/job.ending
		mv /tmp/job.ending /tmp/job.status
	) >/tmp/job.output 2>&1 &
}

# The jobs take /tmp/paused as their pause or run file.
await_job() {
	await '[ -e /tmp/paused -o -e /tmp/job.status ]'
}

# swap_out MIB: until tmem0 holds that much. How much a kernel swaps by itself is its own affair.
swap_out() {
	while [ "$(counter pages)" -lt $(($1 * 256)) ]; do
		echo 1M >/sys/fs/cgroup/memory.reclaim || sleep 0.1
	done
}

finish_job() {
	rm -f /tmp/paused
	await '[ -e /tmp/job.status ]'
	cat /tmp/job.output
	return "$(cat /tmp/job.status)"
}

# Resets every connection to the page port, and waits until tmem0 has replaced its own.
cut_connections() {
	local target=$(($(counter reconnects) + $(counter connections)))
	ss -K -t dport = 7733 >/dev/null
	await "[ \$(counter reconnects) -ge $target ]"
}

sectors_read() {
	awk '{ print $3 }' "/sys/block/$1/stat"
}

drop_caches() {
	sync
	echo 3 >/proc/sys/vm/drop_caches
}

# leave_memory MIB: pins the rest, so that a small job puts the whole machine under pressure.
leave_memory() {
	local available
	available=$(awk '/^MemAvailable/ { print int($2 / 1024) }' /proc/meminfo)
	dd if=/dev/zero of=/ballast bs=1M count=$((available - $1)) 2>/dev/null
}
