#!/bin/bash
# The real node in QEMU: an image that tmem-admin configured, and a blank that makes its own key.
. "$(dirname "$0")/lib.sh"

image=$TEST_DIR/my@@node.img
keys=$image.keys
blank=build/tmem-node.img
console=$TEST_DIR/console

# Boots a disk image or an .efi file on the user network, with its ports on our loopback.
boot() {
	local flags medium=(-kernel "$1")
	[[ $1 == *.efi ]] || medium=(-drive "if=none,id=boot,format=raw,read-only=on,file=$1"
		-device "virtio-blk-pci,drive=boot,bootindex=0")
	choose_accelerator
	mapfile -t flags < <($NODE_QEMU flags --memory 256M --cpus 2 --port "$port" &&
		$NODE_QEMU firmware)
	: >"$console"
	spawn qemu-system-x86_64 -nodefaults -display none "${flags[@]}" -serial "file:$console" \
		-boot menu=on,splash-time=0 "${medium[@]}"
	qemu=$!
	wait_until "$NODE_BOOT_SECONDS" ready 1
}

ready() {
	(($(grep -ca 'tmem-node ready' "$console") >= $1))
}

has_ended() {
	! grep -qsa . "/proc/$qemu/cmdline"
}

[[ -z $NO_NAMESPACE ]] || skip_rest "$NO_NAMESPACE"
port=7733
export TMEM_NODE=127.0.0.1:$port TMEM_ADMIN_KEY_FILE=$keys/admin.key

check_exit "a bad setting makes no image" 2 'mtu must' tmem-admin image "$image" --from $blank mtu=1
check_exit "nor does a file that is no image" 2 'no GPT' tmem-admin image "$image" --from "$FILE"
check_exit "or no .efi" 2 'no room' tmem-admin image "$image.efi" --from "$FILE"
check "the tool finds the blank image" build/tmem-admin image "$TEST_DIR/other.img"
check "an image is written" tmem-admin image "$image" --from $blank alice a/b compress=always
check_equal "for its owner alone" "600 700" "$(stat -c %a "$image" "$keys" | xargs)"
check_equal "with keys of its own" 6 "$(sort -u "$keys"/* "$TEST_DIR"/other.img.keys/* | wc -l)"
check_exit "and is never overwritten" 2 'already exists' tmem-admin image "$image" --from $blank

must boot "$image"
cp "$keys/client-alice.key" "$TEST_DIR/alice.key"
pool=$(as alice pool create --persistent)
must as alice put "$pool" 1 "$FILE"
check "it boots with its clients" holds alice "$pool"
check "its read key works" tmem-admin --key-file "$keys/read.key" stats
check_match "its settings hold" 'compress = always' "$(tmem-admin config show)"
check "openssl completes a handshake" \
	openssl s_client -connect 127.0.0.1:$((port + 1)) -psk "$(<"$keys/admin.key")"
must tmem-admin poweroff --yes
check "the machine powers off" wait_until 100 has_ended

check "settings can be put inside an .efi" \
	tmem-admin image "$TEST_DIR/node.efi" --from build/tmem-node.efi bob
must boot "$TEST_DIR/node.efi"
TMEM_ADMIN_KEY_FILE=$TEST_DIR/node.efi.keys/admin.key
must tmem-admin client add passing >/dev/null
check "its node takes a reboot" tmem-admin reboot
must wait_until "$NODE_BOOT_SECONDS" ready 2
check "and comes back with just those settings" stats_say '[.clients[].name] == ["bob"]'
end_child "$qemu"

must boot $blank
TMEM_ADMIN_KEY_FILE=$TEST_DIR/shown.key
grep -aoP 'admin_key = \K[0-9a-f]{64}' "$console" >"$TMEM_ADMIN_KEY_FILE"
log=$(tmem-admin log)
check_match "a blank node's console shows a key that works" 'has no admin_key' "$log"
check "which is not in its log" exits 1 grep -Ff "$TMEM_ADMIN_KEY_FILE" <<<"$log"
finish
