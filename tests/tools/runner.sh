#!/bin/bash
# The test runner and the shell checks: no way of going wrong may pass for success.
. "$(dirname "$0")/../lib/test.sh"

# summary_of SCRIPT_TEXT: the runner's last line and its exit status.
summary_of() {
	printf '#!/bin/bash\n%s\n' "$1" >"$TEST_DIR/case"
	chmod +x "$TEST_DIR/case"
	TEST_LOGS=$TEST_DIR tests/run.sh "$TEST_DIR/case" 2>/dev/null | tail -n 1 | tr '\n' ' '
	echo "${PIPESTATUS[0]}"
}

# expect NAME SUMMARY SCRIPT_TEXT
expect() {
	check_equal "$1" "$2" "$(summary_of "$3")"
}

unset TEST_SECONDS
library=". $PWD/tests/lib/test.sh"

expect "passes are counted" '2 passed, 0 failed 0' 'echo 1..2; echo ok 1; echo ok 2'
expect "a failure" '1 passed, 1 failed 1' 'echo 1..2; echo ok 1; echo not ok 2'
expect "a skip" '1 passed, 0 failed, 1 skipped 0' 'echo 1..2; echo ok 1; echo "not ok 2 # SKIP x"'
expect "no plan" '1 passed, 1 failed 1' 'echo ok 1'
expect "a broken plan" '1 passed, 1 failed 1' 'echo 1..2; echo ok 1'
expect "an empty plan" '0 passed, 1 failed 1' 'echo 1..0'
expect "a crash" '1 passed, 1 failed 1' 'echo 1..1; echo ok 1; kill -KILL $$'
expect "a bad exit status" '1 passed, 1 failed 1' 'echo 1..1; echo ok 1; exit 1'
expect "a time-out" '0 passed, 1 failed 1' $'\x23 time limit: 1\nsleep 100'

expect "each check can fail" '0 passed, 5 failed 1' "$library
	check a false; check_fails b . true; check_fails c x false; check_equal d 1 2
	check_match e x y; finish"
expect "relayed TAP keeps its failures and its plan" '2 passed, 2 failed 1' "$library
	check_tap a printf '1..2\nok 1\nnot ok 2\n'; check_tap b printf '1..2\nok 1\n'; finish"
expect "failed set-up" '0 passed, 1 failed 1' "$library; must false; finish"

# shellcheck disable=SC2016 # the case expands it
check_equal "the caller's surroundings do not reach a test" '1 passed, 0 failed 0' "$(
	umask 077 && trap '' PIPE
	LC_ALL=POSIX TZ=Asia/Tokyo TMEM_TLS=on ASAN_OPTIONS=detect_leaks=0 TMPDIR=/a,b summary_of '
		echo 1..1; yes | true; status=${PIPESTATUS[0]} letter=é
		[[ "$status ${#letter} $(umask) $(date +%Z)" == "141 1 0022 UTC" ]] &&
			[[ -z $TMEM_TLS$ASAN_OPTIONS$TMPDIR ]] && echo ok 1')"
finish
