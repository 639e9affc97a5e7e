#!/bin/bash
# What is missing is named, with what to install on that system; sudo is asked for nothing else.
. "$(dirname "$0")/../lib/test.sh"

[[ -z $NO_NAMESPACE ]] || skip_rest "$NO_NAMESPACE"
scripts=$TEST_DIR/scripts bin=$TEST_DIR/bin
unset DEBIAN_MIRROR DEBIAN_SECURITY_MIRROR DEBIAN_KEYRING
must cp -r tools/scripts "$scripts"
must mkdir "$bin"
must touch "$TEST_DIR/os-release"
must mount --bind "$TEST_DIR/os-release" /etc/os-release
PATH=$bin:$PATH

# stand_in PROGRAM COMMANDS
stand_in() {
	must install -m 755 /dev/stdin "$bin/$1" <<<$'#!/bin/sh\n'"$2"
}

# on OS_RELEASE_LINES COMMAND...
on() {
	xargs -n 1 <<<"$1" >"$TEST_DIR/os-release"
	"$scripts/$2" "${@:3}"
}

check_equal "each package for building has a sign, and its names on Fedora and Arch" "" \
	"$(awk '$1 ~ /^(build|fetch|run)$/ && NF != 5' tools/scripts/packages.txt)"
check_equal "Build-Depends has each library among them" libc6-dev "$(
	awk '$1 == "build" && $2 ~ /-dev$/ { print $2 }' tools/scripts/packages.txt |
		grep -vxFf <(sed '/^$/q' tools/packaging/debian/control | tr -s ', ' '\n')
)"

cat >"$scripts/packages.txt" <<'END'
build shell         sh          shell       shell
build libc          stdio.h     libc        libc
build debian-tool   no-such     fedora-tool arch-tool
build debian-lib    no-such.h   fedora-lib  arch-lib
fetch debian-keys   no-such.gpg -           -
test  libold1
END
stand_in dpkg-query "echo 'installed libold1t64 libother, libold1 (= 1.0)'; echo 'config-files debian-lib'"
stand_in apt-get "echo \"\$*\" >>$TEST_DIR/apt"

check_fails "Fedora is told its packages" 'dnf install fedora-tool fedora-lib$' \
	on ID=fedora install-packages build
check_match "and just what is missing" 'missing: no-such no-such.h$' "$(last_output)"
check_fails "so is a relative of Arch" 'pacman -S --needed arch-tool arch-lib$' \
	on 'ID=other ID_LIKE=arch' install-packages build
check_fails "an unknown system gets Debian's names" 'Debian calls: debian-tool debian-lib$' \
	on ID=other install-packages build
check_fails "what cannot be had there leads to the tarball" 'make dist.* without: no-such.gpg' \
	on ID=fedora install-packages fetch
check "a package that was renamed is not missing" on ID=debian install-packages test
check "apt has not been run so far" test ! -e "$TEST_DIR/apt"
check "on Ubuntu it is" on 'ID=ubuntu ID_LIKE=debian' install-packages build test
check_match "for just what is missing" 'recommends debian-tool debian-lib$' "$(<"$TEST_DIR/apt")"
stand_in apt-get 'exit 100'
check_fails "when apt fails, the command is shown" 'run: apt-get install .* debian-tool debian-lib$' \
	on ID=debian install-packages build

check_fails "with no mirror of Debian, the variable is named" DEBIAN_MIRROR \
	on ID=ubuntu debian-mirrors trixie
check_equal "and is heeded" $'file:/mirror trixie\nfile:/mirror trixie-backports' \
	"$(DEBIAN_MIRROR=file:/mirror on ID=ubuntu debian-mirrors trixie-backports)"
stand_in apt-get 'printf "file:/%s main\n" "b twelve-security" "a twelve" "a twelve-updates" "c other"'
check_equal "Debian's own mirrors serve for another release" $'file:/a trixie\nfile:/b trixie-security' \
	"$(on 'ID=debian VERSION_CODENAME=twelve' debian-mirrors trixie)"
DEBIAN_KEYRING=$TEST_DIR/none check_fails "a missing keyring is named" \
	'install debian-archive-keyring' on ID=ubuntu debian-apt "$TEST_DIR" trixie deb apt-get check
TMEM_QEMU_FIRMWARE=$TEST_DIR/none check_fails "so is missing firmware" "cannot read $TEST_DIR/none" \
	on ID=arch tmem-node-qemu firmware
finish
