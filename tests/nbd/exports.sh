#!/bin/bash
# Who may open an export, what happens when memory runs out, and libnbd's requests against a model.
. "$(dirname "$0")/../lib/test.sh"

refused='no export named|No such file'

create() {
	uri=$(tmem-admin export create "$@") || bail "no export: $*"
}

# Holds a connection open across COMMAND, which must make the next read fail.
read_across() {
	local replies=$TEST_DIR/replies
	: >"$replies"
	# shellcheck disable=SC2094 # the commands wait for the replies
	{
		echo 'write -P 7 0 4k'
		wait_until 60 grep -q 'wrote 4096' "$replies" && "$@" >&2
		echo 'read 0 4k'
	} | stdbuf -oL qemu-io -f raw "$uri" >>"$replies" 2>&1
	cat "$replies"
	grep -q 'wrote 4096' "$replies" && grep -q 'read failed' "$replies"
}

node_start node --hosted --memory 128M --cpus 2
server=nbd://${NODE_ADDRESS[node]}

create model --client demo --size 1000001
check_tap libnbd build/tests/nbd-requests "$uri"

check_fails "the name alone opens nothing" "$refused" nbdinfo "$server/model"
check_fails "nor does the empty name" "$refused" nbdinfo "$server"
check_fails "nor a token with one wrong digit" "$refused" nbdinfo "${uri%?}x"
check_fails "nor a token cut short" "$refused" nbdinfo "${uri%?}"
check_fails "exports are not listed" 'policy|not permitted|not supported' nbdinfo --list "$server"
check_equal "no token reaches the log" 0 "$(node_console node | grep -c "${uri: -32:24}")"

create near --client demo --size 1M --source "$HOST_ADDRESS"
check "a bound export opens from its address" nbdinfo "$uri"
create far --client demo --size 1M --source 192.0.2.77
check_fails "and from no other" "$refused" nbdinfo "$uri"

create removed --client demo --size 1M
check "removing an export fails its open connections" \
	read_across tmem-admin export remove removed --yes
must tmem-admin client add guest limit=2M --new-key-file "$TEST_DIR/guest.key" >/dev/null
check_fails "an export counts against its client's limit" 'limit' \
	tmem-admin export create large --client guest --size 3M
create limited --client guest --size 4M --thin
check_fails "a thin one stops at that limit" 'No space' nbdcopy <(noise 1 4M) "$uri"
check "revoking the client fails its open connections" read_across tmem-admin client revoke guest
check_fails "and new ones" "$refused" nbdinfo "$uri"

check_fails "an export larger than the node is refused" 'room|full|memory' \
	tmem-admin export create huge --client demo --size 1G
create reserved --client demo --size 16M
reserved=$uri
create thin --client demo --size 16T --thin
check "a thin export reaches its last byte" \
	qemu-io -f raw -c "write -P 9 $(((1 << 44) - 5000)) 5000" \
	-c "read -P 9 $(((1 << 44) - 5000)) 5000" "$uri"
check_tap "a full node" build/tests/nbd-requests --fill "$uri"

must tmem-admin freeze >/dev/null
noise 2 16M >"$TEST_DIR/noise"
check "a reserved export takes every write on a full and frozen node" \
	nbdcopy "$TEST_DIR/noise" "$reserved"
check "and returns them" cmp <(nbdcopy "$reserved" -) "$TEST_DIR/noise"
finish
