# What the tests of Linux clients share. They source this in place of tests/lib/test.sh.
#
# LINUX chooses the kernel (6.1). NODE=--hosted uses the node as a process, for debugging.
# Jobs are of JOB_MIB, in a guest that leave_memory has squeezed to SPARE_MIB. SIZE=full makes them
# larger, and adds one of 1 GiB in an unsqueezed guest of 256 MiB.
#
#	linux_start NAME DISKS [mkinitramfs.sh options]   DISKS are QEMU -drive options, for vda on
#	holds NAME COMMANDS                               a check that they succeed in $GUEST
#	refuses NAME PATTERN COMMANDS                     a check that they fail, and say so
#	guest COMMANDS                                    set-up, which must succeed
#	linux_finish                                      the last line of every test

. "$(dirname "$0")/../lib/test.sh"
. tests/linux/guest/guest.sh

LINUX=${LINUX:-6.1}
NODE=${NODE:---tap}
GUEST_DIR=$TEST_DIR
GUEST_CPUS=2
# QEMU emulates "rep movsb" a byte at a time, and five levels of page tables cost it more than four.
GUEST_APPEND='clearcpuid=erms,fsrm no5lvl tsc=reliable'
# shellcheck disable=SC2034 # for the tests
if [[ ${SIZE:-} == full ]]; then
	GUEST_MEMORY=256M SPARE_MIB=48 JOB_MIB=96 LARGEST_MIB=1024
	: "${GUEST_TIMEOUT:=900}"
else
	GUEST_MEMORY=160M SPARE_MIB=20 JOB_MIB=32 LARGEST_MIB=32
fi

# blank_disk NAME MIB: prints its path.
blank_disk() {
	truncate -s "$2M" "$TEST_DIR/$1.disk" && echo "$TEST_DIR/$1.disk"
}

# Every node of a test has the first one's keys.
start_node() {
	if [[ -e $TEST_DIR/a/client.key && $1 != a ]]; then
		mkdir -p "$TEST_DIR/$1" && cp "$TEST_DIR"/a/*.key "$TEST_DIR/$1"
	fi
	node_start "$1" "$NODE" --memory $((JOB_MIB * 2 + 64))M "${@:2}"
}

# As a power cut does: without a word to its peers.
kill_node() {
	kill -KILL "${NODE_PID[$1]}"
	wait_until 30 eval "! node_alive $1" 2>/dev/null
	node_stop "$1"
}

revive_node() {
	boot_node "$1"
}

node_stat() {
	tmem-admin stats --json | jq -e "$1"
}

linux_start() {
	local name=$1 number=$((100 + ${#GUEST_PID[@]})) disk drives=()
	for disk in $2; do
		drives+=(-drive "if=virtio,format=raw,cache=unsafe,file=$disk")
	done
	cat >"$TEST_DIR/$name.sh" <<-EOF
		hostname $name
		ip address add 192.0.2.$number/24 dev eth0
		ip link set eth0 up
		export TMEM_NODE=${NODE_ADDRESS[a]}
	EOF
	must guest_build "$name" "$LINUX" -m "build/linux/$LINUX/tmem.ko" -m tcp_diag \
		-p build/tmem -p ss -p build/tests/memory-job -p build/tests/block-job \
		-f "$TEST_DIR/a/client.key:etc/tmem/client.key" \
		-s tests/linux/guest-helpers.sh -s "$TEST_DIR/$name.sh" "${@:3}"
	# On a busy host, Linux would time the TSC wrongly by the PIT.
	guest_flags "$name" $number --memory $GUEST_MEMORY --cpus $GUEST_CPUS --machine q35,pit=off
	must guest_start "$name" "${GUEST_FLAGS[@]}" "${drives[@]}"
	defer guest_stop "$name"
	GUEST=$name
}

# A guest that has missed an answer is out of step, so the test ends.
in_guest() {
	guest_run "$GUEST" "$1" || {
		local status=$?
		((status != 124)) || touch "$TEST_DIR/hung"
		return $status
	}
}

stop_if_hung() {
	[[ ! -e $TEST_DIR/hung ]] || bail "guest $GUEST hangs"
}

guest() {
	in_guest "$1" >"$TEST_DIR/output" || bail "status $? from: $1"$'\n'"$(last_output)"
}

holds() {
	check "$1" in_guest "$2"
	stop_if_hung
}

refuses() {
	check_fails "$1" "$2" in_guest "$3"
	stop_if_hung
}

# first_jobs WAY: for a guest whose swap is on. It leaves the guest squeezed.
first_jobs() {
	if [[ ${SIZE:-} == full ]]; then
		holds "a job of $LARGEST_MIB MiB in a guest of $GUEST_MEMORY verifies $1" \
			"swappable time memory-job $LARGEST_MIB 1"
		note_output
	fi
	holds "a job of $JOB_MIB MiB with $SPARE_MIB to spare verifies $1" \
		"leave_memory $SPARE_MIB; swappable time memory-job $JOB_MIB 1"
	note_output
}

# The output of the last check, for the log.
note_output() {
	note "$(last_output)"
}

linux_finish() {
	local trouble='WARNING|BUG|Oops|Call Trace|Out of memory|oom-kill'
	trouble+='|allocation failure|blocked for'
	for GUEST in "${!GUEST_PID[@]}"; do
		holds "$GUEST: everything detaches, and the module unloads" \
			'tmem detach --all --force; rmmod tmem; ! grep ^tmem /proc/[0-9]*/comm'
		holds "$GUEST: the kernel has logged no warning, hang or OOM kill" \
			"! dmesg | grep -E -A 30 '$trouble'"
	done
	finish
}
