#!/bin/bash
# Bytes a page in the node and in zram with lz4, for two sets of real pages that are made here.
. "$(dirname "$0")/compare.sh"

machine=(--memory 1G --cpus 1)
sets=(files heap)
files_bytes=$((192 << 20))
zram_slot_bytes=16
: "${LZ4_DIR:=build/src/lz4-1.10}"

# Files from all over /usr, in an order that is shuffled but always the same, each padded to pages.
make_files() {
	find /usr -xdev -type f -readable -size +0 -size -4096k -print0 2>/dev/null | sort -z |
		shuf -z --random-source=<(noise 1 1G 2>/dev/null) |
		while IFS= read -r -d '' file; do
			dd if="$file" bs=4096 conv=sync status=none || break
		done | head -c $files_bytes
}

# The C compiler, stopped in the middle of optimising LZ4. Its pipe keeps it from finishing first.
make_heap() {
	local compiler output range name start end
	must gcc -E -o "$TEST_DIR/lz4.i" "$LZ4_DIR/lib/lz4.c"
	exec {output}< <(exec "$(gcc -print-prog-name=cc1)" -quiet -O3 -g "$TEST_DIR/lz4.i" -o -)
	compiler=$!
	(($(head -c 1M <&"$output" | wc -c) == 1 << 20)) || bail "the compiler ended early"
	must kill -STOP $compiler
	while read -r range _ _ _ _ name; do
		[[ -z $name || $name == '[heap]' ]] || continue
		start=$((16#${range%-*} / 4096)) end=$((16#${range#*-} / 4096))
		{ must dd bs=4096 skip=$start count=$((end - start)) status=none; } <"/proc/$compiler/mem"
	done < <(grep ' rw-p ' "/proc/$compiler/maps")
	kill -KILL $compiler
	exec {output}<&-
}

# Each sets `bytes`.

store_in_node() {
	local pool
	node_start node --tap "${machine[@]}" --conf 'compress = always' --client-conf 'dedup = off'
	pool=$(tmem pool create --persistent) || bail "no pool"
	must tmem put "$pool" 1 "$1"
	must cmp "$1" <(tmem get "$pool" 1)
	bytes=$(tmem-admin stats --json | jq -e .memory.used_bytes) || bail "no statistics"
	node_stop node
}

store_in_zram() {
	local statistics
	statistics=$(guest_run peer "cd /sys/block/zram0
		echo 1 >reset; echo lz4 >comp_algorithm; echo 512M >disksize
		dd if=$1 of=/dev/zram0 bs=1M conv=fsync 2>/dev/null
		echo 1 >compact
		cat mm_stat") || bail "zram failed: $statistics"
	read -r stored lz4_bytes bytes _ _ filled _ <<<"$statistics"
	((stored == pages * 4096)) || bail "zram holds $stored bytes, not $pages pages"
	((bytes += pages * zram_slot_bytes))
}

drives=()
for set in "${sets[@]}"; do
	"make_$set" >"$TEST_DIR/$set.pages"
	drives+=(-drive "if=virtio,format=raw,readonly=on,file=$TEST_DIR/$set.pages")
done
start_guest '-m virtio_blk -m lz4 -m zram' "${machine[@]}" -- "${drives[@]}"

echo "Bytes a page, index and waste included"
printf '  %-6s %8s %12s %10s %10s %10s\n' set pages same-filled 'LZ4 alone' zram tmem-node
disks=(/dev/vda /dev/vdb)
for n in "${!sets[@]}"; do
	file=$TEST_DIR/${sets[n]}.pages
	pages=$(($(stat -c %s "$file") / 4096))
	store_in_zram "${disks[n]}"
	zram_bytes=$bytes
	store_in_node "$file"
	printf '  %-6s %8d %12d %10d %10d %10d' "${sets[n]}" $pages "$filled" \
		$((lz4_bytes / pages)) $((zram_bytes / pages)) $((bytes / pages))
	judge '' "$bytes" "$zram_bytes" most 1
done
