# What the tests of installing share. Source it in place of tests/lib/test.sh.
. "$(dirname "$0")/../lib/test.sh"

[[ -z $NO_NAMESPACE ]] || skip_rest "$NO_NAMESPACE"
must cp tests/install/example.c "$TEST_DIR"

# installed COMMAND...: runs it in $TEST_DIR, with the programs of $ROOT and no checkout to be seen.
installed() {
	# shellcheck disable=SC2016 # for the inner shell
	PATH=$ROOT/bin:/usr/bin:/usr/sbin HOME=$TEST_DIR unshare --mount \
		sh -c 'mount -t tmpfs none "$PWD" && cd "$0" && exec "$@"' "$TEST_DIR" "$@"
}

# check_library LIBDIR: builds the example both ways, and runs it against the node in use.
# shellcheck disable=SC2046 # the flags are words
check_library() {
	local -x PKG_CONFIG_PATH=$1/pkgconfig
	local flags=(pkg-config --define-variable=prefix="$ROOT" libtmem)
	check "a program builds with pkg-config" \
		installed cc -Wall -Werror -o shared example.c $("${flags[@]}" --cflags --libs)
	check_match "against the shared library" 'libtmem\.so\.1' "$(readelf -d "$TEST_DIR/shared")"
	check_equal "and runs" "the node answers" "$(LD_LIBRARY_PATH=$1 installed ./shared)"
	check "it builds with --static too" installed cc -o static example.c \
		-Wl,-Bstatic $("${flags[@]}" --static --cflags --libs) -Wl,-Bdynamic
	check_equal "and runs, over TLS" "the node answers" "$(TMEM_TLS=on installed ./static)"
}

# check_round_trip COMMAND...: the command runs `tmem`.
check_round_trip() {
	local pool file=$TEST_DIR/file
	noise 1 4M >"$file"
	pool=$("$@" pool create --persistent)
	check "a file goes into the node" "$@" put "$pool" 1 "$file"
	check "and comes back identical" cmp "$file" <("$@" get "$pool" 1)
}
