# The fault matrix. In each cell the load runs from start to finish under one fault, and counters
# show that the fault happened. ONLY in the environment picks cells by a part of their names.
#
#	check_matrix offloads|bare [node_start's options]

. "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

CELLS=(loss-1 loss-10 reordering duplication corruption delay tiny-windows path-mtu partitions
	resets link-flaps wraps mixed half-open)
CELL_SECONDS=${CELL_SECONDS:-6}
LOGIN_AND_REQUEST=300 # bytes: a login, a header, and all of a new pool or the start of a page

await_progress() {
	local requests=.node.protocol.requests
	wait_until "$PATIENCE" has_happened "$requests > $(look $requests) + 200"
}

has_happened() {
	! load_is_running || holds_or_pause "$1"
}

# endure FILTER [HOST]: loads the node until the filter holds, which proves the fault.
endure() {
	[[ -e $LOAD_RUNS ]] || load_start "${2:-$CLIENTS}" 256K
	sleep "$CELL_SECONDS"
	wait_until "$PATIENCE" has_happened "$1"
	check_load "$CELL"
	relay
	check "$CELL: the fault happened" holds "$1"
	note "$(AS_LAST_SEEN=1 look '.relay | with_entries(select(.value > 0))')"
}

# counted HOST COUNTER...: Linux has counted each on that host since the cell began.
counted() {
	local counter
	for counter in "${@:2}"; do
		NSTAT_HISTORY=$TEST_DIR/nstat-$1 on "$1" nstat --noupdate "$counter" |
			grep "^$counter" || return
	done
}

cell_loss_1() {
	relay loss=10
	endure '.relay.lost >= 100 and grew(.network.retransmissions) > 0'
}

cell_loss_10() {
	relay loss=100
	endure '.relay.lost >= 500 and grew(.network.retransmissions) >= 100'
}

cell_reordering() {
	relay reorder=100
	endure '.relay.overtaken >= 500'
	check "$CELL: the clients saw it" counted "$CLIENTS" TcpExtTCPOFOQueue TcpExtTCPSACKReorder
}

cell_duplication() {
	relay duplicate=100
	endure '.relay.duplicated >= 500'
	check "$CELL: the clients saw it" counted "$CLIENTS" TcpExtTCPDSACKOldSent
}

cell_corruption() {
	relay corrupt=30
	endure '.relay.corrupted >= 500 and grew(.network.frames_invalid) >= 100'
	check "$CELL: the clients saw it" counted "$CLIENTS" TcpInCsumErrors
}

cell_delay() {
	relay delay=25
	endure '.relay.delayed >= 1000'
}

# The clients take less than a page at a time, and often nothing.
cell_tiny_windows() {
	local usual
	usual=$(on "$CLIENTS" cat /proc/sys/net/ipv4/tcp_rmem)
	must on "$CLIENTS" tee /proc/sys/net/ipv4/tcp_rmem <<<'4096 4096 4096' >/dev/null
	route_clients quickack 1
	endure '.relay.segments >= 1000'
	check "$CELL: the clients' windows closed" counted "$CLIENTS" TcpExtTCPToZeroWindowAdv
	must on "$CLIENTS" tee /proc/sys/net/ipv4/tcp_rmem <<<"$usual" >/dev/null
	route_clients quickack 0
}

# distant host -- router -- narrow link -- this host -- node
cell_path_mtu() {
	local router distant
	new_host && router=$!
	new_host && distant=$!
	must ip -batch - <<-END
		link add narrow mtu 700 type veth peer narrow mtu 700 netns $router
		address add 198.51.100.1/24 dev narrow
		link set narrow up
		route add 203.0.113.0/24 via 198.51.100.2
	END
	must on $router ip -batch - <<-END
		link add wide type veth peer wide netns $distant
		address add 198.51.100.2/24 dev narrow
		address add 203.0.113.1/24 dev wide
		link set narrow up
		link set wide up
		route add 192.0.2.0/24 via 198.51.100.1
	END
	must on $distant ip -batch - <<-END
		address add 203.0.113.2/24 dev wide
		link set wide up
		route add 192.0.2.0/24 via 203.0.113.1 advmss 1460
	END
	must tee /proc/sys/net/ipv4/ip_forward <<<1 >/dev/null
	must on $router tee /proc/sys/net/ipv4/ip_forward <<<1 >/dev/null
	endure 'grew(.network.bytes_sent) > 1000000' $distant
	check "$CELL: the router sent ICMP, and the node's packets came in fragments" \
		counted $distant IcmpInDestUnreachs IpReasmOKs
}

