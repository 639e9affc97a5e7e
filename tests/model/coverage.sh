#!/bin/bash
# coverage.sh build TARGET...    builds them with gcov's counters, in build/coverage/
# coverage.sh run TEST...        runs them there, adding to the counts
# coverage.sh report             prints each folder's line coverage, and fails if one has too little
. "$(dirname "$0")/copy.sh"

least_percent=90
required=(tmem net/services/pages net/services/nbd net/services/admin net/services/migration)
reported=(net/stack/tcp net/stack/link net/stack/tls tools/libtmem)

build() {
	local flags="-O1 --coverage -fprofile-update=single -fprofile-exclude-files=^build/ -Wno-error"
	make -s FLAGS_asan="$flags -DTMEM_DEBUG" FLAGS_host="$flags -fPIC" \
		FLAGS_scheduled="$flags -DTMEM_DEBUG -fsanitize=thread --param tsan-instrument-func-entry-exit=0" \
		COUNTED=yes "$@" &&
		find build -name '*.gcda' -delete
}

# Prints each line that has code once, as FILE:LINE:RAN:TEXT. Several objects may hold a line.
lines() {
	local folder
	for folder in "${required[@]}" "${reported[@]}"; do
		find "$folder" -name '*.c' | while read -r source; do
			find build/obj -path "*/${source%.c}.gcno" -exec gcov --stdout {} \; 2>/dev/null
		done
	done | awk -F: '
		$3 == "Source" && $2 == 0 { file = $4; sub(/^\.\//, "", file); next }
		$1 ~ /^ *([0-9]+\*?|#####)$/ {
			line = file ":" $2 + 0
			ran[line] += $1 !~ /#/
			sub(/^[^:]*:[^:]*:[ \t]*/, "")
			text[line] = $0
		}
		END { for (line in ran) print line ":" (ran[line] > 0) ":" text[line] }' |
		sort -t: -k1,1 -k2,2n
}

# report_folder FOLDER LEAST_PERCENT
report_folder() {
	awk -F: -v folder="$1" -v least="$2" '
		index($1, folder "/") == 1 { lines++; ran += $3 }
		END {
			short = !lines || 100 * ran < least * lines
			printf "%-14s %5d of %5d lines  %5.1f%%%s\n", folder, ran, lines,
				lines ? 100 * ran / lines : 0, short ? "  TOO FEW" : ""
			exit short
		}' build/lines
}

report() {
	local folder status=0
	lines >build/lines
	for folder in "${required[@]}"; do
		report_folder "$folder" $least_percent || status=1
	done
	for folder in "${reported[@]}"; do
		report_folder "$folder" 0 || status=1
	done
	sed -n 's/^\([^:/][^:]*:[0-9]*:\)0:/\1 /p' build/lines >build/never-run
	echo "The lines that never ran are in build/coverage/build/never-run."
	return $status
}

case ${1:-} in
build) enter_copy coverage && build "${@:2}" ;;
run) cd build/coverage && tests/run.sh "${@:2}" ;;
report) cd build/coverage && report ;;
*) sed -n '2,4s/^# //p' "$0" >&2 && exit 2 ;;
esac
