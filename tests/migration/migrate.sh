#!/bin/bash
# Migrating running clients, and draining a node.
. "$(dirname "$0")/lib.sh"

start_nodes a b c -- --cpus 2

# migrate FROM TO CLIENT [OPTION...]
migrate() {
	on "$1" tmem-admin migrate "$3" --to "${NODE_ADDRESS[$2]}" "${@:4}"
}

load_start churn 3 1024
for hop in "a b" "b a" "a b" "b c"; do
	# shellcheck disable=SC2086
	check "a client at full speed moves from ${hop/ / to }" migrate $hop demo
	note "$(last_output)"
done
check "every operation took effect once, and none failed" load_finish
note "$(last_output)"
replays=$(for name in a b c; do on $name stat_of .protocol.replays; done | paste -sd+)
check "some that were under way were replayed" test $((replays)) -gt 0
check "a new program finds it from the first node" tmem pool create
check_match "which says where it went" "moved to ${NODE_ADDRESS[b]}:7733" \
	"$(tmem-admin client list)"
check "and has freed its pages" wait_until 30 stats_say '.pages.stored == 0 and .pool_count == 0'

must on c tmem-admin client set demo tls=required
TMEM_TLS=on load_start churn 2 256
check "a client that uses TLS moves" migrate c a demo
check "and follows" load_finish
must tmem-admin client set demo tls=optional

mixed 1 100 >"$TEST_DIR/data"
add_client alice reserve=8M weight=2 shared=$UUID
pool=$(as alice pool create --persistent --label kept)
doomed=$(as alice pool create --persistent)
cache=$(as alice pool create)
must as alice pool create --shared $UUID >/dev/null
uri=$(tmem-admin export create disk --client alice --size 1200K)
must nbdcopy "$TEST_DIR/data" "$uri"
for object in 1 2 3; do
	must as alice put "$pool" $object "$TEST_DIR/data"
done
must as alice put "$doomed" 1 "$FILE"
must as alice put "$cache" 1 "$FILE"

check_exit "a client with an export is not moved unasked" 6 'export disk cannot follow' \
	migrate a b alice
check_exit "nor to the node that it is on" 6 'this very node' migrate a a alice --with-exports
check_exit "nor to a port where nothing listens" 3 refused \
	tmem-admin migrate alice --with-exports --to "${NODE_ADDRESS[b]}:9" --to-admin-port 7734
must on b tmem-admin client add alice >/dev/null
check_exit "nor over a namesake" 6 'another key.*--yes' migrate a b alice --with-exports
must on b tmem-admin key rotate admin --new-key-file "$TEST_DIR/b.key"
check_exit "the target wants its own key" 4 'wrong key' migrate a b alice --with-exports

# When all has been copied once, and before the pause.
changes="set -e; export TMEM_CLIENT=alice TMEM_KEY_FILE=$TEST_DIR/alice.key
	tmem put $pool 1 $FILE
	tmem flush $pool 2
	tmem pool destroy $doomed
	tmem put \$(tmem pool create --persistent | tee $TEST_DIR/late) 1 $FILE
	tmem-admin client set alice weight=5
	qemu-io -f raw -c 'write -P 7 4000 9000' -c 'write -z -u 40000 50000' $uri >/dev/null"
must qemu-io -f raw -c 'write -P 7 4000 9000' -c 'write -z 40000 50000' \
	"$(cp "$TEST_DIR/data" "$TEST_DIR/disk" && echo "$TEST_DIR/disk")" >/dev/null
check "a client moves while all that was copied changes" breaking transfer.pause "$changes" \
	migrate alice --to "${NODE_ADDRESS[b]}" --to-key-file "$TEST_DIR/b.key" --with-exports --yes
check_match "its export and its shared pool are named" "export disk .* pool $UUID" \
	"$(last_output | tr -d '\n')"
must on b tmem-admin --key-file "$TEST_DIR/b.key" key rotate admin \
	--use-key-file "$TMEM_ADMIN_KEY_FILE"
check "a page that was replaced is new" holds alice "$pool"
check "one in a new pool is there" holds alice "$(<"$TEST_DIR/late")"
check "and so are writes and trims by NBD, under the old name" \
	cmp "$TEST_DIR/disk" <(nbdcopy "${uri/${NODE_ADDRESS[a]}/${NODE_ADDRESS[b]}}" -)
check_equal "what was flushed is not" $((16 + 300)) \
	"$(on b tmem-admin pool list alice --json |
		jq ".pools[] | select(.id == $pool).pages.stored")"
check_exit "nor the pool that was destroyed" 5 pool as alice pool info "$doomed"
check_equal "an ephemeral pool keeps its id" ephemeral "$(as alice pool info "$cache")"
check_exit "and loses its pages" 5 . as alice get "$cache" 1 --pages 1
check "the last settings count" \
	on b stats_say '.clients[1] | .weight == 5 and .reserve_bytes == 8388608'
check "the old node gives the reserve up" stats_say '.clients[1].reserve_bytes == 0'
check_fails "and the export" export nbdinfo "$uri"

add_client bob
add_client carol
pool=$(as bob pool create --persistent)
must as bob put "$pool" 1 "$FILE"
must tmem-admin export create scratch --client carol --size 1M >/dev/null
load_start churn 1 256
exits 6 tmem-admin drain --to "${NODE_ADDRESS[c]}" --json >"$TEST_DIR/drained"
check_equal "a drain moves all that can follow, and names the export that cannot" \
	'0 [["demo","bob"],[["carol","scratch"]]]' \
	"$? $(jq -c '[[.moved[].client], [.left[] | [.client, .exports[]]]]' "$TEST_DIR/drained")"
began=$SECONDS
check "and can be told to move that too" tmem-admin drain --to "${NODE_ADDRESS[c]}" --with-exports
check "the empty node reboots without a question" wait_until 30 tmem-admin reboot
check "but only once idle clients have had time to follow" test $((SECONDS - began)) -ge 4
check "a running client goes on" load_finish
check "and an idle one has its pages" on c holds bob "$pool"
node_wait_ready a 2
finish
