#!/bin/bash
# The module's build, as a user runs it: the compile tests are kept, and never answer by guessing.
. "$(dirname "$0")/../lib/test.sh"

kernel=$PWD/build/linux/${LINUX:-6.1}
tree=$TEST_DIR/tree
module=$tree/tools/linux
mkdir "$tree"
must cp -r --parents Makefile net/wire* tools/linux "$tree"

# One object is enough to need every answer.
kbuild() {
	make -j2 -C "$kernel/build" M="$module" "$@" swap.o
}

# compiler CASES: prints the path of a compiler that first matches its arguments against CASES.
compiler() {
	local real
	real=$(sed -nE '1s/^[^=]*= *([^ ]*).*/\1/p' "$kernel/module/tools/linux/.features.o.cmd")
	printf '#!/bin/sh\ncase "$*" in %s esac\nexec "%s" "$@"\n' "$1" "$real" >"$TEST_DIR/cc"
	chmod +x "$TEST_DIR/cc"
	echo "$TEST_DIR/cc"
}

check_equal "modinfo gives the project's version" "$(sed -n 's/^VERSION := //p' Makefile)" \
	"$(modinfo -F version "$kernel/tmem.ko")"

check_fails "a compiler that cannot read the headers stops the build" 'no header' \
	kbuild CC="$(compiler '*features.c*) echo no header >&2; exit 1;;')"
check_fails "so does one that is killed in a test" 'broke down in the test for' \
	kbuild CC="$(compiler '*-DTEST_*) kill -KILL $$;;')"
check_fails "or that fails in one without naming a fault" 'broke down in the test for' \
	kbuild CC="$(compiler '*-DTEST_*) exit 1;;')"
check_equal "and no answer is left behind" "" "$(find "$module" -name '*.test' -o -name all.h)"

check "with a compiler that works, the tests run" kbuild CC="$(compiler '')"
check "and answer as they did in the project's own build" \
	cmp "$module/have/all.h" "$kernel/module/tools/linux/have/all.h"
check "they are not run a second time" kbuild CC="$(compiler '*features.c*) exit 1;;')"
check_fails "but are when the flags change" 'run again' \
	kbuild CC="$(compiler '*features.c*) echo run again >&2; exit 1;;')" KCFLAGS=-DOTHER
finish
