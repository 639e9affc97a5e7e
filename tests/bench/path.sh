#!/bin/bash
# The node's whole path, natively and with a NIC in plain memory: instructions from callgrind, the
# time, and the cores that this time implies for a link. ROUNDS (3) timings give each median.
set -euo pipefail
cd "$(dirname "$0")/../.."
export LC_ALL=C

bench=build/tests/path_bench
counts=build/bench/path.callgrind
timed_pages=131072
counted_pages=2048
: "${ROUNDS:=3}"

# Callgrind would count "rep movsb" once for each byte.
instructions() {
	rm -f "$counts".*
	GLIBC_TUNABLES=glibc.cpu.x86_rep_movsb_threshold=0x40000000 \
		valgrind --quiet --tool=callgrind --toggle-collect='measured_turns*' \
		--callgrind-out-file="$counts.%p" $bench "$@" $counted_pages >/dev/null
	awk -v pages=$counted_pages '/^totals:/ { sum += $2 } END { print int(sum / pages) }' \
		"$counts".*
}

nanoseconds() {
	local round
	for ((round = 0; round < ROUNDS; round++)); do
		$bench "$@" $timed_pages | sed -n 's/^ns //p'
	done | sort -n | sed -n "$(((ROUNDS + 1) / 2))p"
}

# Each page has 48 bytes of header at most, and a frame of 1,538 bytes on the wire holds 1,460.
row() {
	local count time
	count=$(instructions "$@")
	time=$(nanoseconds "$@")
	awk -v work="$1, $2 in flight, $3" -v count="$count" -v ns="$time" 'BEGIN {
		gbits = (4096 + 48) * 1538 / 1460 * 8 / ns
		printf "%-30s %12d %8d %12.1f %9.1f %9.1f\n", work, count, ns, gbits, 25 / gbits,
			100 / gbits
	}'
}

mkdir -p build/bench
printf '\n== The whole path, with a NIC in memory (native)\n'
printf '%-30s %12s %8s %12s %9s %9s\n' 'for each page' instructions ns 'Gbit/s, core' \
	'cores, 25' 'cores, 100'
for load in '1 offloads' '32 offloads' '32 plain'; do
	for op in put get; do
		row $op "${load% *}" "${load#* }"
	done
done
