# What the tests with a Debian guest share. They source this in place of tests/lib/test.sh.
#
# SYSTEM is bookworm, trixie or small: a directory of build/systemd/. The guest's second disk has a
# file system (vdb1, on /srv), a swap partition in fstab (vdb2) and one that is not (vdb3).
# NODE=--hosted uses the node as a process, and KEEP=DIRECTORY keeps the consoles, for debugging.
#
#	boot [KERNEL_ARGUMENT...]         returns when systemd has finished starting up
#	guest, holds, refuses             as in tests/linux/lib.sh
#	follow HEADING                    a check that the manual's commands under it succeed
#	press [STOP_SECONDS]              leaves a job larger than memory paused, and daemons in swap
#	job_ends NAME OUTCOME             resumes it; OUTCOME is "loses nothing" or "loses pages"
#	logs_in NAME                      with a password, on a getty, and runs ps and systemctl
#	shuts_down NAME VERB [OUTCOME]    reboot or poweroff, cleanly; OUTCOME is the paused job's
#	idle COMMAND...                   lets another test have the CPU meanwhile

# shellcheck disable=SC2016 # the guest expands its own commands
. "$(dirname "$0")/../lib/test.sh"
. tests/linux/guest/guest.sh

SYSTEM=${SYSTEM:-bookworm}
NODE=${NODE:---tap}
MANUAL=docs/linux-boot.md
GUEST_DIR=$TEST_DIR
: "${GUEST_TIMEOUT:=600}"
SPARE_MIB=48 JOB_MIB=64
# Linux turns transparent huge pages off below 512 MiB.
if [[ $SYSTEM == trixie ]]; then MEMORY=640M; else MEMORY=256M; fi
CPUS=1
TROUBLE='WARNING: CPU|BUG|Oops|Kernel panic|Out of memory|allocation failure|segfault|Freezing exec'
TROUBLE+='|code=(killed|dumped), status=(6|7|11)/|ordering cycle|Watchdog timeout|timed out\. Kill'
TROUBLE+='|Failed (unmounting|deactivating)|Failed to (unmount|deactivate|remount)|EXT4-fs error'

# Tests run side by side, but only JOBS of them, or one for each CPU, are at work at a time.
take_turn() {
	local cpu
	[[ ${TURNS:-} ]] || return 0
	exec {queue}>"$TURNS/queue"
	flock "$queue"
	for ((cpu = 0; ; cpu = (cpu + 1) % ${JOBS:-$(nproc)})); do
		exec {TURN}>"$TURNS/$cpu"
		! flock --wait 1 "$TURN" || break
		exec {TURN}>&-
	done
	exec {queue}>&-
}

idle() {
	[[ -z ${TURNS:-} ]] || flock --unlock "$TURN"
	"$@"
	take_turn
}

start_node() {
	node_start "$1" "$NODE" --memory 384M
}

# As a power cut does: without a word to its peers.
kill_node() {
	ip link set "tap-$1" down
	kill -KILL "${NODE_PID[$1]}"
	wait_until 30 eval "! node_alive $1" 2>/dev/null
	node_stop "$1"
	ip link set "tap-$1" up
}

revive_node() {
	boot_node "$1"
}

make_disks() {
	local data=$TEST_DIR/data.disk srv=$TEST_DIR/srv uuid=00000000-0000-4000-8000-00000000000
	local number
	must qemu-img create -q -f qcow2 -F raw -b "$PWD/build/systemd/$SYSTEM/disk" \
		"$TEST_DIR/root.disk"
	truncate -s 1100M "$data"
	must sfdisk --quiet "$data" <<<$'label: gpt\n1M,512M,L\n513M,256M,S\n769M,128M,S'
	mkdir "$srv" && noise 1 8M >"$srv/data" && (cd "$srv" && cksum data >data.sum)
	must mke2fs -q -t ext4 -b 4096 -U ${uuid}1 -E offset=$((1 << 20)) -d "$srv" "$data" 512M
	for number in 2 3; do
		truncate -s $((number == 2 ? 256 : 128))M "$TEST_DIR/area" && chmod 600 "$TEST_DIR/area"
		must mkswap --quiet --uuid $uuid$number "$TEST_DIR/area"
		dd if="$TEST_DIR/area" of="$data" bs=1M count=1 seek=$((1 + 256 * number)) \
			conv=notrunc status=none
	done
	ln -s "$PWD/build/systemd/$SYSTEM/vmlinuz" "$TEST_DIR/debian.vmlinuz"
	ln -s "$PWD/build/systemd/$SYSTEM/initramfs" "$TEST_DIR/debian.initramfs"
	mkfifo "$TEST_DIR"/getty.{in,out}
	exec {GETTY_IN}<>"$TEST_DIR/getty.in" {GETTY_OUT}<>"$TEST_DIR/getty.out"
	defer stop_guest
}

guest_console() {
	tr -d '\r' <"$TEST_DIR/debian.console" | sed 's/\x1b\[[0-9;=?!]*[A-Za-z]//g'
}

stop_guest() {
	[[ ${GUEST_PID[debian]:-} ]] || return 0
	guest_stop debian
	[[ -z ${KEEP:-} ]] || guest_console >>"$KEEP/$SYSTEM-${SCENARIO:-${0##*/}}.console"
}

