#!/bin/bash
# A client goes on from a snapshot only if it cannot have written since.
# shellcheck disable=SC2016 # other shells expand them
. "$(dirname "$0")/lib.sh"

start_nodes a
snapshot=$TEST_DIR/demo.snap
uri=$(tmem-admin export create disk --client demo --size 64K)
must nbdcopy "$FILE" "$uri"

load_ended() {
	! grep -qsa . "/proc/$LOAD_PID/cmdline"
}

load_learns_of_loss() {
	wait_until 60 load_ended && ! load_finish && grep -q restarted "$TEST_DIR/load"
}

# The client is held still, so that its first sight of the new node is the restored one.
reboot_and_restore() {
	kill -STOP "$LOAD_PID"
	node_reboot a
	tmem-admin restore "$@"
	local status=$?
	kill -CONT "$LOAD_PID"
	return "$status"
}

load_start churn 2 512
must tmem-admin save demo "$snapshot" >/dev/null
check "an ordinary snapshot is restored" reboot_and_restore "$snapshot"
check "a running client learns that its pages are lost" load_learns_of_loss
check_fails "an NBD peer is turned away" 'export' nbdinfo "$uri"
check "the export has a new URI" export_is disk "$FILE"

uri=$(uri_of disk)
load_start churn 2 512
check "a running client is saved and stopped" tmem-admin save demo "$snapshot" --stop
check_exit "it cannot log in" 3 stopped tmem pool create
check_fails "nor can an NBD peer" 'export' nbdinfo "$uri"
check_exit "its snapshot is not overwritten" 6 'may be waiting' tmem-admin save demo "$snapshot"
check_exit "and it gets no second ticket" 6 'is stopped' tmem-admin save demo "$snapshot-2" --stop
mkdir "$TEST_DIR/backup"
cp -a "$snapshot" "$snapshot.ticket" "$TEST_DIR/backup"
check_exit "a copy of the ticket is worthless" 6 'a copy.*--fresh' \
	tmem-admin restore "$TEST_DIR/backup/demo.snap" --yes
ln "$snapshot.ticket" "$TEST_DIR/link"
check "the original is restored after a reboot" reboot_and_restore "$snapshot"
check "an NBD peer goes on with its URI" cmp "$FILE" <(nbdcopy "$uri" -)
check "and the client as if nothing had happened" load_finish

check_exit "a second restore does not resume" 6 spent tmem-admin restore "$snapshot" --yes
cp -a "$TEST_DIR/backup/demo.snap.ticket" "$TEST_DIR"
check_exit "nor with the ticket from a backup" 6 spent tmem-admin restore "$snapshot" --yes
mv "$TEST_DIR/link" "$snapshot.ticket"
check_exit "nor with a link to it" 6 spent tmem-admin restore "$snapshot" --yes
rm "$snapshot.ticket"
load_start sequence write "$(tmem pool create --persistent)"
check "it can be restored afresh" reboot_and_restore "$snapshot" --fresh
check "which a running client learns" load_learns_of_loss
check_fails "and an NBD peer too" 'export' nbdinfo "$uri"

load_start churn 2 512
must tmem-admin save demo "$snapshot" --stop >/dev/null
check_equal "a stop is undone without a copy" '[true,0]' \
	"$(tmem-admin restore "$snapshot" --json | jq -c '[.resumed, .pages_copied]')"
check "which spends the ticket too" test ! -e "$snapshot.ticket"
breaking transfer.stop 'kill -KILL $PPID' save demo "$snapshot" --stop 2>/dev/null
check "a save that dies before the stop issues none" test ! -e "$snapshot.ticket"
must tmem-admin save demo "$snapshot" --stop >/dev/null
kill -STOP "$LOAD_PID"
node_reboot a
breaking 'page 100' 'kill -KILL $PPID' restore "$snapshot" 2>/dev/null
check "a restore that dies can be repeated" tmem-admin restore "$snapshot"
kill -CONT "$LOAD_PID"
check "the client has come through all three" load_finish
finish
