#!/bin/bash
# The README, followed in a fresh clone of what is committed here, on a minimal Debian.
# CHECK takes the place of `make test`; AS=root runs that as root rather than as a user with sudo.
# time limit: 7200
. "$(dirname "$0")/root.sh"

: "${CHECK:=make test}" "${AS:=user}"
[[ $AS == user || $AS == root ]] || bail "AS must be user or root, not '$AS'"
[[ -e .git ]] || skip_rest "this is no git checkout"

# Those that a booted system would start. e2scrub_reap only tidies up, and ends.
# shellcheck disable=SC2016 # for the shell inside
daemons() {
	as_root 'shopt -s nullglob
		for unit in /etc/systemd/system/*.wants/*.{service,socket}; do
			grep -q ^Type=oneshot "$unit" || echo "${unit##*/}"
		done' | grep -v e2scrub_reap
}

new_system clone git make sudo
echo 'user ALL=(ALL) NOPASSWD: ALL' >"$SYSTEM/etc/sudoers.d/user"
must git clone --quiet "file://$PWD" "$HOME_DIR/tmem-node"
must as_root 'chown -R user: /home/user; git config --global safe.directory "*"'
daemons_before=$(daemons)

# The node's ports are on this machine's loopback, where the user's own node may have the usual ones.
check "make run installs what it needs, builds, and serves a file" as_user "cd tmem-node
	make run PORT=$((20000 + RANDOM % 10000)); . build/run/env; $SERVES_A_FILE; make stop" || finish
check "with its own driver" grep -a 'using .*driver virtio-net' "$HOME_DIR/tmem-node/build/run/console"

# QEMU's user network has no offloads; a tap device has.
must $DEBIAN_ROOT install "$SYSTEM" iproute2
tap="ip tuntap add tap mode tap; ip address add 192.0.2.1/24 dev tap; ip link set tap up
	tools/scripts/tmem-node-qemu start --dir ~/tap --efi build/tmem-node.efi --tools build \
		--memory 256M --tap tap --address 192.0.2.2/24
	. ~/tap/env; $SERVES_A_FILE"
check "its image serves the file on a tap device" \
	as_user "cd tmem-node; unshare --net --map-root-user bash -eo pipefail -c ${tap@Q}"
check "with offloads" grep -a 'offloads: tx-checksum tx-segmentation rx-checksum' "$HOME_DIR/tap/console"

log=build/debian/$SUITE/clone.log
run_check() {
	"as_$AS" "cd /home/user/tmem-node; $CHECK" 2>&1 | tee "$log"
}
check "$CHECK passes, as $AS (see $log)" run_check
note "$(grep -aE '^(FAIL|[0-9]+ passed)|# SKIP' "$log")"
check_equal "no daemon was installed" "$daemons_before" "$(daemons)"
must as_user 'tmem-node/tools/scripts/install-packages test'
check "with all installed, sudo is not asked for again" \
	as_root "mount --bind /usr/bin/false /usr/bin/sudo
		$AS_USER 'tmem-node/tools/scripts/install-packages build fetch run test'"
check_equal "the clone is still clean" "" "$(as_user 'git -C tmem-node status --porcelain' 2>&1)"
finish
