#!/bin/bash
# The page protocol against memcached in a Linux guest, on the same virtual machine.
. "$(dirname "$0")/compare.sh"

machine=(--memory 1G --cpus 1)

one_round() {
	node_use plain
	sample tmem-node '' --depth 1,32
	[[ $PEER == no ]] || sample memcached '' --depth 1,32 --memcached $GUEST_ADDRESS
	node_use packed
	sample 'compress = always' '' --depth 32
}

announce "Pages of 4 KiB, 1 CPU"
node_start plain --tap "${machine[@]}"
node_start packed --tap "${machine[@]}" --conf 'compress = always'
[[ $PEER == no ]] || start_memcached "${machine[@]}"
rounds one_round

compare_rate 'put, 1 in flight' tmem-node memcached 4
compare_rate 'put, 32 in flight' tmem-node memcached 8
for row in 'get, 1 in flight' 'get, 32 in flight'; do
	compare_rate "$row" tmem-node memcached 4
	compare_p99 "$row" tmem-node memcached 1
done
for op in put get; do
	compare_rate "$op, 32 in flight" 'compress = always' memcached 1 "$op, 32, node compressing"
done
