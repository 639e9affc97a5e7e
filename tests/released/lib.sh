# What the tests against release 0.1.0 share. Source it after the test's own library.
#
#	old COMMAND...   with the release's programs and libtmem in place of today's
#	new COMMAND...   with today's, also under a program of the release

OLD=$PWD/build/released/0.1.0
# shellcheck disable=SC2034 # for the tests
OLD_IMAGE=(--efi "$OLD/build/tmem-node.efi")

[[ ! -e $OLD/unavailable ]] || skip_rest "$(<"$OLD/unavailable")"
[[ -e $OLD/build/churn ]] || bail "release 0.1.0 is not built: run make test-released"

old() {
	PATH=$OLD/build:$PATH LD_LIBRARY_PATH=$OLD/build "$@"
}

new() {
	LD_LIBRARY_PATH=$PWD/build "$@"
}

# old_load_start old|new: the release's checking load, on that libtmem. load_finish ends it.
old_load_start() {
	"$1" spawn "$OLD/build/churn" 2 1024 "$TEST_DIR/running" >"$TEST_DIR/load" 2>&1
	# shellcheck disable=SC2034 # for load_finish
	LOAD_PID=$!
	wait_until 120 test -e "$TEST_DIR/running" || bail "no load starts: $(<"$TEST_DIR/load")"
}
