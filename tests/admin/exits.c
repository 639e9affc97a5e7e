/*
 * The rule for leaks in a command that is linked with this file. One that gives up, as die() does,
 * leaves what it holds to the operating system, and is not checked. One that returns from main(),
 * with any status, or that exits with success, must have freed everything.
 */
#include <sanitizer/lsan_interface.h>
#include <stdbool.h>

_Noreturn void __real_exit(int status), __wrap_exit(int status);

static bool gave_up;

void __wrap_exit(int status)
{
	gave_up = status != 0;
	__real_exit(status);
}

int __lsan_is_turned_off(void)
{
	return gave_up;
}
