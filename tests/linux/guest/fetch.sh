#!/bin/bash
# Unpacks parts of a Linux guest from Debian's current packages. Installs nothing.
#
#   fetch.sh image|headers 6.1|6.12|newest DIR APT_STATE
#   fetch.sh programs "PACKAGE..." DIR APT_STATE
#
# image makes DIR/vmlinuz, DIR/release, and modules for `modprobe -d DIR/image -S RELEASE`.
# headers makes DIR/build, a tree for `make -C DIR/build M=...` that matches DIR/release.
# programs makes DIR/programs, from packages that would hook into the boot if they were installed.
set -euo pipefail

part=$1 wanted=$2
mkdir -p "$3"
debian_apt=("$PWD/tools/scripts/debian-apt" "$(realpath -m "$4")")
cd "$3"

host=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
# Programs get this machine's libraries, so they come from its release, or else from the oldest.
suite=bookworm
[[ $host != trixie ]] || suite=trixie
meta=linux-image-cloud-amd64
case $wanted/$suite in
6.1/*) suite=bookworm ;;
6.12/bookworm) meta=linux-image-6.12-cloud-amd64 ;;
newest/*) suite=trixie-backports meta+=/trixie-backports ;;
esac

apt() {
	"${debian_apt[@]}" "$suite" deb "$@"
}

# dependencies PATTERN PACKAGE...: prints those of their dependencies whose whole names match.
dependencies() {
	apt apt-cache depends "${@:2}" |
		awk -v pattern="^($1)\$" '/Depends:/ && $2 ~ pattern && !seen[$2]++ { print $2 }'
}

# unpack DIRECTORY PACKAGE...
unpack() {
	local into=$1 deb
	shift
	rm -rf "$into" debs."$into"
	mkdir "$into" debs."$into"
	echo "  FETCH $*"
	(cd debs."$into" && apt apt-get -qq download "$@")
	for deb in debs."$into"/*.deb; do
		dpkg-deb -x "$deb" "$into"
	done
	rm -r debs."$into"
}

fetch_image() {
	local package parts release
	package=$(dependencies "linux-image-${wanted/newest/[0-9]+}[.].*" "$meta" || true)
	if [[ -z $package ]]; then
		echo "apt knows no Linux $wanted through $meta in $suite" >&2
		exit 1
	fi
	release=${package#linux-image-}
	mapfile -t parts < <(dependencies 'linux-(base|binary|modules)-.*' "$package")
	unpack image "$package" "${parts[@]}"
	[[ -d image/lib ]] || ln -s usr/lib image/lib
	mkdir -p image/usr/lib
	[[ -d image/usr/lib/modules ]] || ln -s ../../lib/modules image/usr/lib/modules
	PATH=$PATH:/sbin depmod -b image "$release"
	echo "$release" >release
	cp "$(find image -type f -name 'vmlinuz*' -print -quit)" vmlinuz
}

# Makes every program under the directories run with the libraries in toolchain/.
use_own_libraries() {
	local libraries=$PWD/toolchain/usr/lib/x86_64-linux-gnu:$PWD/toolchain/lib/x86_64-linux-gnu
	local loader program
	loader=$(find "$PWD/toolchain" -type f -name ld-linux-x86-64.so.2)
	find "$@" -type f -executable ! -name '*.so*' | while read -r program; do
		cmp -s -n 4 "$program" "$loader" || continue
		mv "$program" "$program.elf"
		# shellcheck disable=SC2016 # for the wrapper's shell
		printf '#!/bin/sh\nexec "%s" --library-path "%s" --argv0 "$0" "%s" "$@"\n' \
			"$loader" "$libraries" "$PWD/$program.elf" >"$program"
		chmod +x "$program"
	done
}

# Headers ask for the GCC that built the kernel, and their tools for their release's C library.
fetch_toolchain() {
	local tree=$1 gcc=$2 kbuild=$3 programs libraries
	programs=("$gcc" "${gcc/gcc/cpp}")
	mapfile -t -O 2 programs < <(dependencies '(gcc|cpp)-[0-9]+-x86-64-linux-gnu' "${programs[@]}")
	mapfile -t libraries < <(dependencies 'lib(c6|elf|gmp|isl|mpc|mpfr|ssl|zstd).*|zlib1g' \
		"${programs[@]}" "$kbuild")
	unpack toolchain "${programs[@]}" "${libraries[@]}"
	use_own_libraries toolchain headers/usr/lib
	echo "CC = $PWD/toolchain/usr/bin/x86_64-linux-gnu-$gcc" >>"$tree/.kernelvariables"
}

fetch_headers() {
	local package tree kbuild gcc
	package=linux-headers-$(<release)
	tree=headers/usr/src/$package
	kbuild=$(dependencies 'linux-kbuild-.*' "$package")
	unpack headers "$package" "$(dependencies 'linux-headers-.*' "$package")" "$kbuild"
	# The top makefile names the common headers by the path at which they would be installed.
	sed -i -E "s|([ =])/usr/src/|\\1$PWD/headers/usr/src/|" "$tree/Makefile"
	gcc=$(sed -nE 's/^CC = .*(gcc-[0-9]+)$/\1/p' "$tree/.kernelvariables")
	if [[ ${suite%-backports} != "$host" ]] || ! command -v "$gcc" >/dev/null; then
		fetch_toolchain "$tree" "$gcc" "$kbuild"
	fi
	touch "$tree"
	ln -sfn "$tree" build
}

fetch_programs() {
	local packages
	read -ra packages <<<"$wanted"
	unpack programs "${packages[@]}"
	touch programs
}

"fetch_$part"
