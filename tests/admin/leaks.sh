#!/bin/bash
# The other tests rely on LeakSanitizer's verdict, which must follow the rule in exits.c alone.
. "$(dirname "$0")/lib.sh"

leaker=build/tests/admin/leaker
check_exit "a leak is found at a return from main" 99 'leak of 42 byte' $leaker return
check_exit "and at an exit, although the stack still points at it" 99 'leak of 42 byte' $leaker exit
check_exit "a command that gives up keeps its own status" 6 'gives up' $leaker die
finish
