# What the tests of snapshots and migration source first.
#
#	start_nodes NAME... [-- OPTION...]   hosted, with one set of keys; the first is then in use
#	on NODE COMMAND...                   with TMEM_NODE pointing there
#	migration_state NODE CLIENT          prints it, or "absent"
#	breaking POINT ACTION ARGUMENT...    tmem-admin, which runs ACTION at POINT: see breakable.c
#	load_start PROGRAM ARGUMENT...       churn or sequence, less its last argument
#	load_finish                          gives its output and its status
. "$(dirname "$0")/../admin/lib.sh"

start_nodes() {
	local name names=()
	while (($#)) && [[ $1 != -- ]]; do
		names+=("$1")
		shift
	done
	for name in "${names[@]}"; do
		mkdir -p "$TEST_DIR/$name"
		[[ $name == "${names[0]}" ]] || cp "$TEST_DIR/${names[0]}"/*.key "$TEST_DIR/$name"
		node_start "$name" "${NODE:---hosted}" "${@:2}"
	done
	node_use "${names[0]}"
}

on() {
	TMEM_NODE=${NODE_ADDRESS[$1]} "${@:2}"
}

migration_state() {
	on "$1" tmem-admin client list --json | jq -r --arg name "$2" \
		'[.clients[] | select(.name == $name) | .standing // "served"][0] // "absent"'
}

state_is() {
	[[ $(migration_state "$1" "$2") == "$3" ]]
}

breaking() {
	BREAK_AT=$1 BREAK_WITH=$2 build/tests/breakable/tmem-admin "${@:3}"
}

load_start() {
	spawn "build/tests/$1" "${@:2}" "$TEST_DIR/running" >"$TEST_DIR/load" 2>&1
	LOAD_PID=$!
	wait_until 120 test -e "$TEST_DIR/running" || bail "$1 does not start: $(<"$TEST_DIR/load")"
}

load_finish() {
	local status=0
	rm "$TEST_DIR/running"
	wait "$LOAD_PID" || status=$?
	cat "$TEST_DIR/load"
	return $status
}

# What must survive of a client, other than its pages.
describe() {
	tmem-admin config dump --json | jq -S --arg name "$1" '.clients[] | select(.name == $name)'
	tmem-admin pool list "$1" --json | jq -S '[.pools[] | { id, kind, label: .label, uuid }]'
	tmem-admin export list --json | jq -S --arg name "$1" \
		'[.exports[] | select(.client == $name) | del(.uri, .peer_name)] | sort_by(.name)'
}

uri_of() {
	tmem-admin export list --json |
		jq -r --arg name "$1" '.exports[] | select(.name == $name).uri'
}

# object_is CLIENT POOL OBJECT FILE
object_is() {
	as "$1" get "$2" "$3" --keep --bytes "$(stat -c %s "$4")" | cmp - "$4"
}

export_is() {
	nbdcopy "$(uri_of "$1")" - | cmp - "$2"
}

# Pages of noise, of text and of zeros: mixed SEED PAGES_OF_EACH
mixed() {
	noise "$1" $(($2 * 4096))
	seq -f "$1 %25g" $(($2 * 200)) | head -c $(($2 * 4096))
	head -c $(($2 * 4096)) /dev/zero
}
