#!/bin/bash
# The screen of a healthy node and of failing ones. The pictures stay in build/screens/.
# time limit: 1800
. "$(dirname "$0")/../lib/test.sh"
. tests/qemu/machine.sh

BLUE='1f 4f 8f' RED='a8 20 18'

is_whole() {
	local width height
	read -r width height < <(sed -n '2{p;q}' "$1" 2>/dev/null) &&
		(($(stat -c %s "$1") > width * height * 3))
}

# The log starts below 7 rows of 16 lines. One sentence lights about 3,000 bytes.
lit_bytes_in_log() {
	local width
	read -r width _ < <(sed -n '2{p;q}' "$1")
	tail -n +4 "$1" | tail -c +$((7 * 16 * width * 3 + 1)) | tr -d '\0' | wc -c
}

# check_screen NODE PICTURE TITLE-COLOUR
check_screen() {
	local dump=$TEST_DIR/$2.ppm
	monitor "$1" "screendump $PWD/build/screens/$2.png -f png"
	monitor "$1" "screendump $dump"
	must wait_until 60 is_whole "$dump"
	check_equal "$2: the title bar has its colour" " $3" \
		"$(tail -n +4 "$dump" | od -An -tx1 -N3)"
	check "$2: the log has text" test "$(lit_bytes_in_log "$dump")" -gt 3000
}

mkdir -p build/screens
node_start a --cpus 2 --memory 1G -- -device VGA
check_traffic "the node serves with a screen attached"
check_screen a healthy "$BLUE"
monitor a 'set_link net off'
must says a 'no link'
check_screen a no-link "$BLUE"
node_stop a

launch bad-setting --conf 'compress = sometimes' -- -device bochs-display
must says bad-setting 'cannot start'
check_screen bad-setting bad-setting "$RED"
halt bad-setting

QEMU_FIRST=(-device qemu-xhci)
launch no-nic --nic usb-net -- -device VGA,xres=800,yres=600
check_says "a machine with no NIC says so" no-nic 'cannot start: there is no network card'
check_screen no-nic no-nic "$RED"
halt no-nic

EFI=build/tests/probe.efi
launch panic --cpus 2 --conf '[client write-code]' --conf "key = $SPARE_KEY" -- -device VGA
must says panic '^The node has stopped'
check_screen panic panic "$RED"
finish
