/*
 * Replays a block trace through the store at several capacities, and prints the miss ratios.
 * The trace is CSV in CloudPhysics's columns: version, time, op, size in bytes, first sector.
 * Each page that a request touches is one access: a get that keeps, and on a miss a put.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/store/rig.h"
#include "tmem/heap/heap.h"

#define SECTOR_SIZE 512U

struct replay {
	struct rig rig;
	struct rig_pool pool;
	char page[STORE_PAGE_SIZE];
	uint64_t accesses;
	uint64_t misses;
	uint64_t most_pages;
};

static void access_page(struct replay *replay, uint64_t number)
{
	struct store_handle handle = rig_handle(replay->pool, number >> 32, (uint32_t)number);
	uint64_t pages;

	replay->accesses++;
	if (rig_get(replay->pool, number >> 32, (uint32_t)number, STORE_GET_KEEP) != NO_PAGE)
		return;
	replay->misses++;
	REQUIRE(rig_put_data(replay->pool, &handle, replay->page, STORE_PAGE_SIZE) == STORE_OK);
	pages = rig_node_stats(&replay->rig).gauges[STORE_COUNT_EPHEMERAL_PAGES];
	if (pages > replay->most_pages)
		replay->most_pages = pages;
}

/* Reads the last two columns. False for the heading. */
static bool parse(char *line, uint64_t *size, uint64_t *sector)
{
	char *comma = strrchr(line, ',');

	if (!comma)
		return false;
	*sector = strtoull(comma + 1, NULL, 10);
	*comma = '\0';
	comma = strrchr(line, ',');
	*size = comma ? strtoull(comma + 1, NULL, 10) : 0;
	return *size > 0;
}

static double miss_ratio(FILE *trace, uint64_t capacity)
{
	struct store_policy policy = STORE_DEFAULT_POLICY;
	struct replay replay = { 0 };
	struct store_client *client;
	uint64_t size, sector;
	char line[256];

	/* The index comes out of the cap too, so a little less than the capacity is ever held. */
	policy.cap_bytes = capacity * HEAP_FRAME_COST;
	policy.compression = STORE_COMPRESS_OFF;
	policy.deduplicate = false;
	rig_open(&replay.rig, policy.cap_bytes + policy.cap_bytes / 8 + 8 * MIB, 1);
	client = rig_client(&replay.rig, &policy);
	replay.pool = rig_pool(&replay.rig, client, STORE_SHARED_EPHEMERAL);
	page_make(replay.page, PAGE_RANDOM);

	while (fgets(line, sizeof(line), trace)) {
		if (!parse(line, &size, &sector))
			continue;
		for (uint64_t number = sector * SECTOR_SIZE / STORE_PAGE_SIZE;
		     number <= (sector * SECTOR_SIZE + size - 1) / STORE_PAGE_SIZE; number++)
			access_page(&replay, number);
	}
	REQUIRE(replay.accesses > 0 && replay.most_pages <= capacity);
	rig_close(&replay.rig, &client, 1);
	printf("%10" PRIu64 " %10" PRIu64 " %10" PRIu64 " %10.3f\n", capacity, replay.most_pages,
	       replay.accesses, (double)replay.misses / (double)replay.accesses);
	return (double)replay.misses / (double)replay.accesses;
}

int main(int argc, char **argv)
{
	FILE *trace;
	double sum = 0;

	if (argc < 3) {
		fprintf(stderr, "usage: %s TRACE.csv CAPACITY_IN_PAGES...\n", argv[0]);
		return 2;
	}
	trace = fopen(argv[1], "r");
	if (!trace) {
		fprintf(stderr, "cannot read %s: %s\n", argv[1], strerror(errno));
		return 1;
	}
	printf("%10s %10s %10s %10s\n", "capacity", "most held", "accesses", "miss ratio");
	for (int i = 2; i < argc; i++) {
		REQUIRE(fseek(trace, 0, SEEK_SET) == 0);
		sum += miss_ratio(trace, strtoull(argv[i], NULL, 10));
	}
	printf("mean miss ratio %.3f\n", sum / (argc - 2));
	fclose(trace);
	return 0;
}
