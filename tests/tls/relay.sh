# For the tests that look at what crosses the wire to the node named "node".

listening() {
	[[ $(ss -Hltn sport = "$1") ]]
}

# relayed NAME PORT COMMAND...: keeps in NAME.* what crosses 127.0.0.1:9000 on its way to the node.
relayed() {
	socat -r "$TEST_DIR/$1.sent" -R "$TEST_DIR/$1.received" \
		TCP-LISTEN:9000,bind=127.0.0.1,reuseaddr "TCP:${NODE_ADDRESS[node]}:$2" &
	local relay=$!
	must wait_until 60 listening 9000
	must "${@:3}" >/dev/null
	wait $relay
}
