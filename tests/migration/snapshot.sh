#!/bin/bash
# Save and restore: what a snapshot holds, and what a bad one or a full node leads to.
# shellcheck disable=SC2016 # other shells expand them
. "$(dirname "$0")/lib.sh"

start_nodes a -- --cpus 2
snapshot=$TEST_DIR/alice.snap
mixed 1 100 >"$TEST_DIR/data"

add_client alice limit=64M reserve=1M weight=3 shared=$UUID dedup_group=web
pool=$(as alice pool create --persistent --label $'swap \e[1m é')
cache=$(as alice pool create)
must as alice pool create --shared $UUID >/dev/null
must as alice put "$pool" 1 "$TEST_DIR/data"
must as alice put "$pool" 0xffffffffffffffffffffffffffffffffffffffffffffffff "$FILE"
must as alice put "$cache" 1 "$FILE"
must nbdcopy "$TEST_DIR/data" "$(tmem-admin export create disk --client alice --size 1200K)"
must tmem-admin export create thin --client alice --size 1T --thin --tls \
	--source 192.0.2.9 >/dev/null
# Neither a limit that has been lowered nor a freeze may keep pages out.
must tmem-admin client set alice limit=1M frozen=on
before=$(describe alice)
pages=$(stat_of .pages.persistent)

check "a client is saved" tmem-admin save alice "$snapshot" --json
check_equal "with each persistent page once" "$pages" "$(jq .pages_copied "$TEST_DIR/output")"
check_equal "in a private file" 600 "$(stat -c %a "$snapshot")"
check_exit "an unknown client is not" 5 'no client eve' tmem-admin save eve "$TEST_DIR/eve.snap"
cp "$snapshot" "$TEST_DIR/good"
breaking 'transfer.read 3' 'kill -TERM $PPID' save alice "$snapshot" 2>/dev/null
check "an interrupted save leaves the old file" cmp "$snapshot" "$TEST_DIR/good"
check_equal "and nothing else" "$snapshot" "$(echo "$TEST_DIR"/*.snap*)"

# refused NAME PATTERN: the file is on standard input.
refused() {
	cat >"$TEST_DIR/bad"
	check_exit "$1 is refused" 2 "$2" tmem-admin restore "$TEST_DIR/bad" --yes
}

# changed OFFSET: the snapshot with one bit of that byte flipped.
changed() {
	head -c "$1" "$snapshot"
	printf '%b' "\\x$(printf %x $(($(od -An -tu1 -j "$1" -N 1 "$snapshot") ^ 2)))"
	tail -c +$(($1 + 2)) "$snapshot"
}

size=$(stat -c %s "$snapshot")
refused "another kind of file" 'not a snapshot' <"$FILE"
refused "a later version" 'version 3' < <(changed 8)
refused "a file with something after it" 'follows its end' < <(cat "$snapshot" && echo)
for length in 0 $((size / 2)) $((size - 1)); do
	refused "a file cut to $length bytes" 'too soon' < <(head -c $length "$snapshot")
done
for offset in 12 16 18 22 100 $((size / 3)) $((size - 20)) $((size - 1)); do
	refused "a flipped bit in byte $offset" damaged < <(changed $offset)
done
check_exit "a restore counts what it would destroy" 6 "$pages persistent pages.*--yes" \
	tmem-admin restore "$snapshot"
check "none of that changed anything" holds alice "$cache"

all_is_back() {
	diff <(echo "$before") <(describe alice) && object_is alice "$pool" 1 "$TEST_DIR/data" &&
		object_is alice "$pool" 0xffffffffffffffffffffffffffffffffffffffffffffffff \
			"$FILE" && export_is disk "$TEST_DIR/data"
}

node_reboot a
check "a rebooted node takes the snapshot" tmem-admin restore "$snapshot"
check "settings, pools, exports and pages are back" all_is_back
check_equal "but no ephemeral page" 0 "$(stat_of .pages.ephemeral)"
check "it can take the place of a client" tmem-admin restore "$snapshot" --yes
check "just as well" all_is_back

must tmem-admin client rotate-key alice --new-key-file "$TEST_DIR/later.key"
check_match "a restore says that it leaves a later key" 'keeps the key' \
	"$(tmem-admin restore "$snapshot" --yes)"
check_exit "the old key stays out" 4 key as alice pool info "$pool"
must tmem-admin client rotate-key alice --use-key-file "$TEST_DIR/alice.key"
must tmem-admin client set alice tls=required >/dev/null
must tmem-admin restore "$snapshot" --yes >/dev/null
check_fails "a later demand for TLS stays" TLS as alice pool info "$pool"
must tmem-admin client set alice tls=optional >/dev/null
must tmem-admin client revoke alice
must tmem-admin restore "$snapshot" --yes >/dev/null
check_exit "and so does a revoked one" 4 key as alice pool info "$pool"

must tmem-admin client remove alice --yes
must tmem-admin export create thin --client demo --size 1M >/dev/null
check_exit "an export's name may be taken" 6 'already an export thin' tmem-admin restore "$snapshot"
check "a failed restore leaves nothing" \
	wait_until 30 stats_say '.client_count == 1 and .pool_count == 1'
must tmem-admin export remove thin

check "a version 1 snapshot opens" tmem-admin restore tests/migration/version-1.snap --fresh
printf '%064d\n' 1 >"$TEST_DIR/fixture.key"
check "and has its client" jq -se --slurpfile known tests/migration/version-1.json \
	'contains($known[0])' <(describe fixture)
fixture=$(tmem-admin pool list fixture --json | jq '.pools[] | select(.label == "swap").id')
check "its pages" cmp <(mixed 7 1) <(as fixture get "$fixture" 7)
check "and none that had gone" stats_say '.pages.stored == 5'
check "and its export" export_is fixture-disk <(seq 2000 | head -c 8K)

pool=$(tmem pool create --persistent)
load_start sequence write "$pool"
check "a client is saved while it writes" tmem-admin save demo "$TEST_DIR/demo.snap" --json
check "and its changes are copied too" jq -e '.pages_copied > 2048' <<<"$(<"$TEST_DIR/output")"
check "it notices nothing" load_finish
must tmem-admin restore "$TEST_DIR/demo.snap" --yes >/dev/null
check "the snapshot is of one moment" build/tests/sequence check "$pool"

# peak_kib PAGES: the most memory that the tool needs, as built for use, to save and to restore.
peak_kib() {
	noise 2 $(($1 * 4096)) | tmem put "$pool" 0 -
	{
		/usr/bin/time -f %M build/tmem-admin save demo "$TEST_DIR/demo.snap" >/dev/null
		/usr/bin/time -f %M build/tmem-admin restore "$TEST_DIR/demo.snap" --yes >/dev/null
	} 2>&1
}

read -rd '' save_small restore_small < <(peak_kib 1024)
read -rd '' save_large restore_large < <(peak_kib 10240)
note "KiB for 4 and 40 MiB: save $save_small, $save_large; restore $restore_small, $restore_large"
check "ten times the data takes no more memory" \
	test $((save_large - save_small)) -lt 1024 -a $((restore_large - restore_small)) -lt 1024

node_stop a
start_nodes a -- --memory 48M
check_exit "a node that is too small says so" 6 'no room' tmem-admin restore "$TEST_DIR/demo.snap"
check "and keeps none of it" wait_until 30 stats_say '.pages.stored == 0'
check "and serves its own client again" tmem pool create
finish
