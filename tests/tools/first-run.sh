#!/bin/bash
# A new user's first minutes: `make run`, and a large file through the node that it boots.
. "$(dirname "$0")/../lib/test.sh"

[[ -z $NO_NAMESPACE ]] || skip_rest "$NO_NAMESPACE"

file=$TEST_DIR/file
size=50000000

# The user's own node may be running from build/run: in this mount namespace, hide it.
must mkdir -p build/run "$TEST_DIR/run"
must mount --bind "$TEST_DIR/run" build/run
defer make --silent stop
check "make run" make run || finish
# shellcheck source=/dev/null
. build/run/env

# fails_in_one_line NAME PATTERN COMMAND...
fails_in_one_line() {
	check_fails "$@"
	check_equal "in one line" 1 "$(wc -l <"$TEST_DIR/output")"
}

tar c /usr/bin /usr/lib 2>/dev/null | head -c $size >"$file"
must test "$(stat -c %s "$file")" = $size
pool=$(tmem pool create --persistent)
check "50 MB of real files go into a persistent pool" tmem put "$pool" 1 "$file"
check "and come back identical" cmp "$file" <(tmem get "$pool" 1 --bytes $size)

cache=$(tmem pool create)
head -c 1M "$file" >"$file.small"
must tmem put "$cache" 1 "$file.small"
check "a private ephemeral pool gives a file once" cmp "$file.small" <(tmem get "$cache" 1)
fails_in_one_line "a second get misses" "no such page" tmem get "$cache" 1

fails_in_one_line "a wrong key is named" "wrong key" \
	tmem pool create --key-file <(openssl rand -hex 32)
check "make stop" make stop
fails_in_one_line "an unreachable node is named" "cannot reach 127.0.0.1 port 7733" tmem pool create
finish
