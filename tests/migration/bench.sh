#!/bin/bash
# Migrates a client to and fro between two nodes in QEMU: at rest, and working as fast as it can.
. "$(dirname "$0")/lib.sh"

PATH=$PWD/build:$PATH
NODE=--tap start_nodes a b
from=a to=b

hops() {
	for _ in 1 2 3 4 5; do
		on "$from" tmem-admin migrate demo --to "${NODE_ADDRESS[$to]}" --json ||
			bail "no migration"
		read -r from to <<<"$to $from"
	done >"$TEST_DIR/hops"
	jq -rs --arg case "$1" \
		'def spread(f): map(f | round) | sort | "\(.[2]) (\(.[0]) to \(.[-1]))";
		"\($case): pause \(spread(.pause_ns / 1e6)) ms, " +
		"\(spread(.pages_copied / .seconds)) pages/s"' "$TEST_DIR/hops"
}

pool=$(tmem pool create --persistent)
noise 1 $((8 << 20)) | tmem put "$pool" 1 -
hops "8 MiB at rest"
noise 1 $((64 << 20)) | tmem put "$pool" 1 -
hops "64 MiB at rest"
must tmem pool destroy "$pool"

for mib in 8 64; do
	load_start churn 2 $((mib * 128))
	hops "up to $mib MiB at full speed"
	must load_finish
done
