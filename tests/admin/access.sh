#!/bin/bash
# Who may do what: every admin command with every wrong key, others' pools, and taking rights away.
. "$(dirname "$0")/lib.sh"

node_start node --hosted --cpus 2
add_client alice shared=$UUID
add_client bob
must tmem-admin key rotate read --new-key-file "$TEST_DIR/read.key"
must tmem-admin export create disk --client alice --size 1M >/dev/null
pool=$(as alice pool create --persistent)
must as alice put "$pool" 1 "$FILE"
must tmem-admin config dump "$TEST_DIR/before.conf"
openssl rand -hex 32 >"$TEST_DIR/random.key"

reading=(stats metrics log freeable "client list" "config show" "pool list" "export list")
changing=(
	"client add eve" "client set bob weight=9" "client rotate-key bob" "client revoke bob"
	"client remove alice" "shared allow bob $UUID" "shared deny alice $UUID"
	"key rotate admin --use-key-file $TEST_DIR/random.key" "key revoke read" "config dump"
	"config apply /dev/null --prune" "set compress=off" freeze "thaw alice" "evict all"
	"pool destroy alice $pool" "export create more --client bob --size 1M" "export remove disk"
	reboot poweroff "save alice $TEST_DIR/alice.snap"
	"restore tests/migration/version-1.snap --fresh"
	"migrate alice --to $TMEM_NODE" "drain --to $TMEM_NODE"
)
elsewhere=(top exporter "config check" image) # the first two ask for stats; the others ask nothing

# refused KEY COMMAND_LINE..., each from a new address, which the node has no cause to slow.
refused() {
	local line words number=10
	for line in "${@:2}"; do
		read -ra words <<<"$line"
		come_from $((number++))
		exits 4 tmem-admin --key-file "$TEST_DIR/$1.key" --yes "${words[@]}" || return
	done
}

without_key() {
	local line words
	for line; do
		read -ra words <<<"$line"
		TMEM_ADMIN_KEY_FILE='' exits 2 tmem-admin --yes "${words[@]}" || return
	done
}

untried=$(commands_of tmem-admin | while read -r name; do
	printf '%s \n' "${reading[@]}" "${changing[@]}" "${elsewhere[@]}" | grep -q "^$name " ||
		echo "$name"
done)
check_equal "the table has every command" "" "$untried"
check "no key runs no command" without_key "${reading[@]}" "${changing[@]}"
check "a made-up key runs no command" refused random "${reading[@]}" "${changing[@]}"
check "a client's key runs no command" refused alice "${reading[@]}" "${changing[@]}"
check "the read key changes nothing" refused read "${changing[@]}"
check "and nothing was changed" cmp "$TEST_DIR/before.conf" <(tmem-admin config dump)
check_equal "each failed login was counted" $((2 * (${#reading[@]} + ${#changing[@]}))) \
	"$(stat_of .failed_logins)"
logged=$(tmem-admin log | grep -c 'admin: failed login from 192.0.2.')
check "some were logged, but not all" test "$logged" -ge 1 -a "$logged" -le 40

for line in "${reading[@]}"; do
	read -ra words <<<"$line"
	check "the read key runs $line" \
		tmem-admin --key-file "$TEST_DIR/read.key" --json "${words[@]}"
	cat "$TEST_DIR/output" >>"$TEST_DIR/readable"
done
check_equal "and sees no key or export token" "" "$(grep -oE '[0-9a-f]{32}' "$TEST_DIR/readable")"
check_exit "the admin key is no client's" 4 'key' tmem --key-file "$TMEM_ADMIN_KEY_FILE" pool create
check_exit "nor can it be made one" 2 'must differ' \
	tmem-admin client add eve --use-key-file "$TMEM_ADMIN_KEY_FILE"

# no_access CLIENT POOL
no_access() {
	exits 5 as "$1" get "$2" 1 --pages 1 && exits 5 as "$1" put "$2" 1 /etc/passwd &&
		exits 5 as "$1" flush "$2" 1 && exits 5 as "$1" pool info "$2" &&
		exits 5 as "$1" pool destroy "$2"
}

shared=$(as alice pool create --shared $UUID)
must as alice put "$shared" 1 "$FILE"
check "no page operation reaches another client's pool" no_access bob "$pool"
check "which is unharmed" holds alice "$pool"
check "nor another's id for a shared pool" no_access bob "$shared"
check_exit "knowing a UUID is not enough" 4 . as bob pool create --shared $UUID
must tmem-admin shared allow bob $UUID
joined=$(as bob pool create --shared $UUID)
check "an allowed client finds the shared pages" holds bob "$joined"
must tmem-admin shared deny bob $UUID
check "a deny stops every page operation at once" no_access bob "$joined"
check_exit "and joining again" 4 . as bob pool create --shared $UUID
check "the other member keeps the pages" holds alice "$shared"
check_exit "a deny that would not bite is refused" 6 'any shared' tmem-admin shared deny demo $UUID

mkfifo "$TEST_DIR/input"
as alice put "$pool" 2 - <"$TEST_DIR/input" 2>/dev/null &
putter=$!
exec 3>"$TEST_DIR/input"
must wait_until 60 stats_say '.network.connections == 2'
must tmem-admin client revoke alice
check "revoking cuts a live connection" wait_until 60 stats_say '.network.connections == 1'
head -c 4096 "$FILE" >&3
exec 3>&-
check "which cannot come back" exits 4 wait $putter
mv "$TEST_DIR/alice.key" "$TEST_DIR/old.key"
tmem-admin client rotate-key alice >"$TEST_DIR/alice.key"
check "a new key restores the client and its pages" holds alice "$pool"
check_exit "the old key stays dead" 4 key \
	tmem --client alice --key-file "$TEST_DIR/old.key" pool create
must tmem-admin client set bob tls=required
check_fails "a client that must use TLS cannot do without" TLS as bob pool create

must tmem-admin key revoke read
check "a revoked read key opens nothing" refused read stats
cp "$TMEM_ADMIN_KEY_FILE" "$TEST_DIR/former.key"
check_exit "a key file is never overwritten" 2 'already exists' \
	tmem-admin key rotate admin --new-key-file "$TMEM_ADMIN_KEY_FILE"
must tmem-admin key rotate admin --new-key-file "$TEST_DIR/next.key"
check "nor does a replaced admin key" refused former stats
check "its successor does" tmem-admin --key-file "$TEST_DIR/next.key" stats
check_equal "key files are private" 600 "$(stat -c %a "$TEST_DIR/next.key")"
check_equal "no key reached the console" "" "$(node_console node | grep -oE '[0-9a-f]{32}')"
finish
