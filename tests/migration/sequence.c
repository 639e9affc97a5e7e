/*
 * sequence write POOL RUN_FILE
 * sequence check POOL
 *
 * The writer numbers its puts and deals them out over the pool's pages, over and over. At any one
 * moment the pool therefore holds consecutive numbers, and a copy that is of no one moment does
 * not. It makes RUN_FILE after the first round and stops when that is gone.
 */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/pages/pattern.h"
#include "tools/libtmem/tmem.h"

#define PAGES  2048U
#define STRIDE 701U /* so that changes fall on both sides of a copy's cursor */
#define BATCH  16U

static struct tmem *tmem;
static uint32_t pool;

static struct tmem_handle handle_of(uint64_t number)
{
	return (struct tmem_handle){ .pool = pool, .index = (uint32_t)(number * STRIDE % PAGES) };
}

static void write_rounds(const char *run_file)
{
	static struct page pages[BATCH];
	struct tmem_op ops[BATCH];
	uint64_t number = 0;

	while (number < PAGES || access(run_file, F_OK) == 0) {
		for (uint32_t i = 0; i < BATCH; i++, number++) {
			pattern_fill(&pages[i], number);
			ops[i] = (struct tmem_op){ .opcode = TMEM_PUT,
				                   .handle = handle_of(number),
				                   .data = &pages[i] };
		}
		if (tmem_batch(tmem, ops, BATCH) != TMEM_OK)
			errx(1, "%s", tmem_error());
		if (number == PAGES && close(creat(run_file, 0600)) != 0)
			err(1, "%s", run_file);
	}
	printf("%lu\n", number - 1);
}

static void check_moment(void)
{
	uint64_t least = UINT64_MAX, most = 0;
	struct page page;

	for (uint32_t place = 0; place < PAGES; place++) {
		struct tmem_handle handle = handle_of(place);

		if (tmem_get(tmem, &handle, &page, 0) != TMEM_OK)
			errx(1, "%s", tmem_error());

		uint64_t number = pattern_seed(&page);

		if (number == NOT_A_PATTERN || number % PAGES != place)
			errx(1, "page %u is wrong", handle.index);
		least = number < least ? number : least;
		most = number > most ? number : most;
	}
	if (most - least != PAGES - 1)
		errx(1, "the pages are of no one moment: from put %lu to put %lu", least, most);
	printf("%lu\n", most);
}

/* Either way it prints the number of the last put. */
int main(int argc, char **argv)
{
	const struct tmem_options options = { TMEM_OPTIONS_INIT, .timeout_ms = 120000 };

	if (argc < 3 || argc != (strcmp(argv[1], "write") == 0 ? 4 : 3))
		errx(2, "usage: sequence write POOL RUN_FILE, or sequence check POOL");
	pool = (uint32_t)strtoul(argv[2], NULL, 10);
	if (tmem_open(&options, &tmem) != TMEM_OK)
		errx(1, "%s", tmem_error());
	if (argc == 4)
		write_rounds(argv[3]);
	else
		check_moment();
	tmem_close(tmem);
	return 0;
}
