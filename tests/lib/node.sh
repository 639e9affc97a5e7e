# Nodes for a test, by name (at most 11 characters). All are stopped when the test ends, and
# `finish` fails if one has died or panicked.
#
#	node_start NAME [--tap] [OPTION...] [-- QEMU_ARGUMENT...]
#	        The real image in QEMU, on the user network or on the bridge. The options are
#	        tmem-node-qemu's: --memory (256M), --cpus (1), --queues, --conf LINE and so on.
#	node_start NAME --hosted [OPTION...] [-- ARGUMENT...]
#	        The node as a Linux process under sanitizers, on the bridge. It heeds --memory,
#	        --cpus, --queues, --conf and --client-conf.
#	node_use NAME               points TMEM_NODE and the rest at it; starting does so too
#	node_stop NAME
#	node_reboot NAME            the same options, address and keys
#	node_console NAME           prints it
#	node_wait_ready NAME COUNT  for its COUNTth ready line, when it reboots by itself
#
# NODE_ADDRESS[NAME] and NODE_PID[NAME] say where it is. Its tap is tap-NAME, its client is "demo",
# and $TEST_DIR/NAME holds client.key and admin.key, which a test may put there first.

HOSTED_NODE=build/tests/tmem-node-host
NODE_BOOT_SECONDS=200

declare -A NODE_ADDRESS=() NODE_PID=() NODE_NUMBER=() NODE_KIND=() NODE_OPTIONS=()

node_console() {
	tr -d '\r' <"$TEST_DIR/$1/console" | sed 's/\x1b\[[0-9;=]*[A-Za-z]//g'
}

node_use() {
	# shellcheck source=/dev/null
	. "$TEST_DIR/$1/env"
}

node_alive() {
	grep -qsa . "/proc/${NODE_PID[$1]}/cmdline"
}

node_ready_or_dead() {
	(($(grep -ca 'tmem-node ready' "$TEST_DIR/$1/console") >= $2)) || ! node_alive "$1"
}

node_wait_ready() {
	wait_until $NODE_BOOT_SECONDS node_ready_or_dead "$1" "$2" && node_alive "$1"
}

boot_hosted() {
	local name=$1 dir=$TEST_DIR/$1 option arguments=()
	shift
	must "$NODE_QEMU" configure "$@"
	for option in --tap --mac --memory --cpus --queues; do
		arguments+=("$option" "$(value_of $option 1 "$@")")
	done
	while (($#)) && [[ $1 != -- ]]; do shift; done
	: >"$dir/console"
	$HOSTED_NODE --config "$dir/volume/tmem.conf" "${arguments[@]}" "${@:2}" \
		>>"$dir/console" 2>&1 </dev/null &
	NODE_PID[$name]=$!
	node_wait_ready "$name" 1 || bail "node $name did not start"
}

boot_qemu() {
	choose_accelerator
	must "$NODE_QEMU" start --quiet --efi build/tmem-node.efi \
		--timeout $NODE_BOOT_SECONDS "${@:2}"
	NODE_PID[$1]=$(<"$TEST_DIR/$1/pid")
}

boot_node() {
	eval "boot_${NODE_KIND[$1]} $1 ${NODE_OPTIONS[$1]}"
	node_use "$1"
}

# Without a namespace, other tests and the user's programs share the ports. This sets `port` to
# the first of three that nothing uses, and that stay locked against other tests until this one ends.
reserve_ports() {
	local lock
	mkdir -p build/ports
	for ((port = 10000; port < 30000; port += 10)); do
		exec {lock}>"build/ports/$port"
		flock -n "$lock" &&
			[[ -z $(ss -Htan "sport >= $port and sport <= $((port + 2))") ]] && return
		exec {lock}>&-
	done
	bail "no ports are free"
}

node_start() {
	local name=$1 number port options=(--dir "$TEST_DIR/$1" --memory 256M --cpus 1)
	shift
	[[ -z ${NODE_PID[$name]:-} ]] || bail "node $name is already running"
	if [[ -z ${NODE_NUMBER[$name]:-} ]]; then
		NODE_NUMBER[$name]=$((${#NODE_NUMBER[@]} + 2))
		defer node_stop "$name"
	fi
	number=${NODE_NUMBER[$name]}
	NODE_KIND[$name]=qemu
	[[ ${1:-} != --hosted ]] || NODE_KIND[$name]=hosted

	if [[ ${1:-} == --tap || ${1:-} == --hosted ]]; then
		shift
		tap_create "tap-$name" "$(value_of --queues 1 "$@")"
		NODE_ADDRESS[$name]=192.0.2.$number
		options+=(--tap "tap-$name" --address "${NODE_ADDRESS[$name]}/24")
		options+=(--mac "$(mac_address "$number")")
	else
		NODE_ADDRESS[$name]=127.0.0.1
		port=$((7713 + 10 * number))
		[[ -z $NO_NAMESPACE ]] || reserve_ports
		options+=(--port "$port")
	fi
	options+=("$@")
	NODE_OPTIONS[$name]=${options[*]@Q}
	boot_node "$name"
}

# Fails only, so that a test's count of checks is its own.
check_survived() {
	if ! node_alive "$1" || grep -qaiE '^(tmem-node:? )?panic' "$TEST_DIR/$1/console"; then
		fail "node $1 survives" "$(node_console "$1" | tail -n 60)"
	fi
}

check_nodes_survived() {
	local name
	for name in "${!NODE_PID[@]}"; do
		check_survived "$name"
	done
}

# A test that has killed the node, or powered it off, calls this too.
node_stop() {
	[[ ${NODE_PID[$1]:-} ]] || return 0
	! node_alive "$1" || check_survived "$1"
	if [[ ${NODE_KIND[$1]} == hosted ]]; then
		kill "${NODE_PID[$1]}" 2>/dev/null
		wait "${NODE_PID[$1]}" 2>/dev/null
		! grep -qaE 'Sanitizer|runtime error' "$TEST_DIR/$1/console" ||
			fail "node $1 satisfies the sanitizers" "$(node_console "$1" | tail -n 60)"
	else
		"$NODE_QEMU" stop --quiet --dir "$TEST_DIR/$1"
	fi
	unset "NODE_PID[$1]"
}

node_reboot() {
	node_stop "$1"
	boot_node "$1"
}

show_consoles() {
	local name
	for name in "${!NODE_NUMBER[@]}"; do
		[[ ! -e $TEST_DIR/$name/console ]] ||
			note "Node $name's console ends:" "$(node_console "$name" | tail -n 30)"
	done
}
