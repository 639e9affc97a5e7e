# What the tests of the machine share, beyond tests/lib/. Source it after tests/lib/test.sh.
#
#	BOOT_FROM=MEDIUM            how node_start and launch boot: one of the medium_* below
#	EFI=FILE                    and what
#	QEMU_FIRST=(ARGUMENT...)    for QEMU, ahead of the NIC
#	launch NAME [OPTION...]     boots on the user network and waits for nothing, as it may fail
#	halt NAME                   ends what launch began
#	says NAME PATTERN           waits for a line on the console
#	check_says TITLE NAME PATTERN
#	check_traffic TITLE         the node in use takes pages and returns them
#	monitor NAME COMMAND        for QEMU's monitor

# shellcheck disable=SC2034 # the tests and tests/lib/node.sh read these variables
BOOT_FROM=folder
EFI=build/tmem-node.efi
mapfile -t FIRMWARE < <($NODE_QEMU firmware)
QEMU_FIRST=()
SPARE_KEY=$(printf '%064d' 7)

# Each adds to `flags`, given the node's directory, in which volume/tmem.conf has been written.

medium_folder() {
	install -D "$EFI" "$1/volume/EFI/BOOT/BOOTX64.EFI"
	flags+=(-drive "if=none,id=boot,driver=vvfat,read-only=on,dir=$1/volume"
		-device 'virtio-blk-pci,drive=boot,bootindex=0')
}

# With tmem.conf beside the image, and a bad one in the root, which must not be read.
medium_usb() {
	cp build/tmem-node.img "$1/stick"
	must mcopy -i "$1/stick@@1M" "$1/volume/tmem.conf" ::/EFI/BOOT/
	must mcopy -i "$1/stick@@1M" - ::/tmem.conf <<<'nonsense'
	flags+=(-drive "if=none,id=boot,format=raw,file=$1/stick"
		-device qemu-xhci -device 'usb-storage,drive=boot,bootindex=0')
}

# QEMU's user network is the DHCP and TFTP server.
medium_pxe() {
	install -D "$EFI" "$1/tftp/tmem/node.efi"
	cp "$1/volume/tmem.conf" "$1/tftp/${TFTP_CONFIG:-tmem/tmem.conf}"
	flags=("${flags[@]/#user,/user,tftp=$1/tftp,bootfile=tmem/node.efi,}")
	flags=("${flags[@]/,netdev=net/,bootindex=0,netdev=net}")
}

# start_qemu NAME OPTION... [-- QEMU_ARGUMENT...]
start_qemu() {
	local dir=$TEST_DIR/$1 flags
	shift
	choose_accelerator
	must "$NODE_QEMU" configure "$@"
	mapfile -t flags < <($NODE_QEMU flags "$@")
	"medium_$BOOT_FROM" "$dir"
	[[ -p $dir/monitor.in ]] || mkfifo "$dir/monitor.in" "$dir/monitor.out"
	must qemu-system-x86_64 -nodefaults -display none -daemonize -pidfile "$dir/pid" \
		"${FIRMWARE[@]}" "${QEMU_FIRST[@]}" -boot menu=on,splash-time=0 \
		-serial "file:$dir/console" -monitor "pipe:$dir/monitor" "${flags[@]}"
}

# In place of node.sh's, which knows one medium.
boot_qemu() {
	start_qemu "$@"
	NODE_PID[$1]=$(<"$TEST_DIR/$1/pid")
	says "$1" '^tmem-node ready' || bail "node $1 did not start"
}

halt() {
	$NODE_QEMU stop --quiet --dir "$TEST_DIR/$1"
}

launch() {
	defer halt "$1"
	start_qemu "$1" --dir "$TEST_DIR/$1" --memory 256M --cpus 1 \
		--port $((30000 + RANDOM % 2000)) "${@:2}"
}

console_has() {
	grep -qaE -- "$2" <<<"$(node_console "$1")"
}

# Gives up at a line after which the node says no more.
says() {
	wait_until "$NODE_BOOT_SECONDS" console_has "$1" \
		"$2|^The node has stopped|cannot start.*\.$"
	console_has "$1" "$2"
}

check_says() {
	if says "$2" "$3"; then pass "$1"; else fail "$1" "no /$3/ in:" "$(node_console "$2")"; fi
}

monitor() {
	echo "$2" >"$TEST_DIR/$1/monitor.in"
}

# Enough to go round every ring, in frames both large and small.
round_trip() {
	local pool file=$TEST_DIR/pages
	[[ -e $file ]] || head -c 6M /dev/urandom >"$file"
	pool=$(tmem pool create --persistent) && tmem put "$pool" 1 "$file" &&
		tmem get "$pool" 1 | cmp - "$file" && tmem pool destroy "$pool" &&
		tmem-bench --pages 512 --connections 4 --depth 1,16 --seconds 0.1 --warm-up 0
}

check_traffic() {
	check "$1" round_trip
}

statistic() {
	tmem-admin stats --json | jq "$1"
}
