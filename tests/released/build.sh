#!/bin/bash
# build.sh DIR APT_STATE KERNEL_DIR [MAKE_ARGUMENT...]
# Builds release 0.1.0 from git's history in DIR, by its own makefiles. What it needs of Debian 12
# and today's tree does not is unpacked in DIR/debian, so nothing is installed. If that cannot be
# done here, DIR/unavailable says why, and the tests are skipped.
set -euo pipefail

commit=fda50963fb0533b0c2ea3c5499600167edb2ab0c
packages=(gnu-efi libmbedtls-dev libmbedtls14 libmbedx509-1 libmbedcrypto7)

top=$PWD old=$(realpath -m "$1") state=$(realpath -m "$2") kernel=$(realpath "$3")
debian=$old/debian
libraries=$debian/usr/lib/x86_64-linux-gnu

unavailable() {
	echo "$1" >"$old/unavailable"
	exit
}

# quietly COMMAND...: shows its output only if it fails.
quietly() {
	"$@" >"$old/log" 2>&1 || { tail -n 40 "$old/log" >&2 && false; }
}

fetch() {
	local name apt=("$top/tools/scripts/debian-apt" "$state" bookworm)
	echo "  FETCH what release 0.1.0 needs of Debian 12"
	rm -rf "$debian.new"
	mkdir "$debian.new"
	cd "$debian.new"
	quietly "${apt[@]}" deb apt-get download "${packages[@]}"
	quietly "${apt[@]}" deb-src apt-get source --download-only lwip lz4 mbedtls
	for name in *.deb; do
		dpkg-deb -x "$name" .
	done
	for name in lwip lz4 mbedtls; do
		quietly dpkg-source --no-check --extract "$name"_*.dsc "$name"
	done
	cd "$top"
	mv "$debian.new" "$debian"
}

# A later compiler's warnings are of no interest in a release.
build_programs() {
	echo "  MAKE  release 0.1.0"
	git archive $commit | tar -x -C "$old"
	quietly make -C "$old" INSTALL_PACKAGES=no WARNINGS=-w "$@" \
		LWIP_DIR="$debian/lwip" LZ4_DIR="$debian/lz4" MBEDTLS_DIR="$debian/mbedtls" \
		GNU_EFI_INCLUDE="$debian/usr/include/efi" GNU_EFI_LIB="$debian/usr/lib" \
		HOST_CFLAGS="-std=c11 -w -I. -I$debian/usr/include -D_GNU_SOURCE -pthread" \
		CC="gcc -L$libraries -Wl,--disable-new-dtags,-rpath,$libraries" \
		build/{tmem-node.efi,libtmem.so,tmem,tmem-admin,tmem-bench,tests/contract} \
		build/obj/host/tests/transfer/churn.o
	# With the shared library, so that LD_LIBRARY_PATH chooses the release.
	gcc -pthread -o "$old/build/churn" "$old/build/obj/host/tests/transfer/churn.o" \
		-L"$old/build" -ltmem -Wl,-rpath-link,"$libraries"
}

# kbuild FOLDER ARGUMENT...
kbuild() {
	quietly make -j"$(nproc)" -C "$kernel/build" M="$old/$1" CONFIG_DEBUG_INFO_BTF_MODULES= \
		"${@:2}" modules
}

unset MAKEFLAGS MAKELEVEL
mkdir -p "$old"
rm -f "$old/unavailable"
git cat-file -e $commit 2>/dev/null ||
	unavailable "release 0.1.0 is not in git's history here: use a full clone"
[[ -d $debian ]] || fetch
[[ -e $old/build/churn ]] || build_programs "${@:4}"
kbuild tools/linux
# The release's user of the exported functions, built again for today's module.
kbuild tests/linux/module KCFLAGS="-I$top" \
	KBUILD_EXTRA_SYMBOLS="$kernel/module/tools/linux/Module.symvers"
