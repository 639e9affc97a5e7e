# What a shell test sources first. It starts the test afresh in namespaces of its own (network and
# process ids), so that tests can run side by side and nothing outlives one. The test then runs
# from the root of the tree, with build/ on its PATH and a scratch directory in $TEST_DIR.
#
#	#!/bin/bash
#	. "$(dirname "$0")/../lib/test.sh"
#	node_start a --tap --cpus 4
#	check "the node answers a ping" ping -c 1 "${NODE_ADDRESS[a]}"
#	finish
#
# A test that installs packages from Debian's mirror sets TEST_USES_MIRROR first, and gets no namespace.
# checks.sh, network.sh and node.sh each list what they offer. From here:
#
#	defer COMMAND...            run it when the test ends, last first
#	spawn COMMAND...            run it in the background, as $!, until the test ends
#	wait_until SECONDS COMMAND...
#	noise SEED SIZE             prints incompressible bytes, the same for the same seed

# shellcheck source=tests/lib/surroundings.sh
. "$(dirname "${BASH_SOURCE[0]}")/surroundings.sh"

enter_namespaces() {
	local unshare=(unshare --net --pid --fork --kill-child --mount-proc)
	((EUID == 0)) || unshare+=(--map-root-user)
	if NO_NAMESPACE=$("${unshare[@]}" true 2>&1); then
		TEST_ISOLATED=$0 exec "${unshare[@]}" "$BASH" "$0" "$@"
	fi
	NO_NAMESPACE="no network namespace ($NO_NAMESPACE)"
}

NO_NAMESPACE= # the reason, if the test shares the machine's network
if [[ ${TEST_USES_MIRROR:-} ]]; then
	NO_NAMESPACE="the test uses the machine's network"
elif [[ ${TEST_ISOLATED:-} != "$0" ]]; then
	enter_namespaces "$@"
fi
unset TEST_ISOLATED

set -uo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.." || exit
PATH=$PWD/build:$PWD/build/tests/bin:$PATH:/usr/sbin:/sbin
TEST_DIR=$(mktemp -d)
DEFERRED=()

defer() {
	DEFERRED=("${*@Q}" "${DEFERRED[@]}")
}

# Ends a child of this shell, unless it has ended and its id may be another's.
end_child() {
	if jobs -pr | grep -qx "$1"; then
		kill "$1"
		wait "$1"
	fi 2>/dev/null
}

spawn() {
	"$@" &
	defer end_child $!
}

wait_until() {
	local deadline=$((SECONDS + $1))
	until "${@:2}"; do
		((SECONDS < deadline)) || return 1
		sleep 0.05
	done
}

noise() {
	head -c "$2" /dev/zero | openssl enc -aes-128-ctr -pbkdf2 -iter 1 -nosalt -k "$1"
}

clean_up() {
	local action
	for action in "${DEFERRED[@]}"; do
		eval "$action"
	done
	rm -rf "$TEST_DIR"
}

trap clean_up EXIT
trap 'exit 143' INT TERM HUP

. tests/lib/checks.sh
. tests/lib/network.sh
. tests/lib/node.sh

[[ $NO_NAMESPACE ]] || ip link set lo up