# Each way and both, for longer than the impatient clients wait.
cell_partitions() {
	local directions
	load_start "$CLIENTS" 256K
	for directions in 1 2 3; do
		await_progress
		relay block=$directions
		sleep 3.5
		relay block=0
	done
	await_progress
	CELL_SECONDS=0 endure '.relay.blocked >= 30'
	check "$CELL: clients gave operations up, and replayed others" \
		holds '.load.unknown > 0 and grew(.protocol.replays) > 0'
}

cell_resets() {
	relay reset=400000 sweep=$LOGIN_AND_REQUEST
	endure ".relay.swept == $LOGIN_AND_REQUEST and .relay.resets >= 2 * $LOGIN_AND_REQUEST and
		grew(.protocol.replays) >= 100"
}

console_says_times() {
	(($(node_console a | grep -c "$1") >= $2))
}

cell_link_flaps() {
	local flap lost back
	lost=$(node_console a | grep -c '^no link')
	back=$(node_console a | grep -c '^network is back')
	load_start "$CLIENTS" 256K
	for flap in 1 2 3 4; do
		await_progress
		monitor a 'set_link net off'
		wait_until "$PATIENCE" console_says_times '^no link' $((lost + flap))
		sleep $((flap - 1))
		monitor a 'set_link net on'
		wait_until "$PATIENCE" console_says_times '^network is back' $((back + flap))
	done
	await_progress
	CELL_SECONDS=0 endure 'grew(.network.retransmissions) + grew(.protocol.fences) > 0'
	check "$CELL: the node saw each" console_says_times '^network is back' $((back + 4))
}

# With holes and late segments on both sides of the wrap.
cell_wraps() {
	relay wrap=200000 search=1 loss=10 reorder=30
	endure '.relay.client_wraps >= 10 and .relay.node_wraps > 0'
}

cell_mixed() {
	relay loss=10 corrupt=10 duplicate=20 reorder=20 delay=1 reset=1000000 wrap=200000
	endure '.relay | [.lost, .corrupted, .duplicated, .overtaken, .resets, .client_wraps] |
		min >= 10'
}

# Peers vanish in mid-request. Those that no session replaces are left for keep-alive to find.
cell_half_open() {
	relay reset=50000 vanish=1
	load_start "$CLIENTS" 256K
	wait_until "$PATIENCE" has_happened '.relay | .vanished >= 16 and .vanished_nbd >= 4'
	relay reset=0
	CELL_SECONDS=0 endure '.relay.vanished_nbd >= 4 and grew(.protocol.fences) > 0'
	check "$CELL: some are left" holds '.node.network.connections > 1'
	check_eventually "$CELL: the node drops them" \
		'.node.network.connections == 1 and grew(.network.connections_timed_out) > 0'
}

check_cell() {
	CELL=$1
	node_alive a || bail "the node has died"
	NSTAT_HISTORY=$TEST_DIR/nstat-$CLIENTS on "$CLIENTS" nstat --nooutput
	remember
	"cell_${CELL//-/_}"
	check_ending "$CELL"
}

check_matrix() {
	local cell chosen=()
	for cell in "${CELLS[@]}"; do
		[[ ! $1/$cell =~ ${ONLY:-.} ]] || chosen+=("$cell")
	done
	((${#chosen[@]})) || skip_rest "ONLY picks no cell here"
	start_node --tap --cpus 2 "${@:2}"
	start_clients "$1"
	for cell in "${chosen[@]}"; do
		check_cell "$cell"
	done
	check "large frames went both ways, or neither, as the NIC has it" holds ".node.network |
		all(.frames_coalesced, .frames_segmented; (. > 0) == (\"$1\" == \"offloads\"))"
}
