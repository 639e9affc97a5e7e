# What make-disk and make-small-disk share: turning a tree of Debian into a guest.

cd "$(dirname "$0")/../.." || exit
PATH=$PATH:/usr/sbin:/sbin
guest_files=tests/systemd/guest

# want ROOT UNIT
want() {
	mkdir -p "$1/etc/systemd/system/multi-user.target.wants"
	ln -sf "/lib/systemd/system/${2/@*./@.}" "$1/etc/systemd/system/multi-user.target.wants/$2"
}

configure_network() {
	if [[ -d $1/etc/network/if-up.d && -e $1/lib/systemd/system/networking.service ]]; then
		printf '%s\n' 'auto lo eth0' 'iface lo inet loopback' 'iface eth0 inet static' \
			'address 192.0.2.100/24' >"$1/etc/network/interfaces"
		want "$1" networking.service
	else
		printf '%s\n' '[Match]' Name=eth0 '[Network]' Address=192.0.2.100/24 \
			>"$1/etc/systemd/network/eth0.network"
		want "$1" systemd-networkd.service
	fi
	echo guest >"$1/etc/hostname"
	echo '127.0.0.1 localhost guest' >"$1/etc/hosts"
	rm -f "$1/etc/resolv.conf"
}

# furnish ROOT: as Debian's installer would, with the test's console and job besides.
furnish() {
	configure_network "$1"
	cat >"$1/etc/fstab" <<-EOF
		/dev/vda / ext4 errors=remount-ro 0 0
		UUID=00000000-0000-4000-8000-000000000001 /srv ext4 defaults 0 2
		UUID=00000000-0000-4000-8000-000000000002 none swap sw 0 0
	EOF
	od -An -N16 -tx1 /dev/urandom | tr -d ' ' >"$1/etc/machine-id"
	install -D -t "$1/usr/local/bin" $guest_files/console build/tests/memory-job
	install -D -m 644 -t "$1/usr/local/lib" $guest_files/helpers.sh
	install -m 644 -t "$1/lib/systemd/system" $guest_files/*.service
	want "$1" console.service
	rm -f "$1/usr/sbin/policy-rc.d"
	# An emulated machine on a busy host starts slowly. The limits on stopping stay as they are.
	printf '%s\n' '[Manager]' Default{TimeoutStart,DeviceTimeout}Sec=10min |
		install -D -m 644 /dev/stdin "$1/etc/systemd/system.conf.d/slow.conf"
	echo 'LOGIN_TIMEOUT 600' >>"$1/etc/login.defs"
	# Or every first boot would do the work that follows an update.
	touch "$1"/{etc,var}/.updated
}

# make_initramfs ROOT RELEASE OUTPUT
make_initramfs() {
	local tree=$3.tree file name
	rm -rf "$tree"
	mkdir -p "$tree"/{bin,dev,etc,mnt}
	cp /bin/busybox "$tree/bin"
	ln -s busybox "$tree/bin/sh"
	cp $guest_files/init "$tree"
	for file in $(modprobe -C /dev/null -d "$1" -S "$2" -aD virtio_pci virtio_blk |
		awk '$1 == "insmod" && !seen[$2]++ { print $2 }'); do
		name=$(basename "$file" .xz)
		xz -dcf "$file" >"$tree/$name"
		echo "insmod /$name"
	done >"$tree/etc/modules.sh"
	(cd "$tree" && find . | cpio --quiet -o -H newc -R 0:0) >"$3"
	rm -r "$tree"
}

# pack ROOT DIRECTORY
pack() {
	local images=("$1"/boot/vmlinuz-*)
	cp "${images[0]}" "$2/vmlinuz"
	make_initramfs "$1" "${images[0]##*/vmlinuz-}" "$2/initramfs"
	rm -f "$2/disk.new"
	mke2fs -q -t ext4 -E lazy_itable_init=0 -d "$1" "$2/disk.new" 2G >/dev/null
	mv "$2/disk.new" "$2/disk"
}