# shellcheck disable=SC2120 # the tests give arguments
boot() {
	[[ -e $TEST_DIR/root.disk ]] || make_disks
	# QEMU emulates vector instructions slowly, and translates a library anew for each address.
	guest_flags debian 100 --memory $MEMORY --cpus $CPUS --cpu qemu64,+rdrand,-svm \
		--machine q35,pit=off # on a busy host, Linux would time the TSC wrongly by the PIT
	GUEST_APPEND="ro norandmaps net.ifnames=0 tsc=reliable TERM=dumb loglevel=7 $*"
	GUEST_APPEND+=' systemd.show_status=0'
	GUEST_APPEND+=' systemd.journald.forward_to_console=1 systemd.getty_auto=0'
	must guest_start debian "${GUEST_FLAGS[@]}" \
		-serial "pipe:$TEST_DIR/getty" -serial "file:$TEST_DIR/job" \
		-drive "if=virtio,cache=unsafe,file=$TEST_DIR/root.disk" \
		-drive "if=virtio,cache=unsafe,format=raw,file=$TEST_DIR/data.disk"
	JOBS_STARTED=0
	guest 'systemctl is-system-running --wait || true'
}

# A guest that has missed an answer is out of step, so the test ends.
in_guest() {
	guest_run debian "$1" || {
		local status=$?
		((status != 124)) || touch "$TEST_DIR/hung"
		return $status
	}
}

stop_if_hung() {
	[[ ! -e $TEST_DIR/hung ]] || bail "the guest hangs"
}

guest() {
	in_guest "$1" >"$TEST_DIR/output" || bail "status $? from: $1"$'\n'"$(last_output)"
}

# Traces the commands, so that a failure shows which.
holds() {
	check "$1" in_guest "set -x; $2" || note "$(guest_console | tail -n 25)"
	stop_if_hung
}

refuses() {
	check_fails "$1" "$2" in_guest "$3"
	stop_if_hung
}

# give_key NODE FILE
give_key() {
	guest "echo $(<"$TEST_DIR/$1/client.key") >$2"
}

# Prints the first block of commands under a heading of the manual.
recipe() {
	awk -v heading="$1" '
		/^#/ { sub(/^#+ /, ""); within = $0 == heading; next }
		within && sub(/^    /, "") { print; found = 1; next }
		found { exit }
		END { exit !found }' $MANUAL
}

follow() {
	local commands
	commands=$(recipe "$1") || bail "$MANUAL has no commands under '$1'"
	holds "the manual's commands under '$1' succeed" "$commands"
}

# The first node, the first boot, and what every recipe of the manual starts with.
begin() {
	take_turn
	start_node a
	boot
	give_key a client.key
	follow 'Naming the node'
}

press() {
	guest "${SPARE_MIB:+leave_memory $SPARE_MIB;} start_job $JOB_MIB ${1:-0}; swap_out_daemons"
	# Kernels differ in how much they swap, and the job's first 32 MiB are never at risk.
	guest 'cd /sys/fs/cgroup/system.slice/job.service
		until [ $(cat memory.swap.current) -gt $((48 << 20)) ]; do
			echo 4M 2>/dev/null >memory.reclaim || sleep 0.2
		done'
	((++JOBS_STARTED))
}

job_has_ended() {
	(($(grep -ca $'\r' "$TEST_DIR/job") >= JOBS_STARTED))
}

job_outcome() {
	local said
	said=$(tr -d '\r' <"$TEST_DIR/job" | sed -n "${JOBS_STARTED}p")
	case $said in
	"$((JOB_MIB * 256)) pages right, 0 lost") echo 'loses nothing' ;;
	*' pages right, '*' lost') echo 'loses pages' ;;
	*) echo "gives no count: $said" ;;
	esac
}

job_ends() {
	guest "rm -f /run/paused; await '[ ! -d /sys/fs/cgroup/system.slice/job.service ]'"
	check_equal "$1: the job $2" "$2" "$(job_outcome)"
}

restart_network() {
	if [[ $SYSTEM == trixie ]]; then
		holds "the network restarts" 'systemctl restart systemd-networkd
			networkctl down eth0; networkctl up eth0'
	else
		holds "the network restarts" 'systemctl restart networking'
	fi
}

# getty_says PATTERN
getty_says() {
	local deadline=$((SECONDS + GUEST_TIMEOUT / 2)) heard='' part
	until [[ $heard =~ $1 ]]; do
		((SECONDS < deadline)) || { echo "no /$1/ in: $heard" && return 1; }
		IFS= read -r -t 0.3 -N 4096 -u "$GETTY_OUT" part
		heard+=$part
	done
}

log_in() {
	local commands='ps axww >/dev/null && systemctl status >/dev/null'
	while read -r -t 0.1 -u "$GETTY_OUT"; do :; done
	echo root >&"$GETTY_IN" && getty_says 'Password:' &&
		echo secret >&"$GETTY_IN" && getty_says 'root@guest' &&
		echo "$commands; echo status=\$?.; exit" >&"$GETTY_IN" &&
		getty_says 'status=([0-9]+)\.' && ((BASH_REMATCH[1] == 0))
}

logs_in() {
	check "$1: root logs in, and ps and systemctl status answer" log_in
}

guest_is_off() {
	! kill -0 "${GUEST_PID[debian]}" 2>/dev/null
}

no_trouble() {
	! guest_console | grep -aE -B 3 -A 12 "$TROUBLE"
}

shuts_down() {
	local -A last_words=([reboot]='reboot: Restarting system' [poweroff]='reboot: Power down')
	guest_send debian "systemctl $2"
	wait_until "$GUEST_TIMEOUT" guest_is_off
	check_match "$1: $2 runs to its end" "${last_words[$2]}" "$(guest_console | tail -n 60)"
	[[ -z ${3:-} ]] || check_equal "$1: the job, as it stops, $3" "$3" "$(job_outcome)"
	check "$1: since boot, no crash, OOM kill, forced stop or failed unmount" no_trouble
	stop_guest
}
