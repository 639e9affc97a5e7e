#!/bin/bash
# Save, reboot and restore, on the real image.
. "$(dirname "$0")/lib.sh"

node_start a --cpus 2
mixed 1 500 >"$TEST_DIR/data"
add_client alice
pool=$(as alice pool create --persistent)
must as alice put "$pool" 1 "$TEST_DIR/data"
uri=$(tmem-admin export create disk --client alice --size 64K)
must nbdcopy "$FILE" "$uri"

check "a client is saved" tmem-admin save alice "$TEST_DIR/alice.snap" --stop
must tmem-admin reboot --yes
check "the node reboots" node_wait_ready a 2
check "with nothing" stats_say '.pages.stored == 0'
check "the client is restored" tmem-admin restore "$TEST_DIR/alice.snap"
check "every page is back" object_is alice "$pool" 1 "$TEST_DIR/data"
check "and so is the export" cmp "$FILE" <(nbdcopy "$uri" -)
finish
