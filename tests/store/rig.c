#include "tests/store/rig.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "tmem/layers.h"

#define PAGE_WORDS (STORE_PAGE_SIZE / 8)
#define MAX_TRIES  1000000U

void rig_fail(const char *file, int line, const char *condition)
{
	fflush(stdout);
	fprintf(stderr, "%s:%d: not so: %s\n", file, line, condition);
	abort();
}

/* A Weyl sequence through two rounds of multiplying and folding. */
uint64_t random_next(uint64_t *state)
{
	uint64_t value = *state += 0x9e3779b97f4a7c15;

	value = (value ^ value >> 32) * 0xd1342543de82ef95;
	value = (value ^ value >> 29) * 0xd1342543de82ef95;
	return value ^ value >> 32;
}

/* Checking each word would take the sanitizers most of a test's time. */
__attribute__((no_sanitize("address", "thread", "undefined"))) static void
make_words(uint64_t words[PAGE_WORDS], uint32_t value)
{
	enum page_kind kind = (enum page_kind)(value % PAGE_KINDS);
	uint64_t state = value;
	uint64_t noise = random_next(&state) | 1;
	uint64_t first = (uint64_t)(kind == PAGE_FILLED ? value : ~value) << 32 | value;
	uint64_t rest = kind == PAGE_FILLED || kind == PAGE_REPEATED ? first : 0;
	uint32_t noisy = 1;

	if (kind == PAGE_SHORT)
		noisy = 8 + random_below(&state, 64);
	else if (kind == PAGE_PARTIAL)
		noisy = 1 + random_below(&state, PAGE_WORDS);
	else if (kind == PAGE_TEXT)
		noisy = PAGE_WORDS / 4 + random_below(&state, PAGE_WORDS / 2);
	else if (kind == PAGE_RANDOM)
		noisy = PAGE_WORDS;

	words[0] = first;
	for (uint32_t i = 1; i < noisy; i++) {
		noise ^= noise << 7;
		noise ^= noise >> 9;
		words[i] = noise;
	}
	for (uint32_t i = noisy; i < PAGE_WORDS; i++)
		words[i] = kind == PAGE_TEXT ? words[i - noisy] : rest;
}

void page_make(void *page, uint32_t value)
{
	uint64_t words[PAGE_WORDS];

	make_words(words, value);
	memcpy(page, words, sizeof(words));
}

uint32_t page_check(const void *page)
{
	uint64_t words[PAGE_WORDS];
	uint32_t value;

	memcpy(&value, page, sizeof(value));
	make_words(words, value);
	REQUIRE(memcmp(page, words, sizeof(words)) == 0);
	return value;
}

enum store_result page_put(struct store_cpu *cpu, struct store_client *client,
                           struct store_handle handle, uint32_t value, uint32_t flags)
{
	uint64_t words[PAGE_WORDS];

	make_words(words, value);
	return store_put(cpu, client, &handle, words, sizeof(words), flags);
}

