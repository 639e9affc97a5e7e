#!/bin/bash
# Who gets in with TLS and without, what a listener sees, and the limit on TLS connections.
. "$(dirname "$0")/lib.sh"
. tests/tls/relay.sh

LIMIT=94 # of 96: one is kept for each of the other two clients
SECRET='a line that only the client and the node may see'

node_start node --hosted
address=${NODE_ADDRESS[node]}
file=$TEST_DIR/file
other_key=$TEST_DIR/other.key
{ head -c 512K <(yes "$SECRET") && noise 1 512K; } >"$file"
must tmem-admin client add other --new-key-file "$other_key"
psk=$(psk_file demo "$TMEM_KEY_FILE")
pool=$(tmem pool create --persistent)
open_uri=$(tmem-admin export create open --client demo --size 1M)
uri=$(tmem-admin export create closed --client demo --size 1M --tls)

# Prints which of the secrets the recordings hold, the key as text or as bytes.
overheard() {
	cat "$TEST_DIR/$1"-*.{sent,received} >"$TEST_DIR/capture"
	{ cat "$TEST_DIR/capture" && od -An -v -tx1 "$TEST_DIR/capture" | tr -d ' \n'; } |
		grep -aoF -e "$SECRET" -e "$(<"$TMEM_KEY_FILE")" -e "${uri##*/}" | sort -u
}

by_relay="${uri/$address:10809/127.0.0.1:9000}?tls-psk-file=$psk"
relayed plain-put 7733 tmem --node 127.0.0.1:9000 put "$pool" 1 "$file"
check_equal "without TLS a listener reads the pages" "$SECRET" "$(overheard plain)"
relayed tls-put 7733 tmem --node 127.0.0.1:9000 --tls put "$pool" 2 "$file"
relayed tls-get 7733 env TMEM_TLS=on tmem --node 127.0.0.1:9000 get "$pool" 2
relayed tls-write 10809 nbdcopy --connections=1 "$file" "$by_relay"
relayed tls-read 10809 nbdcopy --connections=1 "$by_relay" -
check_equal "with TLS, no page, key or export name" "" "$(overheard tls)"
check "though all four copies passed" test "$(stat -c %s "$TEST_DIR/capture")" -gt $((4 << 20))
check "what went in with TLS is the same without" cmp "$file" <(tmem get "$pool" 2)

# Stricter than any of Fedora's policies: nothing that a node speaks is left.
cat >"$TEST_DIR/strict.cnf" <<-END
	openssl_conf = init
	[init]
	ssl_conf = ssl
	alg_section = algorithms
	[algorithms]
	default_properties = fips=yes
	[ssl]
	system_default = strict
	[strict]
	CipherString = ECDHE+AESGCM:!PSK:@SECLEVEL=5
	Ciphersuites = TLS_AES_256_GCM_SHA384
	Groups = P-521
	SignatureAlgorithms = RSA+SHA512
	Protocol = -TLSv1.2, -TLSv1.3
	MaxProtocol = TLSv1.1
END
strictly() {
	OPENSSL_CONF=$TEST_DIR/strict.cnf "$@"
}
check_fails "a strict openssl.cnf stops openssl" 'SSL routines' \
	strictly openssl s_client -connect "$address:7734" -psk "$(<"$TMEM_ADMIN_KEY_FILE")"
check "but not a login" strictly tmem pool create
check "nor one over TLS" strictly tmem --tls pool create
check "nor the operator" strictly tmem-admin stats

check "tmem-bench verifies over TLS" tmem-bench --tls --lz4 --pages 256 --seconds 0.1 --warm-up 0
check_nbd_tools "$uri" "$psk" "$file"
check_tap links build/tests/tls-links "$TMEM_KEY_FILE" "$other_key"

check_fails "an export can require TLS" TLS qemu-img info "nbd://${uri#*@}"
check "which leaves its client's others open" nbdinfo --size "$open_uri"
check "to TLS as well" nbdinfo --size "nbds://demo@${open_uri#*//}?tls-psk-file=$psk"
check_fails "another client's key does not open an export" "not the export's client" \
	qemu_convert "${uri/demo@/other@}" "$(psk_file other "$other_key")" "$TEST_DIR/converted"
check_fails "nor does a wrong key" 'TLS|gnutls' \
	nbdinfo --size "$uri?tls-psk-file=$(psk_file demo "$other_key")"
check_fails "a wrong key is named" 'wrong key' tmem --tls --key-file "$other_key" pool create
check_fails "a slip in TMEM_TLS does not turn TLS off" 'must be on or off' \
	env TMEM_TLS=onn tmem pool create
spawn socat -r "$TEST_DIR/tries" TCP-LISTEN:9001,bind=127.0.0.1,fork \
	SYSTEM:'head -c 5 >/dev/null; echo TMEM in the clear; cat >/dev/null'
must wait_until 60 listening 9001
check_fails "a peer without TLS is an error" "does not speak" \
	tmem --tls --node 127.0.0.1:9001 pool create
check_equal "and gets no hello in the clear" 0 "$(grep -ca TMEM "$TEST_DIR/tries")"
check_fails "the kernel client is not attached in the clear instead" 'cannot encrypt' \
	tmem --tls attach cache "$file"

must tmem-admin client set demo tls=required
check_fails "a client can be held to TLS" 'requires TLS' tmem pool create
check_fails "and with it all its exports" TLS qemu-img info "$open_uri"
check_match "whose URIs then say so" "nbds://demo@${open_uri#*//}" "$(tmem-admin export list)"
must tmem-admin client add 'a b@é' --use-key-file "$other_key"
odd_uri=$(tmem-admin export create odd --client 'a b@é' --size 1M --tls)
check "any client's name fits in a URI" \
	nbdinfo --size "$odd_uri?tls-psk-file=$(psk_file 'a b@é' "$other_key")"

# Each of these holds a connection while it waits for input.
mkfifo "$TEST_DIR/input"
exec 7<>"$TEST_DIR/input"
holders=()
for ((i = 1; i <= LIMIT; i++)); do
	tmem --tls put "$pool" $((100 + i)) - <"$TEST_DIR/input" &
	holders+=($!)
	((i % 16 || i == LIMIT)) ||
		must wait_until 60 stats_show ".network.tls_connections == $i" >/dev/null
done
check "$LIMIT TLS connections fit" wait_until 120 stats_show ".network.tls_connections == $LIMIT"
check_fails "one more is told why not" 'limit of TLS connections' tmem --tls pool create
check_fails "over NBD too" 'limit of TLS connections' qemu_convert "$uri" "$psk" "$TEST_DIR/converted"
check "another client still gets in" tmem --tls --client other --key-file "$other_key" pool create
check "and so does the operator, who sees the refusals" stats_show '.network.tls_refused == 2'
check_match "also in the log" "client demo at the limit of 96 TLS connections" "$(tmem-admin log)"
must tmem-admin client revoke demo
check "revoking a client frees its places" wait_until 60 stats_show '.network.tls_connections == 0'
{ kill "${holders[@]}" && wait "${holders[@]}"; } 2>/dev/null
check_fails "and its key opens nothing" 'wrong key' tmem --tls pool create
finish
