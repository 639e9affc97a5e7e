#!/bin/bash
# soak.sh MINUTES
# A small node with four CPUs, always full, under the checking load and an operator who never rests.
# On a slow machine it runs on until all that it is meant to cover has happened, or time is up.
. "$(dirname "$0")/../faults/lib.sh"

[[ ${1:-} =~ ^[0-9]+$ ]] || bail "say for how many minutes, as in: make soak MINUTES=30"
END=$((SECONDS + 60 * $1))
BUSY_ROUNDS=0
FILLS=0
LAST_COUNTS='[0, 0, 0]'
OVERTIME=${OVERTIME:-1800} # seconds
SNAPSHOT=$TEST_DIR/snapshot
VISITOR_PAGES=$TEST_DIR/visitor-pages
CLOCK_WRAP_MS=$(grep -oP 'define CLOCK_WRAPS_AFTER_MS \K\d+' net/base/base.h)

# What must have happened, and what shows it.
# A ring's index has 16 bits and, by virtio's rules, starts at 0. CPUs 2 and 3 send through 0 and 1.
EVIDENCE=(
	"pages were evicted" 'grew(.store.evictions) > 5000'
	"pages were compressed late" 'grew(.store.late_compressions) > 1000'
	"memory was compacted" 'grew(.store.moves) > 1000'
	"pages were deduplicated" 'grew(.store.puts_deduplicated) > 100'
	"puts waited for memory" 'grew(.store.puts_delayed) > 0'
	"puts were refused on a full node" 'grew(.store.puts_full) > 0'
	"puts were refused at a limit" 'grew(.store.puts_over_limit) > 0'
	"puts were refused while frozen" 'grew(.store.puts_frozen) > 0'
	"pools came and went" 'grew(.store.pools_destroyed) > 20'
	"connections came and went" 'grew(.network.connections_accepted) > 100'
	"requests were replayed" 'grew(.protocol.replays) > 0'
	"lost segments were sent again" 'grew(.network.retransmissions) > 0'
	"each of 4 CPUs stored and found pages"
	'[.node.cpus[].store | select(.puts_stored > 1000 and .get_hits > 1000)] | length == 4'
	"the clocks of lwIP and the store passed 2^32 ms" ".node.uptime_ms > $CLOCK_WRAP_MS + 5000"
	"the indexes of all four rings wrapped"
	'.node.cpus | map(.network) | [.[0].frames_received, .[1].frames_received,
		.[0].frames_sent + .[2].frames_sent, .[1].frames_sent + .[3].frames_sent] |
		min > 65536'
	"the clients' sequence numbers wrapped" '.relay.client_wraps > 20'
	"the node's sequence numbers wrapped" '.relay.node_wraps > 0'
)

# The operator's turn ends the soak if a command fails.
operate() {
	admin "$@" >"$TEST_DIR/operated" 2>&1 || bail "tmem-admin $*: $(<"$TEST_DIR/operated")"
}

as_visitor() {
	TMEM_CLIENT=visitor tmem --timeout "$PATIENCE" "$@"
}

# accepted COMMAND...: false if the node refuses, which a full one may. Anything else ends the soak.
accepted() {
	"$@" 2>"$TEST_DIR/refusal" && return
	(($? == 6)) || bail "$*: $(<"$TEST_DIR/refusal")"
	false
}

# A new client takes all the room that there is, and stays for a while.
visit() {
	local pool
	operate client add visitor --use-key-file "$TMEM_KEY_FILE"
	if accepted as_visitor pool create --persistent >"$TEST_DIR/pool" &&
		pool=$(<"$TEST_DIR/pool") &&
		accepted as_visitor put "$pool" 1 "$VISITOR_PAGES"; then
		! accepted as_visitor put "$pool" 2 <(noise "$ROUND" 96M 2>/dev/null) ||
			bail "the node took more than it has room for"
		sleep 3
		as_visitor get "$pool" 1 | cmp - "$VISITOR_PAGES" ||
			bail "the visitor's pages changed"
	fi
	operate client remove visitor
}

