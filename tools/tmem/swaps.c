/* Linux's swap areas: their first page, and what /proc says of them. */
#include "tools/tmem/devices.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SWAP_SIGNATURE      "SWAPSPACE2"
#define SWAP_SIGNATURE_SIZE 10U

struct swap_header {
	uint8_t boot_block[1024];
	uint32_t version;
	uint32_t last_page;
	uint8_t unused[WIRE_PAGE_SIZE - 1032 - SWAP_SIGNATURE_SIZE];
	char signature[SWAP_SIGNATURE_SIZE];
};

_Static_assert(sizeof(struct swap_header) == WIRE_PAGE_SIZE, "it is the first page");

bool has_swap_signature(int file)
{
	struct swap_header header;

	return pread(file, &header, sizeof(header), 0) == sizeof(header) &&
	       memcmp(header.signature, SWAP_SIGNATURE, SWAP_SIGNATURE_SIZE) == 0;
}

bool write_swap_header(uint32_t number, uint32_t pages)
{
	struct swap_header header = { .version = 1, .last_page = pages - 1 };
	int file = open(device_path(number).text, O_WRONLY | O_SYNC | O_CLOEXEC);
	bool written;

	if (file < 0)
		return false;
	memcpy(header.signature, SWAP_SIGNATURE, SWAP_SIGNATURE_SIZE);
	written = write(file, &header, sizeof(header)) == sizeof(header);
	return close(file) == 0 && written;
}

/* Where read-ahead shares the faulting page's bio, PID 1 could wait for a neighbour on the node. */
void isolate_swap_reads(void)
{
	int file = open("/sys/module/tmem/parameters/swap_batching", O_RDONLY | O_CLOEXEC);
	char batching = 'N';

	if (file < 0)
		return;
	if (read(file, &batching, 1) == 1 && batching == 'Y') {
		close(file);
		file = open("/proc/sys/vm/page-cluster", O_WRONLY | O_CLOEXEC);
		if (write(file, "0", 1) != 1)
			complain("cannot set vm.page-cluster to 0, which this kernel needs");
	}
	if (file >= 0)
		close(file);
}

/* The rest of the line of a file in /proc that starts with this word, or an empty text. */
static struct device_text find_line(const char *path, const char *word)
{
	FILE *file = fopen(path, "re");
	struct device_text line, rest = { "" };
	size_t length = strlen(word);

	while (file && fgets(line.text, sizeof(line.text), file))
		if (strncmp(line.text, word, length) == 0 && line.text[length] == ' ')
			memcpy(rest.text, line.text + length, strlen(line.text + length) + 1);
	if (file)
		fclose(file);
	return rest;
}

static int64_t memory_figure(const char *name)
{
	return strtoll(find_line("/proc/meminfo", name).text, NULL, 10);
}

bool is_swapped_on(uint32_t number)
{
	return find_line("/proc/swaps", device_path(number).text).text[0];
}

/* swapoff makes almost no check of its own, and leaves the rest to the OOM killer. */
bool swapped_pages_fit(uint32_t number)
{
	struct device_text area = find_line("/proc/swaps", device_path(number).text);
	char *figures = area.text + strcspn(area.text, "0123456789");
	int64_t size = strtoll(figures, &figures, 10);
	int64_t used = strtoll(figures, NULL, 10);
	int64_t free_elsewhere = memory_figure("SwapFree:") - (size - used);

	return !size || used - memory_figure("SwapCached:") <=
	                        memory_figure("MemAvailable:") + free_elsewhere;
}
