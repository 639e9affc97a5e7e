#!/bin/bash
# Unpacks parts of a Linux guest from the current packages of Debian 12. Installs nothing.
#
#   fetch.sh image|headers 6.1|6.12 DIR APT_STATE
#   fetch.sh programs "PACKAGE..." DIR APT_STATE
#
# image makes DIR/vmlinuz, DIR/release, and modules for `modprobe -d DIR/image -S RELEASE`.
# headers makes DIR/build, a tree for `make -C DIR/build M=...` that matches DIR/release.
# programs makes DIR/programs, from packages that would hook into the boot if they were installed.
set -euo pipefail

part=$1 wanted=$2
mkdir -p "$3"
debian_apt=("$PWD/tools/scripts/debian-apt" "$(realpath -m "$4")" bookworm deb)
cd "$3"

# Prints those of a package's dependencies whose names start with a prefix.
dependencies() {
	"${debian_apt[@]}" apt-cache depends "$1" |
		awk -v prefix="$2" '/Depends:/ && index($2, prefix) == 1 { print $2 }'
}

unpack() {
	local into=$1 deb
	shift
	rm -rf "$into" debs."$into"
	mkdir "$into" debs."$into"
	echo "  FETCH $*"
	(cd debs."$into" && "${debian_apt[@]}" apt-get -qq download "$@")
	for deb in debs."$into"/*.deb; do
		dpkg-deb -x "$deb" "$into"
	done
	rm -r debs."$into"
}

fetch_image() {
	local meta=linux-image-$wanted-cloud-amd64 package release
	[[ $wanted != 6.1 ]] || meta=linux-image-cloud-amd64
	package=$(dependencies "$meta" "linux-image-$wanted." || true)
	if [[ -z $package ]]; then
		echo "apt knows no Linux $wanted through $meta" >&2
		exit 1
	fi
	release=${package#linux-image-}
	unpack image "$package"
	[[ -d image/lib ]] || ln -s usr/lib image/lib
	PATH=$PATH:/sbin depmod -b image "$release"
	echo "$release" >release
	cp "image/boot/vmlinuz-$release" vmlinuz
}

fetch_headers() {
	local package packages
	package=linux-headers-$(<release)
	mapfile -t packages < <(dependencies "$package" linux-headers- &&
		dependencies "$package" linux-kbuild-)
	unpack headers "$package" "${packages[@]}"
	# The top makefile names the common headers by the path at which they would be installed.
	sed -i -E "s|([ =])/usr/src/|\\1$PWD/headers/usr/src/|" "headers/usr/src/$package/Makefile"
	touch "headers/usr/src/$package"
	ln -sfn "headers/usr/src/$package" build
}

fetch_programs() {
	local packages
	read -ra packages <<<"$wanted"
	unpack programs "${packages[@]}"
	touch programs
}

"fetch_$part"
