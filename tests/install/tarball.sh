#!/bin/bash
# The tarball of `make dist`, on a system that has no apt, no network and no font, and that gives
# itself out as Fedora. Then with files moved to where Ubuntu, Fedora and Arch keep them.
# time limit: 3600
. "$(dirname "$0")/root.sh"

release=tmem-node-$(sed -n 's/^VERSION := //p' Makefile)
mapfile -t packages < <(awk '$1 ~ /^(build|run)$/ && $3 != "Spleen" { print $2 }' \
	tools/scripts/packages.txt)
new_system tarball make iproute2 qemu-utils "${packages[@]}"
must as_root 'rm /usr/bin/{apt,apt-*,dpkg,dpkg-*} /etc/os-release; echo ID=fedora >/etc/os-release'
must cp "build/$release.tar.gz" "$HOME_DIR"
must offline "tar xf $release.tar.gz; mv $release source"

check "it builds" offline 'make -C source 2>&1 | tee log' || finish
check_equal "with no warning" "" "$(grep -i warning "$HOME_DIR/log")"
check "and installs" offline 'make -C source install PREFIX=/home/user/.local'
check "a tarball made from it is the same" offline "make -C source dist
	cmp $release.tar.gz source/build/$release.tar.gz"

must as_root 'cd /usr/share; mv OVMF /root; rm -rf ovmf qemu/OVMF.fd'
check_fails "a missing OVMF is named" 'dnf install edk2-ovmf$' offline 'make -C source run'

# check_firmware TITLE DIRECTORY COMMANDS: they make the files there of $code and $vars.
check_firmware() {
	must as_root "rm -rf /usr/share/{OVMF,edk2}; mkdir -p $2; cd $2
		code=/root/OVMF/OVMF_CODE_4M.fd vars=/root/OVMF/OVMF_VARS_4M.fd; $3"
	check "make run serves a file with $1" \
		offline "cd source; make run MEM=256M; . build/run/env; $SERVES_A_FILE; make stop"
}

# shellcheck disable=SC2016 # for the shell inside
{
	check_firmware "Ubuntu's OVMF" /usr/share/OVMF 'cp $code $vars .'
	check_firmware "Fedora's" /usr/share/edk2/ovmf 'cp $code OVMF_CODE.fd; cp $vars OVMF_VARS.fd'
	check_firmware "Fedora's qcow2" /usr/share/edk2/ovmf '
		qemu-img convert -O qcow2 $code OVMF_CODE_4M.qcow2
		qemu-img convert -O qcow2 $vars OVMF_VARS_4M.qcow2'
	check_firmware "Arch's" /usr/share/edk2/x64 'cp $code OVMF_CODE.4m.fd; cp $vars OVMF_VARS.4m.fd'
	check_firmware "Arch's in one file" /usr/share/edk2/x64 'cat $vars $code >OVMF.4m.fd'
}

font=build/obj/efi/font.psf
must mv "$HOME_DIR/source/vendor/spleen" "$HOME_DIR/source/$font" "$SYSTEM/root"
check_fails "a missing font is named" 'builds without: Spleen' offline "make -C source $font"
for place in /usr/share/kbd/consolefonts /usr/lib/kbd/consolefonts; do
	must as_root "rm -rf /usr/share/kbd; install -D -m 644 /root/font.psf $place/spleen-8x16.psfu"
	check "the font is found in $place" offline "rm -f source/$font; make -C source $font"
done
check_fails "a file that is no font is refused" 'not a PSF 1 font' \
	offline "make -C source $font FONT=/etc/passwd"

must as_root 'mv /usr/include/efi /usr/local/include'
check "GNU-EFI is found in /usr/local" offline 'make -C source build/obj/efi/boot/main.o'
finish
