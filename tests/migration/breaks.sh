#!/bin/bash
# A migration breaks at each of its steps, under a running client. One node stays in charge.
# shellcheck disable=SC2016 # other shells expand them
. "$(dirname "$0")/lib.sh"

start_nodes a b
migrate=(migrate demo --to "${NODE_ADDRESS[b]}")
die='kill -KILL $PPID'
load_start churn 2 256

# Until its redirect has been sent: copying, pausing, paused, and with everything on the target.
points=(transfer.receive 'page 100' transfer.pause session end transfer.redirect)

only_a_serves() {
	wait_until 30 state_is a demo served && tmem pool destroy "$(tmem pool create)" &&
		wait_until 30 b_has_no_twin
}

# Without the client's pools, it is merely the one from its own tmem.conf.
b_has_no_twin() {
	if state_is b demo awaited; then
		exits 3 on b tmem pool create
	else
		on b stats_say '.pool_count == 0'
	fi
}

for point in "${points[@]}"; do
	check "the tool is killed at $point" exits 137 breaking "$point" "$die" "${migrate[@]}"
	check "and the source alone is in charge" only_a_serves
done
check "the target holds what it may not serve" state_is b demo awaited
check_exit "and cannot pass it on" 6 awaited on b tmem-admin migrate demo --to "${NODE_ADDRESS[a]}"
check "but it can be saved, should the source die" on b tmem-admin save demo "$TEST_DIR/rescued"

outwait="timeout 60 sh -c 'until tmem-admin client list | grep -q active; do sleep 0.1; done'"
for point in 'page 100' transfer.redirect; do
	check_exit "a tool that stalls at $point is left behind" 6 'went on without.*stays' \
		breaking "$point" "$outwait" "${migrate[@]}" --max-pause 1
	check "and the source alone is in charge" only_a_serves
done

# The target comes back at once, so the tool learns of its death without a time-out.
kill_target_at() {
	# Its one CPU. Killing the parent would leave that running for a moment, and holding the tap.
	breaking "$1" "kill -KILL $(pgrep -P "${NODE_PID[b]}")" \
		"${migrate[@]}" >"$TEST_DIR/said" 2>&1 &
	local tool=$!
	wait_until 60 eval '! node_alive b'
	node_reboot b
	node_use a
	wait $tool
	check_match "the target is killed at $1" '^3 .*stays where it was' "$? $(<"$TEST_DIR/said")"
}

for point in "${points[@]::5}"; do
	kill_target_at "$point"
	check "and the source goes on" only_a_serves
done 2>/dev/null

check "the tool is killed after the redirect" \
	exits 137 breaking transfer.start "$die" "${migrate[@]}"
check "and the client starts the target by itself" wait_until 30 state_is b demo served
check "the client has come through it all" load_finish

pool=$(tmem pool create --persistent)
must tmem put "$pool" 1 "$FILE"
back=(migrate demo --to "${NODE_ADDRESS[a]}" --node "${NODE_ADDRESS[b]}")
must exits 137 breaking transfer.redirect "$die" "${back[@]}" 2>/dev/null
check "a move back that breaks leaves the way to the client" cmp "$FILE" <(tmem get "$pool" 1)
must exits 137 breaking transfer.start "$die" "${back[@]}" 2>/dev/null
check "with no client running, the target waits" state_is a demo awaited
check_match "until the command is repeated" 'is served by' "$(tmem-admin "${back[@]}")"
check "and has the pages" cmp "$FILE" <(tmem get "$pool" 1)
finish