void rig_open(struct rig *rig, uint64_t bytes, uint32_t cpu_count)
{
	/* Aligned, so that a seed gives the same run wherever the mapping lands. */
	struct store_range range = { NULL, bytes, 0 };
	const struct store_setup setup = {
		&range, 1, cpu_count, NULL, RIG_MAX_CLIENTS, RIG_MAX_POOLS, 0x5eed,
	};

	*rig = (struct rig){ .cpu_count = cpu_count, .bytes = bytes + 2 * MIB };
	rig->memory =
		mmap(NULL, rig->bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	REQUIRE(rig->memory != MAP_FAILED);
	range.base = (char *)rig->memory + -(uintptr_t)rig->memory % (2 * MIB);
	madvise(range.base, bytes, MADV_HUGEPAGE);
	/* The store is promised nothing about the content of its memory. */
	memset(range.base, 0xa5, bytes);
	rig->store = store_create(&setup);
	REQUIRE(rig->store);
	rig->cpu = store_cpu(rig->store, 0);
	store_wake(rig->cpu);
}

void rig_set_compression(struct rig *rig, enum store_compression compression)
{
	struct store_tunables tunables;

	store_get_tunables(rig->store, &tunables);
	tunables.compression = compression;
	store_tune(rig->store, &tunables);
}

static bool poll_all(struct rig *rig)
{
	bool busy = false;

	for (uint32_t number = 0; number < rig->cpu_count; number++) {
		struct store_cpu *cpu = store_cpu(rig->store, number);

		store_wake(cpu);
		busy |= store_poll(cpu, rig->now_ms) != STORE_IDLE;
		store_sleep(cpu);
	}
	return busy;
}

void rig_settle(struct rig *rig)
{
	for (uint32_t tick = 0; tick < 3; tick++) {
		rig->now_ms += 100;
		for (uint32_t polls = 0; poll_all(rig); polls++)
			REQUIRE(polls < MAX_TRIES);
	}
	store_wake(rig->cpu);
}

/* Looks inside: statistics would show a total that had gone below zero as zero. */
static void check_accounts_are_empty(const struct store *store)
{
	const struct pool_tables *tables = &store->tables;

	REQUIRE(store->heap.occupied == 0 && tables->committed == 0 && tables->teardowns == 0);
	for (uint32_t number = 0; number < tables->max_clients; number++) {
		const struct store_client *client = &tables->clients[number];

		REQUIRE(client->state == ENTRY_FREE);
		for (uint32_t item = 0; item < ACCOUNT_ITEMS; item++)
			REQUIRE(client->persistent[item] == 0 && client->ephemeral[item] == 0);
	}
	for (uint32_t gauge = 0; gauge < STORE_GAUGE_COUNT; gauge++) {
		uint64_t sum = 0;

		for (uint32_t number = 0; number < tables->cpu_count; number++)
			sum += POOL_CPU(&store->cpus[number])->counters.gauges[gauge];
		REQUIRE(sum == 0);
	}
}

void rig_empty(struct rig *rig, struct store_client *const *clients, uint32_t client_count)
{
	struct store_memory memory;

	for (uint32_t i = 0; i < client_count; i++)
		REQUIRE(store_client_remove(rig->cpu, clients[i]) == STORE_OK);
	rig_settle(rig);
	memory = rig_memory(rig);
	REQUIRE(memory.used_bytes == 0 && memory.committed_bytes == 0);
	REQUIRE(memory.dedup_saved_bytes == 0 && memory.pools == 0 && memory.clients == 0);
	check_accounts_are_empty(rig->store);
}

void rig_close(struct rig *rig, struct store_client *const *clients, uint32_t client_count)
{
	rig_empty(rig, clients, client_count);
	munmap(rig->memory, rig->bytes);
}

struct store_client *rig_client(struct rig *rig, const struct store_policy *policy)
{
	struct store_client *client;

	REQUIRE(store_client_add(rig->cpu, policy, &client) == STORE_OK);
	return client;
}

struct rig_pool rig_pool(struct rig *rig, struct store_client *client, enum store_pool_kind kind)
{
	const struct store_pool_spec spec = { .kind = kind };
	struct rig_pool pool = { rig, client, 0 };

	REQUIRE(store_pool_create(rig->cpu, client, &spec, false, &pool.id) == STORE_OK);
	return pool;
}

enum store_result rig_put_data(struct rig_pool pool, const struct store_handle *handle,
                               const void *data, uint32_t size)
{
	enum store_result result;
	uint32_t tries = 0;

	do {
		REQUIRE(tries++ < MAX_TRIES);
		if (tries > 1 && pool.rig->cpu_count > 1) {
			poll_all(pool.rig);
			store_wake(pool.rig->cpu);
		}
		store_poll(pool.rig->cpu, pool.rig->now_ms);
		result = store_put(pool.rig->cpu, pool.client, handle, data, size, 0);
	} while (result == STORE_AGAIN);
	return result;
}

enum store_result rig_put(struct rig_pool pool, uint64_t object, uint32_t index, uint32_t value)
{
	struct store_handle handle = rig_handle(pool, object, index);
	char page[STORE_PAGE_SIZE];

	page_make(page, value);
	return rig_put_data(pool, &handle, page, sizeof(page));
}

uint32_t rig_get(struct rig_pool pool, uint64_t object, uint32_t index, uint32_t flags)
{
	struct store_handle handle = rig_handle(pool, object, index);
	char page[STORE_PAGE_SIZE];
	enum store_result result;

	store_poll(pool.rig->cpu, pool.rig->now_ms);
	result = store_get(pool.rig->cpu, pool.client, &handle, page, NULL, flags);
	REQUIRE(result == STORE_OK || result == STORE_MISS);
	return result == STORE_OK ? page_check(page) : NO_PAGE;
}

enum store_result rig_flush(struct rig_pool pool, uint64_t object, uint32_t index)
{
	struct store_handle handle = rig_handle(pool, object, index);

	store_poll(pool.rig->cpu, pool.rig->now_ms);
	return store_flush_page(pool.rig->cpu, pool.client, &handle);
}

uint32_t rig_fill(struct rig_pool pool, uint64_t object, enum page_kind kind)
{
	uint32_t pages = 0;

	while (rig_put(pool, object, pages, page_value(kind, pages)) == STORE_OK)
		REQUIRE(++pages < pool.rig->bytes / 8);
	return pages;
}

struct store_memory rig_memory(const struct rig *rig)
{
	struct store_memory memory;

	store_memory_stats(rig->store, &memory);
	return memory;
}

struct store_stats rig_node_stats(const struct rig *rig)
{
	struct store_stats stats;

	store_node_stats(rig->store, &stats);
	return stats;
}

struct store_stats rig_client_stats(const struct rig *rig, const struct store_client *client)
{
	struct store_stats stats;

	store_client_stats(rig->cpu, client, &stats);
	return stats;
}
