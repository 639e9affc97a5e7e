#!/bin/bash
# DHCP, a gateway, and a link that comes and goes, on the hosted node.
. "$(dirname "$0")/lib.sh"

says() {
	(($(node_console a | grep -c "$1") >= ${2:-1}))
}

skip_a_minute() {
	kill -USR1 "${NODE_PID[a]}"
}

# serve_leases ADDRESS: lwIP counts leases in minutes, so it renews this one within one.
serve_leases() {
	cat >"$TEST_DIR/udhcpd.conf" <<-END
		interface br0
		start $1
		end $1
		max_leases 1
		lease_file $TEST_DIR/leases-$1
		option subnet 255.255.255.0
		option router $HOST_ADDRESS
		option lease 120
	END
	spawn busybox udhcpd -f -a 1 "$TEST_DIR/udhcpd.conf" >>"$TEST_DIR/udhcpd.log" 2>&1
	DHCP_SERVER=$!
}

leases_granted() {
	grep -c 'sending ACK' "$TEST_DIR/udhcpd.log"
}

granted_more_than() {
	(($(leases_granted) > $1))
}

# Boots by hand, since the node is not to be ready at first.
node_start a --hosted --cpus 3 --queues 2
node_stop a
must sed -i '/^address/d' "$TEST_DIR/a/volume/tmem.conf"
$HOSTED_NODE --config "$TEST_DIR/a/volume/tmem.conf" --tap tap-a --cpus 3 --queues 2 \
	>"$TEST_DIR/a/console" 2>&1 &
NODE_PID[a]=$!
must ip neighbour flush all

check "without a server, the node says that it has no lease" wait_until 60 says 'no DHCP lease'
check_equal "and is not ready" 0 "$(node_console a | grep -c ready)"
serve_leases 192.0.2.2
check "with one, it is ready" wait_until 120 says 'tmem-node ready: 192.0.2.2/24, 3 CPUs, 256 MiB'
check "every CPU serves on that address" moves_pages

granted=$(leases_granted)
skip_a_minute
check "the lease is renewed" wait_until 60 granted_more_than "$granted"

pool=$(tmem pool create --persistent)
must tmem put "$pool" 1 - <<<kept
must ip link set tap-a down
check "the node says that it has no link" wait_until 60 says 'no link'
end_child $DHCP_SERVER
serve_leases 192.0.2.9
must ip link set tap-a up
check "back on another network, it takes a new address" wait_until 120 says 'back: 192.0.2.9/24'
export TMEM_NODE=192.0.2.9
check "every CPU follows" moves_pages
check_equal "pages have outlasted it all" kept "$(tmem get "$pool" 1 | tr -d '\0')"

must ip address add 198.51.100.1/32 dev lo
must ip route add 192.0.2.9 dev br0 src 198.51.100.1
check "a peer beyond the gateway is served" moves_pages

# The server cannot see that its own host has the address.
must ip link set tap-a down
must wait_until 60 says 'no link' 2
end_child $DHCP_SERVER
must ip address add 192.0.2.20/32 dev lo
granted=$(leases_granted)
serve_leases 192.0.2.20
must ip link set tap-a up
check "given an address that is in use, it asks again" \
	wait_until 120 granted_more_than $((granted + 1))
check_equal "and has not taken it" 0 "$(node_console a | grep -c 192.0.2.20)"
finish
