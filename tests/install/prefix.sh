#!/bin/bash
# `make install` with PREFIX and DESTDIR, and `make uninstall`.
. "$(dirname "$0")/lib.sh"

stage=$TEST_DIR/stage
where=(DESTDIR="$stage" PREFIX=/opt/pages)
ROOT=$stage/opt/pages

umask 077
check "make install" make install "${where[@]}" || finish
check_equal "nothing lands outside the prefix" "" "$(find "$stage" ! -type d ! -path "$ROOT/*")"
check_equal "everyone can read it, whatever the umask" "" "$(find "$ROOT" ! -perm -o=r)"
check_equal "DESTDIR is written into no file" "" "$(grep -rlF "$stage" "$ROOT")"
for program in tmem tmem-admin tmem-bench tmem-node-qemu; do
	check_equal "$program runs, and knows its version" \
		"$program $(sed -n 's/^VERSION := //p' Makefile)" "$(installed $program --version)"
	check_match "and has a manual page" '--(node|memory)' \
		"$(MANPATH=$ROOT/share/man LC_ALL=C man $program)"
done
check "completion is there" grep -q '^complete' "$ROOT/share/bash-completion/completions/tmem-admin"
check "the unit names the installed helper" \
	grep -q '^ExecStart="/opt/pages/lib/tmem-node/tmem-system" ' \
	"$ROOT/lib/systemd/system/tmem-swap@.service"
check "which finds the installed program" \
	grep -q "^PATH='/opt/pages/bin':" "$ROOT/lib/tmem-node/tmem-system"
check "the DKMS source has its version" \
	grep -q '^PACKAGE_VERSION="[0-9]' "$ROOT"/src/tmem-*/dkms.conf
check "tmem-admin finds the installed image" installed tmem-admin image stick.img

node_start node --hosted
check_library "$ROOT/lib"
check "make uninstall" make uninstall "${where[@]}"
check_equal "leaves nothing of ours" "" "$(find "$ROOT" ! -type d -o -name '*tmem*')"
finish
