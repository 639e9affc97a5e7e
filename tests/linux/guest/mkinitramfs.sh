#!/bin/bash
# Makes a Linux guest's initramfs: busybox, the agent that guest.sh talks to, and what is named.
#
#   mkinitramfs.sh KERNEL_DIR OUTPUT [-m MODULE] [-p PROGRAM] [-f FILE:PATH] [-s SCRIPT]
#
# Each option may be repeated. Modules, by name or as .ko files, are loaded at boot in the order
# given. Programs, by name or path, come with their libraries and hide busybox's of the same name.
# -f copies a file or a tree, with any libraries that a file needs. Scripts are sourced at boot,
# so later commands may use their functions.
set -euo pipefail
PATH=$PATH:/sbin:/usr/sbin

kernel=$1 output=$2
PATH=$kernel/../programs/sbin:$kernel/../programs/usr/sbin:$PATH
shift 2
root=$(mktemp -d "$output.XXXXXX")
trap 'rm -rf "$root"' EXIT

copy() {
	mkdir -p "$(dirname "$root/$2")"
	cp -rLT "$1" "$root/$2"
}

add_file() {
	local library
	copy "$1" "$2"
	for library in $(ldd "$1" 2>/dev/null | grep -o '[[:space:]]/[^ ]*' || true); do
		copy "$library" "$library"
	done
}

add_program() {
	local path
	path=$(type -P "$1") || { echo "mkinitramfs.sh: no program $1" >&2 && exit 1; }
	add_file "$path" "usr/bin/${1##*/}"
}

add_module() {
	local files=$1 file name
	if [[ $1 != *.ko ]]; then
		files=$(modprobe -C /dev/null -d "$kernel/image" -S "$(<"$kernel/release")" \
			-D "$1" | awk '$1 == "insmod" { print $2 }')
	fi
	for file in $files; do
		name=modules/$(basename "$file" .xz)
		[[ ! -e $root/$name ]] || continue
		xz -dcf "$file" >"$root/$name"
		echo "insmod /$name" >>"$root/etc/modules.sh"
	done
}

mkdir -p "$root"/{bin,dev,etc/boot,mnt,modules,proc,run,sys,tmp,usr/bin}
add_file /bin/busybox bin/busybox
copy "$(dirname "$0")/init.sh" init
for module in virtio_pci virtio_net virtio_blk; do
	add_module "$module"
done

while getopts m:p:f:s: option; do
	case $option in
	m) add_module "$OPTARG" ;;
	p) add_program "$OPTARG" ;;
	f) add_file "${OPTARG%%:*}" "${OPTARG#*:}" ;;
	s) copy "$OPTARG" "etc/boot/$(printf %03d "$OPTIND").sh" ;;
	*) exit 2 ;;
	esac
done

# Debian's busybox shell prefers its own applets to programs on the path, but not to aliases.
for program in "$root"/usr/bin/*; do
	[[ ! -e $program ]] || echo "alias ${program##*/}=/usr/bin/${program##*/}"
done >"$root/etc/aliases.sh"

(cd "$root" && find . | cpio --quiet -o -H newc -R 0:0) >"$output"
