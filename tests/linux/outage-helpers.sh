# shellcheck shell=dash
# The guest's side of outage.sh.

write_data() {
	dd if=/tmp/data of=/dev/tmem0 bs=64k seek=1 oflag=direct
}

has_data() {
	dd if="$1" bs=64k skip=1 count=32 iflag=direct | cmp - /tmp/data
}

# start_service NAME MIB: a job in a cgroup of its own, as under systemd, paused before its check.
start_service() {
	rmdir "/sys/fs/cgroup/$1" 2>/dev/null || true
	mkdir "/sys/fs/cgroup/$1"
	rm -f "/tmp/$1".*
	(
		set +e
		(
			echo 0 >"/sys/fs/cgroup/$1/cgroup.procs"
			exec memory-job "$2" 1 "/tmp/$1.paused"
		)
		echo $? >"/tmp/$1.ending"
		mv "/tmp/$1.ending" "/tmp/$1.status"
	) >"/tmp/$1.output" 2>&1 &
	await "[ -e /tmp/$1.paused ]"
}

# Has Linux swap out all that it will of a service.
swap_service() {
	for _ in 1 2 3; do
		echo 64M 2>/dev/null >"/sys/fs/cgroup/$1/memory.reclaim" || sleep 0.2
	done
}

finish_service() {
	rm -f "/tmp/$1.paused"
	await "[ -e /tmp/$1.status ]"
	cat "/tmp/$1.output"
	return "$(cat "/tmp/$1.status")"
}

# Reads the whole device at once, which is more requests than it has tags.
start_readers() {
	for part in 0 1 2 3 4 5 6 7; do
		dd if=/dev/tmem0 of=/dev/null bs=4M skip=$part count=1 iflag=direct 2>/dev/null &
	done
}

# Other files' blocks lie between its pieces, which do not end where the module's extents do.
make_scattered_swap_file() {
	for piece in 0 1 2 3 4 5 6 7; do
		dd if=/dev/zero of=/mnt/swap bs=300k seek=$piece count=1 conv=notrunc,fsync
		dd if=/dev/zero of=/mnt/between.$piece bs=100k count=1 conv=fsync
	done
	chmod 600 /mnt/swap
	mkswap /mnt/swap
}
