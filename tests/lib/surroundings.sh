# What a verdict must not depend on. The runner sources this, and so does a shell test that is run
# by itself. A test of the product in another locale or under another umask sets that itself.

export LC_ALL=C.UTF-8 TZ=UTC
umask 022
ulimit -S -n 1024 -s 8192 2>/dev/null || true # as in a user's shell

# A node from `make run`, and the user's tastes in other programs.
unset TMEM_NODE TMEM_CLIENT TMEM_TLS TMEM_KEY_FILE TMEM_ADMIN_PORT TMEM_ADMIN_KEY_FILE
unset LANGUAGE CDPATH POSIXLY_CORRECT BLOCK_SIZE BLOCKSIZE TMUX COLUMNS LINES XZ_OPT TAR_OPTIONS
[[ ${NODE:-} == --* ]] || unset NODE # npm sets it too
# The path of a socket is short, and QEMU's options end at a comma.
[[ ${TMPDIR:-} =~ ^/[A-Za-z0-9_./-]{1,32}$ ]] || unset TMPDIR

# A stale word on a stack or in a register can hide a leak, so only variables with static storage
# keep memory alive at exit. tests/admin/exits.c has the rule for programs that give up.
export LSAN_OPTIONS=use_stacks=0:use_registers=0
unset ASAN_OPTIONS UBSAN_OPTIONS TSAN_OPTIONS
