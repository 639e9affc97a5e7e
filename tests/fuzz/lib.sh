# What brief.sh and long.sh share. They run from the root of the tree.

# libFuzzer looks for leaks in mid-run, when its own stack holds memory.
unset LSAN_OPTIONS

# run_fuzzer NAME DIRECTORY FLAG...
# The corpus is DIRECTORY/corpus, and an input that finds something is kept in DIRECTORY.
run_fuzzer() {
	mkdir -p "$2/corpus"
	FUZZ_SEEDS=$2/corpus "build/fuzz/$1" -artifact_prefix="$2/" -max_len=1536 \
		-len_control=10 -timeout=120 -entropic=0 -reload=0 "${@:3}" "$2/corpus"
}

# figures LOG
figures() {
	awk '$2 == "DONE" { print substr($1, 2), "runs,", $4, "edges,", $6, "features" }' "$1"
}

# The log without libFuzzer's progress.
findings() {
	grep -avE '^(#[0-9]+\s|INFO:|\s+NEW_FUNC)' "$1" | head -n 80
}
