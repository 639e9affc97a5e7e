#!/bin/bash
# Lists the product's outward names, numbers and layouts in build/interface.txt, one fact a line,
# and checks that every line of interface.txt, the list of the latest release, is among them.
# A release copies the first file over the second. No line may ever be changed or removed.
. "$(dirname "$0")/../migration/lib.sh"

export LC_ALL=C
headers=(net/wire/pages.h net/wire/admin.h net/wire/snapshot.h tools/libtmem/tmem.h
	tools/linux/control.h tools/common/command.h)

# Each enumerator's value, each member's place, and the size of each structure that cannot grow.
layouts() {
	local types
	types=$(grep -ohP '^(struct|enum) \K(wire_|admin_|tmem_|transfer_h|exit_)\w+(?= {)' \
		"${headers[@]}" | paste -sd,)
	pahole --class_name "$types" "$TEST_DIR/headers.o" | awk '
		/^(struct|enum) / { type = $1 " " $2 }
		/^\t\t/ { next } # the inside of a union, or of what is private
		/ = / { print type, $1, $3 + 0 }
		/size: / && type != "struct tmem_options" { print type, "size", $3 + 0 }
		/; +\/\* +[0-9]/ && $(NF - 4) !~ /^reserved/ {
			sub(/;/, "", $(NF - 4))
			sub(/}/, "union", $(NF - 4))
			print type, $(NF - 4), "at", $(NF - 2), "size", $(NF - 1)
		}'
}

declarations() {
	printf '#include "%s"\n' "${headers[@]}" >"$TEST_DIR/headers.c"
	must gcc -I. -g -fno-eliminate-unused-debug-types -aux-info "$TEST_DIR/prototypes" \
		-c -o "$TEST_DIR/headers.o" "$TEST_DIR/headers.c"
	layouts
	sed -n 's|.*/tmem\.h:.* extern |function |p' "$TEST_DIR/prototypes"
	gcc -I. -dM -E "$TEST_DIR/headers.c" |
		sed -En '/_(VERSION|H) /d; s/^#define ((WIRE|ADMIN|TMEM)_)/macro \1/p'
}

symbols() {
	readelf -d build/libtmem.so | grep -oP 'soname: \[\K[^]]*' | sed 's/^/library /'
	nm -D --defined-only build/libtmem.so | awk '$2 == "T" { print "symbol", $3 }'
	sed -n 's/^EXPORT_SYMBOL_GPL(\(.*\));/kernel \1/p' tools/linux/*.c
	grep -oP '&dev_attr_\K\w+' tools/linux/sysfs.c | sed 's/^/sysfs /'
	grep -ohP '"\K[a-z.]+(?=", ROLE_)' net/services/*/*.c | sed 's/^/request /'
}

flags_of() {
	"$@" --help | sed -n 's/^  \(--[a-z0-9-]*\).*/\1/p'
}

# A command is listed with the flags that it adds to its program's.
command_lines() {
	local program words
	for program in tmem tmem-admin tmem-bench "$NODE_QEMU"; do
		flags_of "$program" | tee "$TEST_DIR/common" | sed "s/^/command ${program##*/} /"
		commands_of "$program" | while read -ra words; do
			echo "command $program ${words[*]}"
			flags_of "$program" "${words[@]}" | grep -vxFf "$TEST_DIR/common" |
				sed "s/^/command $program ${words[*]} /"
		done
	done
}

# fields NAME COMMAND...: the path of each value in its JSON.
fields() {
	must "${@:2}" --json >"$TEST_DIR/json"
	jq -r --arg name "$1" 'paths(type != "object") |
		"json \($name) " + (map(if type == "number" then "[]" else ".\(.)" end) | add)' \
		"$TEST_DIR/json"
}

# admin_fields COMMAND ARGUMENT...
admin_fields() {
	# shellcheck disable=SC2086 # one word or two
	fields "$1" tmem-admin $1 "${@:2}"
}

outputs() {
	local command
	admin_fields "client add" alice limit=8M cap=8M
	admin_fields "export create" disk --client alice --size 1M
	must tmem pool create --shared $UUID >/dev/null
	for command in stats log freeable "client list" "pool list" "export list" "config dump"; do
		admin_fields "$command"
	done
	admin_fields evict all
	tmem-admin metrics | sed -n 's/^# TYPE/metric/p'
	admin_fields "config apply" <(tmem-admin config dump)
	admin_fields image "$TEST_DIR/node.efi" --from build/tmem-node.efi
	fields tmem-bench tmem-bench --pages 32 --depth 1 --seconds 0.05 --warm-up 0 --data "$FILE"
	admin_fields save demo "$TEST_DIR/snapshot"
	admin_fields restore "$TEST_DIR/snapshot"
	admin_fields migrate demo --to "${NODE_ADDRESS[b]}"
	fields drain exits 6 tmem-admin drain --to "${NODE_ADDRESS[b]}" # an export stays behind
	admin_fields "client list"
}

start_nodes a b -- --memory 64M
{
	declarations
	symbols
	command_lines
	outputs
} >"$TEST_DIR/facts"
sort -u "$TEST_DIR/facts" >build/interface.txt

for kind in $(cut -d ' ' -f 1 tests/released/interface.txt | uniq); do
	check_equal "no released line of the kind '$kind' has changed or gone" "" \
		"$(grep "^$kind " tests/released/interface.txt | grep -vxFf build/interface.txt)"
done
note "$(grep -cvxFf tests/released/interface.txt build/interface.txt) lines are not yet released"
finish
