#!/bin/bash
# planted.sh WORDS TARGET...
# Shows that the tests can fail. In build/planted/, plants each bug whose name holds WORDS, one at a
# time. Its test must pass without it and fail with it. The targets are what a script may run.
. "$(dirname "$0")/copy.sh"

words=$1
script_needs=("${@:2}")
declare -A passes_unplanted=()
caught=0 missed=0

give_up() {
	echo "planted.sh: $1" >&2
	[[ -z ${2:-} ]] || tail -n 40 "$2" >&2
	exit 2
}

# Succeeds if the test does. Being unable to build it is neither that nor a catch.
build_and_run() {
	local targets=("$1")
	[[ $1 != *.sh ]] || targets=("${script_needs[@]}")
	make "${targets[@]}" >build/make.log 2>&1 || give_up "$1 cannot be built" build/make.log
	tests/run.sh "$1" >build/run.log 2>&1
}

# Going by times alone, make would keep an object with a bug from an earlier run.
forget_planted_file() {
	[[ ! -e build/planted-file ]] || find build/obj -path "*/$(<build/planted-file).o" -delete
}

# plant NAME TEST FILE TEXT REPLACEMENT
plant() {
	local name=$1 test=$2 file=$3 text=$4 source
	[[ $name == *"$words"* ]] || return 0
	source=$(<"$file")
	[[ $source == *"$text"* && ${source#*"$text"} != *"$text"* ]] ||
		give_up "$name: $file does not say this just once: $text"
	if [[ -z ${passes_unplanted[$test]:-} ]]; then
		build_and_run "$test" || give_up "$test fails with no bug planted" build/run.log
		passes_unplanted[$test]=yes
	fi

	echo "${file%.c}" >build/planted-file
	printf '%s\n' "${source/"$text"/"$5"}" >"$file"
	forget_planted_file
	if build_and_run "$test"; then
		echo "MISSED  $name, by $test"
		((++missed))
	else
		grep -qa '^    | not ok' build/run.log ||
			give_up "$name: $test fails, but none of its checks does" build/run.log
		echo "caught  $name, by $test:"
		sed -n 's/^    | not ok [0-9]* - /          /p' build/run.log | head -n 3
		((++caught))
	fi
	printf '%s\n' "$source" >"$file"
	forget_planted_file
}

enter_copy planted
forget_planted_file

plant "a skipped grace period" build/tests/model/store_test tmem/base/qsbr.c \
	'epoch >= cpu->waiting_for' 'true'
plant "an old page kept after a refused put" build/tests/store/contract_test tmem/put.c \
	'page_remove(' 'if (false) page_remove('
plant "a missing fence: the welcome does not wait" build/tests/pages/login_test \
	net/services/pages/handshake.c '!store_grace_over(' 'false && !store_grace_over('
plant "a missing fence: the old connection goes on" build/tests/pages/login_test \
	net/services/pages/pages.c 'session_held(&connection->hold)' 'true'
plant "a missing owner check: of a pool" build/tests/store/contract_test tmem/pools/member.c \
	'return member && member->id == id' \
	'for (uint32_t i = 0; i < client->tables->max_pools; i++)
		if (client->tables->members[i].state == ENTRY_LIVE &&
		    client->tables->members[i].id == id)
			return &client->tables->members[i];
	return member && member->id == id'
plant "a missing owner check: of a session" build/tests/pages/login_test net/services/pages/sessions.c \
	'session->id == id && session->client_identity == client_identity' \
	'session->id == id && (true || client_identity)'
plant "a missed invalidation in a migration: of a page" build/tests/pages/tracking_test \
	net/services/pages/tracking.c 'connection->step == flush_pages ||' ''
plant "a missed invalidation in a migration: of an object" tests/migration/migrate.sh \
	net/services/pages/tracking.c '|| connection->step == flush_object' ''

echo "$caught caught, $missed missed"
((caught > 0 && missed == 0))
