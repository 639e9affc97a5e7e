#!/bin/bash
# The packages of `make deb`, built on a minimal Debian and installed, used and purged on another.
# time limit: 3600
. "$(dirname "$0")/root.sh"

FIRST_RELEASE=fda5096
names='tmem-node tmem-tools libtmem1 libtmem-dev tmem-dkms'
install='apt-get install --yes --no-install-recommends'
version=$(sed -n 's/^VERSION := //p' Makefile)
builder=build/debian/$SUITE/builder

DEBFULLNAME='Test Build' DEBEMAIL=packages@test.tmem-node.org \
	check "make deb" $DEBIAN_ROOT debs "$SUITE" || finish
check_equal "there are five packages" "$(xargs -n 1 <<<"$names" | sort)" \
	"$(find "build/debian/$SUITE/debs" -type f -printf '%f\n' | sed 's/_.*//' | sort)"
must $DEBIAN_ROOT enter "$builder" apt-get -qq update
must $DEBIAN_ROOT install "$builder" lintian
check "lintian finds no error" $DEBIAN_ROOT enter "$builder" \
	sh -c 'lintian --allow-root --fail-on error /src/build/deb/*.changes' &&
	note "$(last_output)"

new_system installed iproute2 linux-headers-cloud-amd64
must cp -r "build/debian/$SUITE/debs" "$SYSTEM/tmp/new"
must cp tests/install/example.c "$HOME_DIR"
kernel=$(ls "$SYSTEM/lib/modules")

# Others' packages come first, so that all that is asked of the stand-ins below is asked by ours.
must as_root "$install --simulate /tmp/new/*.deb | awk '/^Inst/ && \$2 !~ /tmem/ { print \$2 }' |
	xargs $install >/dev/null"

# Stand-ins for a running systemd and a loaded module, which note what they are asked.
must install -m 755 /dev/stdin "$SYSTEM/root/stand-in" \
	<<<$'#!/bin/sh\n[ ! -d /run/systemd/system ] || echo "$0 $*" >>/root/asked'
watched() {
	as_root "mount -t tmpfs none /run; mkdir -p /run/systemd/system /run/lock
		mount --bind /usr/bin/true /usr/sbin/policy-rc.d
		ln -sf /root/stand-in /usr/bin/systemctl
		ln -sf /root/stand-in /usr/sbin/modprobe
		ln -sf /root/stand-in /usr/sbin/rmmod
		$1"
}

module_version() {
	as_root "modinfo -k $kernel -F version tmem" 2>&1
}

ours() {
	as_root 'find / -xdev \( -path /home -o -path /tmp -o -path /root \) -prune -o \
		\( -name "tmem*" -o -name "*-tmem*" -o -name "libtmem*" \) -print'
}

check "the packages install" watched "$install /tmp/new/*.deb" || finish
check_equal "DKMS has built the module for Linux $kernel" "$version" "$(module_version)"
check "their files are as they were packed" as_root "[[ -z \$(dpkg --verify $names) ]]"
for holder in 'Swedish Institute' 'Mbed TLS' 'Yann Collet' 'Hewlett-Packard' 'Frederic Cambus'; do
	check "the image's copyright file credits $holder" grep -qi "$holder" \
		<(sed -n '/^========/,$p' "$SYSTEM/usr/share/doc/tmem-node/copyright")
done
check "every unit of the client is there" as_root "cd /lib/systemd/system
	ls $(find tools/linux/system -name '*.service' -printf '%f ')"
for program in tmem tmem-admin tmem-bench; do
	check "$program runs with only what the package depends on" as_user "$program --help"
done

must $DEBIAN_ROOT install "$SYSTEM" qemu-system-x86 ovmf pkgconf gcc libc6-dev
check "a user boots a node, which serves a file, the operator and a program of their own" offline "
	tmem-node-qemu start --memory 256M; . .local/state/tmem-node/env
	$SERVES_A_FILE
	tmem-admin stats
	cc -Wall -Werror -o shared example.c \$(pkg-config --cflags --libs libtmem)
	cc -o static example.c -Wl,-Bstatic \$(pkg-config --static --cflags --libs libtmem) \
		-Wl,-Bdynamic
	./shared | grep 'the node answers'
	TMEM_TLS=on ./static | grep 'the node answers'
	tmem-node-qemu stop"

must as_root "sed -i '1i #error planted' /usr/src/tmem-$version/tools/linux/*.c"
check_fails "a module that does not build fails the package" 'make\.log' \
	as_root 'dpkg-reconfigure tmem-dkms'
check "installing again mends it" watched "$install --reinstall /tmp/new/*.deb"
check_equal "module and all" "$version" "$(module_version)"
check "the packages purge" watched "apt-get purge --yes $names"
check_equal "and leave nothing" "" "$(ours)"

# The first release could be installed only on Debian 12.
upgrade() {
	local old=$builder/old
	mkdir -p "$old" && git archive "$FIRST_RELEASE" | tar -C "$old" -x &&
		$DEBIAN_ROOT enter "$builder" make -C /old deb || return
	cp -r "$old/build/deb" "$SYSTEM/tmp/old" && as_root "$install /tmp/old/*.deb" &&
		watched "$install /tmp/new/*.deb"
}
if [[ $SUITE == bookworm ]] && git cat-file -e $FIRST_RELEASE 2>/dev/null; then
	check "the packages of 0.1.0 upgrade to these" upgrade
	check_match "DKMS has the new module alone" "^tmem/$version, [^/]*installed\$" \
		"$(as_root 'dkms status' | xargs)"
	must watched "apt-get purge --yes $names"
	check_equal "a purge after that leaves nothing" "" "$(ours)"
elif [[ $SUITE == bookworm ]]; then
	skip "the packages of 0.1.0 upgrade to these" "git has no commit $FIRST_RELEASE here"
fi

check "systemd was told to read the units" grep daemon-reload "$SYSTEM/root/asked"
check_equal "no unit was ever started or stopped, and no module unloaded" "" \
	"$(grep -E 'start|stop|kill|--now|rmmod|modprobe.* (-r|--remove)' "$SYSTEM/root/asked")"
finish
