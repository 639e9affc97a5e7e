#!/bin/bash
# run.sh PROGRAM...
# Runs programs that print TAP, several at a time, and ends with "N passed, N failed". A program
# that crashes, runs out of time or breaks its plan counts as one more failure.
#
# TEST_JOBS     programs at a time (default: one for each CPU, at most 4)
# TEST_SECONDS  time limit of each (default 300); a script may state "# time limit: SECONDS"
# TEST_LOGS     where their output goes (default build/logs)
set -uo pipefail
. "$(dirname "$0")/lib/surroundings.sh"

cpus=$(nproc)
jobs=${TEST_JOBS:-$((cpus < 4 ? cpus : 4))}
logs=${TEST_LOGS:-build/logs}
shown_lines=200

export CMOCKA_MESSAGE_OUTPUT=TAP
# A test that calls make keeps the user's variables, or it would build everything again without them.
if [[ ${MAKEFLAGS:-} == *'-- '* ]]; then MAKEFLAGS="-- ${MAKEFLAGS#*-- }"; else unset MAKEFLAGS; fi
unset MAKELEVEL

declare -A programs=() start_times=() # by process id
passed=0 failed=0 skipped=0
failures=()

log_of() {
	local name=${1#build/}
	name=${name#tests/}
	echo "$logs/${name//\//-}.log"
}

time_limit_of() {
	local stated
	stated=$(grep -I -m1 -oP '^# time limit: \K\d+' "$1" 2>/dev/null)
	echo "${TEST_SECONDS:-${stated:-300}}"
}

# Prints: passed, failed, skipped, and what is wrong with the plan. Cmocka prints a plan for each
# of its groups, and "not ok" for a skip.
count_results() {
	awk '
		/^1\.\.[0-9]+/ { plans++; planned += substr($1, 4) }
		/^1\.\.0 *# *[Ss][Kk][Ii][Pp]/ { skipped++; planned++ }
		/^(not )?ok( |$)/ {
			if (/# *SKIP/) skipped++; else if (/^ok/) passed++; else failed++
		}
		/^Bail out!/ { fault = "bailed out" }
		END {
			ran = passed + failed + skipped
			if (!fault && !plans) fault = "printed no plan"
			if (!fault && ran != planned) fault = "planned " planned " but ran " ran
			if (!fault && !ran) fault = "checked nothing"
			print passed + 0, failed + 0, skipped + 0, fault
		}' "$1"
}

# A parent may have left signals ignored. And GCC 12's sanitizers crash at random where the kernel
# spreads addresses widely, as Ubuntu's does, so that is turned off if it may be.
launcher=(env --default-signal)
! setarch -R true 2>/dev/null || launcher+=(setarch -R)

start() {
	timeout --kill-after=10 "$(time_limit_of "$1")" "${launcher[@]}" "$1" \
		>"$(log_of "$1")" 2>&1 </dev/null &
	programs[$!]=$1
	start_times[$!]=$SECONDS
}

report() {
	local program=$1 status=$2 seconds=$3 log good bad skips fault
	log=$(log_of "$program")
	read -r good bad skips fault < <(count_results "$log")
	if ((status == 124)); then
		fault="ran out of time"
	elif ((status > 128)); then
		fault="ended by signal $((status - 128))"
	elif ((status != 0 && bad == 0)); then
		fault="exited with status $status"
	fi
	[[ -z $fault ]] || ((bad += 1))
	((passed += good, failed += bad, skipped += skips))

	if ((bad == 0)); then
		printf 'ok    %s (%d in %d s)\n' "$program" "$good" "$seconds"
		grep -aiE '^(ok|not ok|1\.\.0).*# *SKIP' "$log" | sed 's/^/      /'
	else
		printf 'FAIL  %s (%s; see %s)\n' "$program" "${fault:-$bad failed}" "$log"
		grep -av '^ok ' "$log" | tail -n $shown_lines | sed 's/^/    | /'
		failures+=("$program")
	fi
}

# Polls, since `wait -n` overlooks a child that the shell has already seen die of a signal.
finish_one() {
	local pid
	while :; do
		for pid in "${!programs[@]}"; do
			kill -0 "$pid" 2>/dev/null && continue
			wait "$pid"
			report "${programs[$pid]}" $? $((SECONDS - start_times[$pid]))
			kill -KILL -- "-$pid" 2>/dev/null # whatever it left in its process group
			unset "programs[$pid]"
			return
		done
		sleep 0.1
	done
}

interrupt() {
	kill "${!programs[@]}" 2>/dev/null
	wait
	exit 130
}

trap interrupt INT TERM HUP
mkdir -p "$logs"
for program; do
	((${#programs[@]} < jobs)) || finish_one
	start "$program"
done
while ((${#programs[@]})); do
	finish_one
done

((failed == 0)) || echo "Failed: ${failures[*]}"
summary="$passed passed, $failed failed"
((skipped == 0)) || summary+=", $skipped skipped"
echo "$summary"
((failed == 0 && passed + skipped > 0))
