# What the comparisons share. Each takes samples of two sides in turn, round after round, and then
# prints their medians, their spread and the ratio. A missed target is reported, and is no error.
#
# ROUNDS (5) and RUN_SECONDS (2) size a comparison; QUICK=1 makes them 3 and 0.7.
# PEER=no leaves out the Linux guest. The samples are kept in build/bench/, one JSON object a line.

. "$(dirname "${BASH_SOURCE[0]}")/../lib/test.sh"
. tests/linux/guest/guest.sh

[[ -z ${QUICK:-} ]] || : "${ROUNDS:=3}" "${RUN_SECONDS:=0.7}"
: "${ROUNDS:=5}" "${RUN_SECONDS:=2}" "${PEER:=yes}"

GUEST_DIR=$TEST_DIR
GUEST_ADDRESS=192.0.2.100
SAMPLES=build/bench/$(basename "$0" .sh).jsonl
RATIOS=${SAMPLES%.*}.ratios # for chart.sh

skip_rest() {
	echo "The benchmark needs tap devices in a network namespace: $1" >&2
	exit 1
}

mkdir -p build/bench
: >"$SAMPLES"
: >"$RATIOS"
need_network
choose_accelerator

# QEMU emulates "rep movsb" a byte at a time, which would halve a peer's best rates.
PEER_ENVIRONMENT=
if [[ $TMEM_QEMU_ACCEL == tcg ]]; then
	GUEST_APPEND='clearcpuid=erms,fsrm no5lvl'
	PEER_ENVIRONMENT=GLIBC_TUNABLES=glibc.cpu.x86_rep_movsb_threshold=0x40000000
fi

# start_guest 'GUEST_BUILD OPTIONS' [tmem-node-qemu options]: the machine that a node would get.
start_guest() {
	# shellcheck disable=SC2086 # the options are words
	must guest_build peer 6.1 $1
	guest_flags peer 100 "${@:2}"
	must guest_start peer "${GUEST_FLAGS[@]}"
	defer guest_stop peer
	must guest_run peer "ip address add $GUEST_ADDRESS/24 dev eth0; ip link set eth0 up"
}

# start_memcached [tmem-node-qemu options]
start_memcached() {
	start_guest '-p memcached' "$@"
	# A worker for the one CPU, no yielding inside a pipeline, no CAS and no background threads.
	must guest_run peer "mkdir -p /etc; echo root:x:0:0::/:/bin/sh >/etc/passwd
		$PEER_ENVIRONMENT memcached -u root -m 768 -t 1 -R 1000 -C \
			-o no_lru_crawler,no_lru_maintainer >/dev/null 2>&1 &
		until netstat -ltn | grep -q :11211; do sleep 0.1; done"
}

# start_nbdkit SIZE [tmem-node-qemu options]
start_nbdkit() {
	local plugins
	plugins=$(nbdkit --dump-config | sed -n 's/^plugindir=//p')
	start_guest "-p nbdkit -f $plugins/nbdkit-memory-plugin.so:/memory.so" "${@:2}"
	# On one CPU, more threads only add switches between them.
	must guest_run peer "$PEER_ENVIRONMENT nbdkit --threads 1 /memory.so $1 allocator=malloc \
		>/dev/null 2>&1"
}

# record SIDE SUFFIX: takes tmem-bench's JSON, and names each row by its work and the suffix.
record() {
	jq -c --arg side "$1" --arg suffix "$2" \
		'.results[] + {side: $side} | .row = "\(.op), \(.depth) in flight\($suffix)"' \
		>>"$SAMPLES"
}

# sample SIDE SUFFIX [tmem-bench options]
sample() {
	tmem-bench --json --seconds "$RUN_SECONDS" "${@:3}" | record "$1" "$2" ||
		bail "tmem-bench failed"
}

# rounds COMMAND...
rounds() {
	local round
	for ((round = 0; round < ROUNDS; round++)); do
		"$@"
	done
}

# statistics ROW SIDE FIELD: prints the median, the least and the most.
statistics() {
	jq -rs --arg row "$1" --arg side "$2" --arg field "$3" '
		map(select(.row == $row and .side == $side)[$field]) | sort | select(length > 0) |
		"\((.[(length - 1) / 2 | floor] + .[length / 2 | floor]) / 2) \(first) \(last)"' \
		"$SAMPLES"
}

median() {
	statistics "$@" | cut -d ' ' -f 1
}

heading() {
	printf '\n%s\n  %-22s %9s %17s %9s %9s %11s\n' "$1" '' pages/s 'least-most' \
		'p50 us' 'p99 us' 'client CPU'
}

show_side() {
	local rate least most
	read -r rate least most < <(statistics "$1" "$2" pages_per_second) || return 0
	LC_ALL=C printf '  %-22s %9.0f %17s %9.0f %9.0f %10.0f%%\n' "$2" "$rate" \
		"${least%.*}-${most%.*}" "$(median "$1" "$2" p50_us)" "$(median "$1" "$2" p99_us)" \
		"$(median "$1" "$2" client_cpus)e2"
}

# judge WHAT VALUE BASE least|most TARGET [LABEL IN THE CHART]
judge() {
	[[ $2 && $3 ]] || return 0
	LC_ALL=C awk -v what="$1" -v value="$2" -v base="$3" -v bound="$4" -v target="$5" \
		-v label="${6:-}" -v ratios="$RATIOS" 'BEGIN {
		ratio = value / base
		met = bound == "least" ? ratio >= target : ratio <= target
		printf "  %s %.2fx; target at %s %sx: %s\n", what, ratio, bound, target,
			met ? "met" : "MISSED"
		if (label)
			print ratio, target, label >>ratios
	}'
}

# show ROW SIDE BASE_SIDE
show() {
	heading "$1"
	show_side "$1" "$2"
	show_side "$1" "$3"
}

# compare_rate ROW SIDE BASE_SIDE TARGET [ROW'S NAME IN THE CHART], and compare_p99 likewise
compare_rate() {
	show "$@"
	judge rate "$(median "$1" "$2" pages_per_second)" "$(median "$1" "$3" pages_per_second)" \
		least "$4" "$3: ${5:-$1}"
}

compare_p99() {
	judge p99 "$(median "$1" "$2" p99_us)" "$(median "$1" "$3" p99_us)" most "$4"
}

announce() {
	local processor=emulated
	[[ $TMEM_QEMU_ACCEL != kvm ]] || processor='under KVM'
	printf '\n== %s (%s; medians of %s runs of %s s)\n' "$1" "$processor" \
		"$ROUNDS" "$RUN_SECONDS"
}
