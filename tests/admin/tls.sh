#!/bin/bash
# The admin port as OpenSSL sees it: handshakes, bad frames, recordings, and crowds of idle peers.
. "$(dirname "$0")/lib.sh"
. tests/tls/relay.sh

node_start node --hosted
port=${NODE_ADDRESS[node]}:7734
admin_key=$(<"$TMEM_ADMIN_KEY_FILE")
read_key=$(tmem-admin key rotate read)

connect() {
	timeout 100 openssl s_client -connect "$port" "$@"
}

# Sends printf's FORMAT, and prints the text in the replies until the node hangs up.
converse() {
	# shellcheck disable=SC2059
	printf "$1" | connect -quiet -psk "$admin_key" "${@:2}" 2>/dev/null | tr -c '[:print:]' ' '
}

check_match "openssl gets TLS 1.3" 'Ciphersuite: TLS_CHACHA20_POLY1305_SHA256' \
	"$(connect -brief -psk "$admin_key" 2>&1)"
check_match "or 1.2 if it asks" 'Ciphersuite: ECDHE-PSK-CHACHA20-POLY1305' \
	"$(connect -brief -psk "$admin_key" -tls1_2 2>&1)"
check_match "or offers 1.3 without the node's cipher" 'Ciphersuite: ECDHE-PSK-CHACHA20-POLY1305' \
	"$(connect -brief -psk "$admin_key" -ciphersuites TLS_AES_128_GCM_SHA256 2>&1)"
for version in -tls1_3 -tls1_2; do
	check "$version: also on P-256" connect $version -psk "$admin_key" -groups P-256
	check "$version: also with the read key" \
		connect $version -psk "$read_key" -psk_identity read-only
done
check "also after a HelloRetryRequest" connect -tls1_3 -psk "$admin_key" -groups P-384:X25519
come_from 8
check_fails "the read key cannot pose as the admin's" 'decrypt error' connect -psk "$read_key"
check_fails "nor in TLS 1.2" 'bad record mac' connect -tls1_2 -psk "$read_key"
check_fails "there is no key exchange without ECDHE" 'handshake failure' \
	connect -psk "$admin_key" -tls1_2 -cipher PSK-CHACHA20-POLY1305
come_from 9
check_fails "nor in TLS 1.3" 'Cipher is .NONE' \
	connect -psk "$admin_key" -tls1_3 -allow_no_dhe_kex -groups ffdhe2048
check_fails "nor any without a key" 'handshake failure' connect
check_fails "in either version" 'handshake failure' connect -tls1_2

come_from 10
stats='\1\1\22\0t\7\5\0command\0stats\0'
goodbye='\2\1\0\0'
check_equal "nothing is answered outside TLS" "" "$(
	# shellcheck disable=SC2059
	printf "$stats" | socat -t 100 - "TCP:$port" 2>/dev/null
)"
check_match "another version is told ours" 'speaks admin protocol 1' "$(converse "$goodbye")"
check_match "an oversized frame is refused" 'too long' "$(converse '\1\1\377\377')"
check_match "so is a field that overruns" malformed "$(converse '\1\1\6\0t\0\377\377\0\0')"
check_match "or hides a NUL" malformed "$(converse '\1\1\22\0t\7\5\0command\0st\0ts\0')"
check_match "an unknown command does not end the connection" 'no command bogus.*pages.stored' \
	"$(converse '\1\1\22\0t\7\5\0command\0bogus\0'"$stats$goodbye")"
check_equal "requests may be pipelined, in records of any size" 500 \
	"$(converse "$(for _ in {1..500}; do echo -n "$stats"; done)$goodbye" |
		grep -o uptime_seconds | wc -l)"

replay() {
	socat -t 100 - "TCP:${NODE_ADDRESS[node]}:$2" <"$TEST_DIR/$1.sent" &>/dev/null
}

relayed admin 7734 tmem-admin --node 127.0.0.1 --admin-port 9000 client add alice \
	--new-key-file "$TEST_DIR/alice.key"
relayed pages 7733 as alice pool create --node 127.0.0.1:9000
cat "$TEST_DIR"/*.{sent,received} >"$TEST_DIR/capture"
od -An -v -tx1 "$TEST_DIR/capture" | tr -d ' \n' >"$TEST_DIR/capture.hex"
check "the capture holds the conversations" grep -qa alice "$TEST_DIR/capture"
check "and no key, as bytes or as text" exits 1 grep -aF -e "$admin_key" \
	-e "$(<"$TEST_DIR/alice.key")" "$TEST_DIR"/capture{,.hex}
failures=$(stat_of .failed_logins)
replay pages 7733
check "a replayed page login fails" stats_say ".failed_logins == $failures + 1 and .pool_count == 1"
must tmem-admin client remove alice
replay admin 7734
check "so does a replayed admin session" \
	stats_say ".failed_logins == $failures + 2 and [.clients[].name] == [\"demo\"]"

# Opens COUNT connections that send the first BYTES of the recorded session and then stay silent.
crowd() {
	local i descriptor
	for ((i = 0; i < $1; i++)); do
		exec {descriptor}<>"/dev/tcp/${port/://}"
		# On a busy machine, a process for each would outlast the time allowed for a login.
		(($2 == 0)) || head -c "$2" "$TEST_DIR/admin.sent" >&"$descriptor"
	done 2>/dev/null
}

come_from 20
hello_size=$((5 + $(od -An -j3 -N2 -tu2 --endian=big "$TEST_DIR/admin.sent")))
crowd 40 0
check "silent peers do not lock the operator out" tmem-admin stats
crowd 40 "$hello_size"
come_from 21
check "nor do peers that stop in mid-handshake" tmem-admin stats
come_from 20
began=${EPOCHREALTIME/./}
check "a source that has failed can still log in" wait_until 100 tmem-admin stats
check "but is slowed" test $((${EPOCHREALTIME/./} - began)) -ge 1000000

come_from 23
exec {early}<>"/dev/tcp/${port/://}"
come_from 20
crowd 80 0
# A reset ends the read at once; a time-out gives a status above 128.
read -r -t 0.5 -u "$early" _ 2>/dev/null
check "a later crowd from one address does not displace another's connection" test $? -gt 128

come_from 22
for i in {1..8}; do
	# shellcheck disable=SC2059
	printf "$stats" | connect -quiet -psk "$read_key" -psk_identity read-only \
		&>"$TEST_DIR/monitor-$i" &
	must wait_until 60 grep -qa uptime_seconds "$TEST_DIR/monitor-$i"
done
check_exit "monitors have a limit" 6 'too many' tmem-admin --key-file <(echo "$read_key") stats
check "which leaves room for the operator" tmem-admin key revoke read
check "who can cut them off" wait_until 60 grep -qa 'no longer valid' "$TEST_DIR/monitor-1"
finish