# The load alone would take a while to use the room that a visit or an eviction leaves.
fill_up() {
	local bytes
	bytes=$(look .node.memory.free_bytes) || bail "no statistics"
	((++FILLS))
	accepted tmem --timeout "$PATIENCE" put "$BALLAST" $FILLS \
		<(noise "fill $FILLS" $((bytes + 4096)) 2>/dev/null)
}

# freeze_briefly [CLIENT]
freeze_briefly() {
	operate freeze "$@"
	sleep 0.2
	operate thaw "$@"
}

one_round() {
	local modes=(auto off auto always auto) client=${LOAD_CLIENTS[ROUND % ${#LOAD_CLIENTS[@]}]}
	operate set "compress=${modes[ROUND % 5]}" ageing=$((1 + ROUND % 7))s \
		compress_above=$((60 + ROUND % 4 * 10))%
	operate client set "$client" weight=$((1 + ROUND % 5))
	fill_up
	sleep 3
	freeze_briefly "$client"
	operate save "$client" "$SNAPSHOT" --max-pause "$PATIENCE"
	must rm "$SNAPSHOT"
	operate metrics
	visit
	fill_up
	freeze_briefly
	sleep 3
	operate pool list
	operate evict "$( ((ROUND % 8 == 7)) && echo all || echo 2M)"
}

has_covered_all() {
	local i all=true
	for ((i = 1; i < ${#EVIDENCE[@]}; i += 2)); do
		all+=" and (${EVIDENCE[i]})"
	done
	holds "$all" >/dev/null
}

goes_on() {
	relay
	node_alive a && load_is_running && [[ ! -s $TEST_DIR/load.log ]] || return
	((SECONDS < END)) || { ((SECONDS < END + OVERTIME)) && ! has_covered_all; }
}

take_readings() {
	local counts='[.node.store | .evictions, .moves, .puts_full]'
	look "[$counts, $LAST_COUNTS] | transpose | all(.[0] > .[1])" >/dev/null &&
		((++BUSY_ROUNDS))
	LAST_COUNTS=$(AS_LAST_SEEN=1 look "$counts")
	note "$(AS_LAST_SEEN=1 look '.node |
		"\(.uptime_seconds) s: \(.protocol.requests) requests, " +
		"\(.pages.persistent) persistent and \(.pages.ephemeral) ephemeral pages"')"
}

# Only lwIP's timers can end it, so they must have outlived the wrap of their clock.
silent_peer_is_dropped() {
	timeout "$PATIENCE" socat -u "TCP:$TMEM_NODE" -
}

noise 1 256K >"$VISITOR_PAGES"
start_node --tap --cpus 4 --queues 2 --memory 96M
start_clients offloads
operate client set load-1 limit=12M dedup_group=soak
operate client set load-2 cap=2M dedup_group=soak
operate client set load-4 reserve=2M compress=off
remember
look ".node.uptime_ms < $CLOCK_WRAP_MS - 10000" >/dev/null ||
	skip "the load runs as the clocks wrap" "the machine was too slow to start"
relay wrap=1000000 search=1 reset=100000000 loss=1 reorder=1
BALLAST=$(tmem pool create) || bail "no pool"
load_start "$CLIENTS" 2M --pages 4000 --refusals

for ((ROUND = 0; ; ROUND++)); do
	goes_on || break
	one_round
	take_readings
done

note "$ROUND rounds of admin commands in $SECONDS s"
note "$(look '.relay, .node.store, .node.network, .node.protocol')"
check "in $BUSY_ROUNDS of them, the node evicted, compacted and refused" \
	test $((2 * BUSY_ROUNDS)) -ge $((ROUND > 0 ? ROUND : 1))
for ((i = 0; i < ${#EVIDENCE[@]}; i += 2)); do
	AS_LAST_SEEN=1 check "${EVIDENCE[i]}" holds "${EVIDENCE[i + 1]}"
done
relay mend
check_load soak
check "the load met refusals, and its tags passed 2^32" \
	holds '.load | .refused > 0 and .tag_wraps > 0'
check "lwIP's timers still run" silent_peer_is_dropped
must tmem pool destroy "$BALLAST"
check_ending soak
note "$(look '"free: \(.before.memory.free_bytes) bytes before, \(.node.memory.free_bytes) after"')"
finish
