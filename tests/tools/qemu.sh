#!/bin/bash
# The script behind `make run`, as a user meets it.
. "$(dirname "$0")/../lib/test.sh"

[[ -z $NO_NAMESPACE ]] || skip_rest "$NO_NAMESPACE"
dir="$TEST_DIR/it's a node, too"

node() {
	$NODE_QEMU "$1" --dir "$dir" --efi build/tmem-node.efi --memory 256M --cpus 1 \
		--timeout "$NODE_BOOT_SECONDS" "${@:2}"
}

defer node stop --quiet
check_match "start prints the ready line" '^tmem-node ready' "$(node start 2>&1)"
# shellcheck disable=SC2016 # the other shell expands it
check "its environment leads a plain shell to the node" \
	sh -c '. "$1" && tmem pool create' - "$dir/env"
check_equal "the keys are private" '600 600 600' \
	"$(stat -c %a "$dir"/{client.key,admin.key,volume/tmem.conf} | xargs)"
check_equal "it listens on loopback only" '127.0.0.1:7733 127.0.0.1:7734 127.0.0.1:7735' \
	"$(ss -Hltn | awk '{ print $4 }' | sort | xargs)"
check_match "a second start leaves it running" 'already running' "$(node start 2>&1)"
check_fails "other settings do not replace it" 'stop it first' node start --cpus 2
check_fails "a port in use is named" 'port 7735 .* in use' \
	node start --dir "$TEST_DIR/b" --port 7735
check_fails "a bad size is named" "memory must be" node start --memory lots
check "stop ends it" node stop
check_fails "status then says so" 'No node' node status
check_fails "a node that cannot start says why" 'nonsense' node start --conf 'nonsense = 1'
check_equal "and no QEMU is left listening" '' "$(ss -Hltn)"
finish
