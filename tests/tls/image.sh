#!/bin/bash
# Every port over TLS 1.3 and 1.2, on the real image. `CONTRACT_TOO=yes` adds the whole contract.
. "$(dirname "$0")/lib.sh"

if [[ ${CONTRACT_TOO:-} ]]; then
	contract_over_tls image --tap --cpus 2
	must tmem-admin client set demo tls=required
else
	node_start image --cpus 2 --client-conf 'tls = required'
fi
file=$TEST_DIR/file
noise 1 2M >"$file"

check_fails "a client that must use TLS is refused without" 'requires TLS' tmem pool create
pool=$(tmem --tls pool create --persistent)
check "a file goes in over TLS" tmem --tls put "$pool" 1 "$file"
check "and comes back" cmp "$file" <(tmem --tls get "$pool" 1)
uri=$(tmem-admin export create disk --client demo --size 2M)
psk=$(psk_file demo "$TMEM_KEY_FILE")
check_nbd_tools "$uri" "$psk" "$file"

# shake_hands VERSION HOST:PORT IDENTITY KEY_FILE
shake_hands() {
	timeout 100 openssl s_client -brief "-tls${1/./_}" -connect "$2" -psk_identity "$3" \
		-psk "$(<"$4")" 2>&1 </dev/null
}

# only_version VERSION COMMAND...: GnuTLS, which libnbd uses, is forbidden the others.
only_version() {
	printf '%s\n' '[overrides]' 'disabled-version = tls1.'{0..3} | grep -vF "$1" \
		>"$TEST_DIR/gnutls.conf"
	GNUTLS_SYSTEM_PRIORITY_FILE=$TEST_DIR/gnutls.conf "${@:2}"
}

[[ $TMEM_NODE == *:* ]] && pages=$TMEM_NODE || pages=$TMEM_NODE:7733
admin=${pages%:*}:$((${pages#*:} + 1))
for version in 1.3 1.2; do
	check_match "openssl speaks TLS $version to the admin port" "version: TLSv$version" \
		"$(shake_hands $version "$admin" admin "$TMEM_ADMIN_KEY_FILE")"
	check_match "and to the page port" "version: TLSv$version" \
		"$(shake_hands $version "$pages" demo "$TMEM_KEY_FILE")"
	check "libnbd reads over TLS $version" \
		cmp "$file" <(only_version $version nbdcopy "$uri?tls-psk-file=$psk" -)
done
check_fails "a wrong key fails in TLS 1.3" 'decrypt error' \
	shake_hands 1.3 "$admin" admin "$TMEM_KEY_FILE"
check_fails "and in TLS 1.2" 'bad record mac' shake_hands 1.2 "$admin" admin "$TMEM_KEY_FILE"
finish
