#!/bin/bash
# Every part gives the one version that the Makefile has. tests/linux/kbuild.sh checks the module.
. "$(dirname "$0")/../admin/lib.sh"

version=$(sed -n 's/^VERSION := //p' Makefile)
check_match "the Makefile has a version" '^[0-9]+\.[0-9]+\.[0-9]+$' "$version"

for program in tmem tmem-admin tmem-bench "$NODE_QEMU"; do
	check_equal "${program##*/} --version" "${program##*/} $version" "$("$program" --version)"
done

node_start a --hosted --memory 64M
check_match "the ready line ends with it" \
	"^tmem-node ready: [0-9./]+, 1 CPU, [0-9]+ MiB usable, version $version\$" "$(node_console a)"
check_match "stats shows it" "^Node +version $version, up " "$(tmem-admin stats)"
check_equal "in JSON too" "$version" "$(stat_of .version)"
check_match "and so do the metrics" "^tmem_build_info\{version=\"$version\"\} 1\$" \
	"$(tmem-admin metrics)"
finish
