/* leaker die|exit|return: loses a block, with its address all over the stack, and ends that way. */
#include <stdlib.h>
#include <string.h>

#include "tools/common/command.h"

int main(int argc, char **argv)
{
	void *volatile stale[1024];

	stale[0] = malloc(42);
	for (size_t i = 1; i < sizeof(stale) / sizeof(*stale); i++)
		stale[i] = stale[0];
	if (argc != 2 || strcmp(argv[1], "die") == 0)
		die(EXIT_REFUSED, "gives up");
	if (strcmp(argv[1], "exit") == 0)
		exit(EXIT_OK);
	return EXIT_REFUSED; /* NOLINT(clang-analyzer-unix.Malloc) */
}
