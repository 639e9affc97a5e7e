#!/bin/bash
# No change leaves a stale build, and no change builds nothing. In a copy, with a small library.
. "$(dirname "$0")/../lib/test.sh"

unset MAKEFLAGS MAKELEVEL CFLAGS CPPFLAGS LDFLAGS LWIP_DIR LZ4_DIR MBEDTLS_DIR
export INSTALL_PACKAGES=no
copy=$TEST_DIR/copy
must mkdir -p "$copy"/vendor/{lwip/src/include,lz4,mbedtls} "$TEST_DIR/bin"
must cp -r Makefile .clang-* .shellcheckrc boot drivers kernel mk net tests tmem tools "$copy"
must cd "$copy"

# As lwIP does, the library includes a header of ours.
echo '#include "options.h"' >vendor/lwip/src/include/library.h
echo '#define OPTION 1' >net/stack/lwip/options.h
echo '#include <library.h>' >net/sample.h
printf '#include "net/sample.h"\n\nint sample = OPTION;\n' >net/sample.c
echo 'int spare;' >net/spare.c
cat >mk/sample.mk <<'END'
SAMPLES := $(call objects,asan,$(wildcard net/sample.c net/spare.c))
$(BUILD)/sample.o: $(SAMPLES)
	$(call say,LINK) $(LD) -r -o $@ $^
END
goals=(build/sample.o build/obj/efi/net/sample.o)
# A stand-in, since `make test` does not install the linters.
must ln -s "$(type -P true)" "$TEST_DIR/bin/clang-tidy"
PATH=$TEST_DIR/bin:$PATH
goals+=(build/lint/net/sample.c.tidy)

# Prints what make did to the sample. Files' dates move in ticks, so let one pass on either side.
remade() {
	sleep 0.02
	make "${goals[@]}" "$@" 2>&1 |
		awk '/\*\*\*/ { print "error" } /^  [A-Z]+ .*sample/ { print $1 }' | sort | xargs
	sleep 0.02
}

# rebuilds AFTER_WHAT [VARIABLE=VALUE...]
rebuilds() {
	check_equal "$1 rebuilds" 'CC CC LINK LINT' "$(remade "${@:2}")"
	check_equal "once" '' "$(remade "${@:2}")"
}

backdate() {
	touch -d '2001-01-01' "$@"
}

rebuilds "a first make"
check_equal "a variable that is not the build's rebuilds nothing" '' "$(remade MEM=2G ONLY=x)"
touch net/added.h vendor/lz4/added.h
check_equal "nor does a file that nothing uses yet" '' "$(remade)"

echo '#define OPTION 2' >net/stack/lwip/options.h
rebuilds "a header that only a library includes"
echo '/* patched */' >>vendor/lwip/src/include/library.h
backdate vendor/lwip/src/include/library.h
rebuilds "a library replaced by older files"
cp -a vendor/lwip other
rebuilds "another tree of the library" LWIP_DIR=other
rebuilds "going back"
rebuilds "a flag on the command line" "CFLAGS=-DWORD='a b'"
CFLAGS=-O1 rebuilds "one in the environment"
rebuilds "dropping it"
echo 'FLAGS_asan += -O0' >>mk/sample.mk
backdate mk/sample.mk
rebuilds "a changed makefile"

# shellcheck disable=SC2016 # for the compiler's shell
printf '#!/bin/sh\n[ "$1" != --version ] || exec echo gcc 99\nexec %s "$@"\n' "$(command -pv gcc)" |
	install -m 755 /dev/stdin "$TEST_DIR/bin/gcc"
rebuilds "a new compiler"

check_match "a source is linked" spare "$(nm build/sample.o)"
rm net/spare.c
rebuilds "removing it"
check_equal "and it is gone from the result" '' "$(nm build/sample.o | grep spare)"
rm net/sample.h
check_match "a removed header is missed" error "$(remade)"
finish
