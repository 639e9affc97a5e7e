#!/bin/bash
# What a user of release 0.1.0 brings to today's node: tmem.conf, snapshots, and running clients.
# time limit: 900
. "$(dirname "$0")/../migration/lib.sh"
. tests/released/lib.sh

# Every setting that leaves the node within reach, in the loose spellings that the release took.
settings=()
for line in 'Gateway: 192.0.2.1' 'mtu = 1400' 'driver = auto' "read-key = 0x$(printf %064d 7)" \
	'compress = "always" ; comment' 'compress above = 60%' 'free_min = 1%' 'free_max = 3%' \
	'ageing = 90s' 'frozen = no' '[client carol]' "key = $(printf %064d 8)" 'limit = 0.5G' \
	'reserve = 1 MiB' 'weight = 3' 'cap = 16mb' 'compress = off' 'dedup = false' \
	'dedup_group = web' "shared = $UUID" 'tls = required' 'revoked = yes' 'frozen = 1'; do
	settings+=(--conf "$line")
done

# The settings that the release has, but for the address.
old_settings() {
	old tmem-admin config dump --json | jq -r '
		(.settings | del(.address) | to_entries[] | "node \(.key) \(.value)"),
		(.clients[] | .name as $name | .settings | to_entries[] |
			"\($name) \(.key) \(.value)")' | sort
}

node_start old --tap --cpus 2 "${OLD_IMAGE[@]}" "${settings[@]}"
old_settings >"$TEST_DIR/settings"
must grep -qx 'carol weight 3' "$TEST_DIR/settings"
must mkdir "$TEST_DIR/new"
must cp "$TEST_DIR"/old/*.key "$TEST_DIR/new"
node_start new --tap --cpus 2 "${settings[@]}"
check_equal "the new node reads each setting as the old one does" "" \
	"$(old_settings | comm -13 - "$TEST_DIR/settings")"

node_use old
must old tmem-admin config dump >"$TEST_DIR/dump"
node_use new
must tmem-admin client remove carol --yes >/dev/null
check "the old node's dump is applied" tmem-admin config apply \
	<(sed "s/${NODE_ADDRESS[old]}/${NODE_ADDRESS[new]}/" "$TEST_DIR/dump")
check_equal "with every setting" "" "$(old_settings | comm -13 - "$TEST_DIR/settings")"

mixed 1 200 >"$TEST_DIR/data"

# furnish CLIENT: sets `pool` and `before`.
furnish() {
	node_use old
	old add_client "$1" limit=64M weight=2 shared=$UUID
	pool=$(old as "$1" pool create --persistent --label 'swap é')
	must old as "$1" put "$pool" 1 "$TEST_DIR/data"
	must old as "$1" pool create --shared $UUID >/dev/null
	must nbdcopy "$FILE" "$(old tmem-admin export create "$1" --client "$1" --size 64K)"
	before=$(old describe "$1")
}

# has_arrived CLIENT: today's node may have more to say of it.
has_arrived() {
	jq -en --slurpfile was <(echo "$before") --slurpfile is <(on new old describe "$1") \
		'$is | contains($was)' &&
		on new object_is "$1" "$pool" 1 "$TEST_DIR/data" && on new export_is "$1" "$FILE"
}

for tools in old new; do
	furnish "saved-$tools"
	must old tmem-admin save "saved-$tools" "$TEST_DIR/$tools.snap" --stop >/dev/null
	check_match "the $tools tmem-admin restores the release's snapshot, by its ticket" \
		'goes on where it stopped' "$(on new $tools tmem-admin restore "$TEST_DIR/$tools.snap")"
	check "with its settings, pools, pages and export" has_arrived "saved-$tools"
done

has_served() {
	on "$1" stats_say ".protocol.requests > $2"
}

# keep_busy NODE
keep_busy() {
	wait_until 120 has_served "$1" $(($(on "$1" stat_of .protocol.requests) + 2000))
}

for tools in old new; do
	furnish "moved-$tools"
	TMEM_CLIENT=moved-$tools TMEM_KEY_FILE=$TEST_DIR/moved-$tools.key old_load_start $tools
	must keep_busy old
	check "the $tools tmem-admin migrates a busy client of the $tools libtmem to the new node" \
		$tools tmem-admin migrate "moved-$tools" --to "${NODE_ADDRESS[new]}" --with-exports
	note "$(last_output)"
	check "the load follows" keep_busy new
	check "and finds every page right" load_finish
	check "the client's settings, pools, pages and export are there" has_arrived "moved-$tools"
done
finish
