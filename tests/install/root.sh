# What the tests in a minimal Debian $SUITE share. Source it in place of tests/lib/test.sh.
# The system stays in build/debian/, for looking into with tests/lib/debian-root.
#
#	new_system NAME PACKAGE...   with an ordinary user, whose home is $HOME_DIR from outside
#	as_root SCRIPT               runs shell commands in it
#	as_user SCRIPT               likewise, from the user's home
#	offline SCRIPT               as the user, with no network but loopback
#	SERVES_A_FILE                commands that succeed if the node in use returns what it was given

# shellcheck disable=SC2034 # for test.sh and the tests
TEST_USES_MIRROR=yes
. "$(dirname "$0")/../lib/test.sh"

: "${SUITE:=trixie}"
DEBIAN_ROOT=tests/lib/debian-root
reason=$($DEBIAN_ROOT usable) || skip_rest "$reason"

# shellcheck disable=SC2016,SC2034 # for the shell inside
SERVES_A_FILE='pool=$(tmem pool create --persistent); tmem put $pool 1 /usr/bin/perl
	tmem get $pool 1 --bytes $(stat -c %s /usr/bin/perl) | cmp - /usr/bin/perl'

as_root() {
	$DEBIAN_ROOT enter "$SYSTEM" bash -eo pipefail -c "$1"
}

AS_USER='runuser -u user -- env -C /home/user PATH=/usr/bin bash -eo pipefail -c'

as_user() {
	as_root "$AS_USER ${1@Q}"
}

# Needs iproute2.
offline() {
	local inside="ip link set lo up; $AS_USER ${1@Q}"
	as_root "unshare --net bash -ec ${inside@Q}"
}

new_system() {
	SYSTEM=build/debian/$SUITE/$1
	HOME_DIR=$SYSTEM/home/user
	must $DEBIAN_ROOT new "$SUITE" "$SYSTEM" "${@:2}"
	must as_root 'useradd --create-home user'
}
