#!/bin/bash
# The programs of release 0.1.0 against today's node, and today's against its node. Both nodes are
# the real images.
# time limit: 900
. "$(dirname "$0")/../migration/lib.sh"
. tests/contract/contract.sh
. tests/released/lib.sh

mixed 1 100 >"$TEST_DIR/data"

round_trip() {
	local pool
	pool=$(tmem pool create --persistent) && tmem put "$pool" 1 "$TEST_DIR/data" &&
		tmem get "$pool" 1 --pages 300 | cmp - "$TEST_DIR/data" &&
		tmem flush "$pool" 1 && exits 5 tmem get "$pool" 1 --pages 1 &&
		tmem pool destroy "$pool"
}

# The client is let in only over TLS.
round_trip_over_tls() {
	TMEM_CLIENT=secret TMEM_KEY_FILE=$TEST_DIR/secret.key TMEM_TLS=on round_trip &&
		exits 4 as secret pool create
}

serve_export() {
	nbdcopy "$FILE" "$(tmem-admin export create disk --client demo --size 64K)" &&
		export_is disk "$FILE"
}

# Prints the path and type of each value that the commands give.
json_fields() {
	local command
	for command in stats freeable "client list" "pool list" "export list" "config dump"; do
		# shellcheck disable=SC2086 # one word or two
		must tmem-admin $command --json >"$TEST_DIR/json"
		jq -r --arg command "$command" 'paths(scalars) as $path |
			select($path[0] != "latency") |
			"\($command) \($path | map(strings) | join(".")) \(getpath($path) | type)"' \
			"$TEST_DIR/json"
	done | sort -u
}

more_requests_than() {
	stats_say ".protocol.requests > $1"
}

# check_load NAME old|new
check_load() {
	old_load_start "$2"
	must wait_until 120 more_requests_than $(($(stat_of .protocol.requests) + 2000))
	grep -o '/.*/libtmem\.so.*' "/proc/$LOAD_PID/maps" | sort -u >"$TEST_DIR/library"
	check "$1" load_finish
}

# check_tools WHAT old|new
check_tools() {
	rm -f "$TEST_DIR/secret.key"
	check "$1: a client is added" "$2" tmem-admin client add secret tls=required \
		--new-key-file "$TEST_DIR/secret.key"
	check "$1: a file goes there and back" "$2" round_trip
	check "$1: and over TLS" "$2" round_trip_over_tls
	check "$1: tmem-bench checks its pages" "$2" tmem-bench --pages 256 --seconds 0.2 --lz4 \
		--warm-up 0 --data "$TEST_DIR/data"
	check "$1: an export serves" "$2" serve_export
	check "$1: promtool accepts the metrics" build/tests/promtool check metrics \
		< <("$2" tmem-admin metrics)
	check_load "$1: the release's checking load runs on its libtmem" "$2"
}

node_start old "${OLD_IMAGE[@]}"
check_tools "new tools, old node" new
check_equal "that libtmem was today's" "$PWD/build/libtmem.so.1" "$(<"$TEST_DIR/library")"
check "the old node reports no version" stats_say 'has("version") | not'
check_match "nor is one shown" '^Node +up ' "$(tmem-admin stats)"
check_equal "nor exported" 0 "$(tmem-admin metrics | grep -c build_info)"
old json_fields >"$TEST_DIR/old-fields"
must grep -q '^stats pages.stored number$' "$TEST_DIR/old-fields"
node_stop old

node_start new
check_tools "old tools, new node" old
check_equal "that libtmem was the release's" "$OLD/build/libtmem.so.1" "$(<"$TEST_DIR/library")"
for tools in old new; do
	check_equal "the $tools tmem-admin gives each field of the release" "" \
		"$($tools json_fields | comm -13 - "$TEST_DIR/old-fields")"
done
node_stop new

CONTRACT=$OLD/build/tests/contract
contract_start contract --cpus 2
contract_rules contract
contract_reboot contract
finish
