/* What the store does as it fills: compression, compaction, eviction and fairness. */
#include "tests/store/fixture.h"

static void print_percent(const char *what, uint64_t part, uint64_t whole)
{
	print_message("# %s: %.1f%%\n", what, 100.0 * (double)part / (double)whole);
}

static void auto_compresses_cold_pages_only_as_memory_fills(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool hot = fixture_pool(fixture, 0, STORE_PERSISTENT);
	struct rig_pool cold = fixture_pool(fixture, 0, STORE_PERSISTENT);
	uint32_t half = fixture->pages / 2;
	struct store_stats stats;

	fixture_put_run(hot, 0, PAGE_TEXT, 0, 50);
	fixture_put_run(cold, 0, PAGE_TEXT, 0, half);
	assert_int_equal(fixture_gauge(fixture, 0, STORE_COUNT_COMPRESSED_PAGES), 0);
	for (uint32_t index = half; index < fixture->pages * 3 / 4; index++) {
		fixture->rig.now_ms++;
		fixture_put_run(cold, 0, PAGE_TEXT, index, index + 1);
		assert_int_equal(fixture_count_run(hot, 0, PAGE_TEXT, 0, 50), 50);
	}
	assert_true(fixture_event(fixture, 0, STORE_COUNT_LATE_COMPRESSIONS) > half / 8);
	assert_int_equal(store_pool_stats(hot.rig->cpu, hot.client, hot.id, &stats), STORE_OK);
	assert_int_equal(stats.gauges[STORE_COUNT_COMPRESSED_PAGES], 0);
}

/* Time stands still, so the background work never starts. */
static void puts_help_until_auto_holds_as_much_as_always(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool pool = fixture_pool(fixture, 0, STORE_PERSISTENT);
	uint32_t with_auto = rig_fill(pool, 0, PAGE_TEXT);

	assert_int_equal(fixture_count_run(pool, 0, PAGE_TEXT, 0, with_auto), with_auto);
	assert_true(with_auto > fixture->pages * 3 / 2);
	fixture_destroy(pool);
	rig_set_compression(&fixture->rig, STORE_COMPRESS_ALWAYS);
	assert_in_range(rig_fill(fixture_pool(fixture, 0, STORE_PERSISTENT), 0, PAGE_TEXT),
	                with_auto - 2, with_auto + 2);
}

static void a_client_may_turn_compression_off(void **state)
{
	struct store_policy policy = STORE_DEFAULT_POLICY;

	policy.compression = STORE_COMPRESS_OFF;
	fixture_set(*state, 0, &policy);
	fixture_put_run(fixture_pool(*state, 0, STORE_PERSISTENT), 0, PAGE_TEXT, 0, 1000);
	rig_fill(fixture_pool(*state, 1, STORE_PERSISTENT), 0, PAGE_TEXT);
	assert_int_equal(fixture_gauge(*state, 0, STORE_COUNT_COMPRESSED_PAGES), 0);
}

static void freed_fragments_become_whole_pages(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool pool = fixture_pool(fixture, 0, STORE_PERSISTENT);
	uint32_t small = rig_fill(pool, 0, PAGE_SHORT);
	uint64_t freed = fixture_gauge(fixture, 0, STORE_COUNT_BODY_BYTES);
	uint64_t random = 1;
	uint32_t kept = 0;
	uint32_t whole;

	for (uint32_t index = 0; index < small; index++) {
		if (random_below(&random, 10))
			assert_int_equal(rig_flush(pool, 0, index), STORE_OK);
		else
			kept++;
	}
	freed -= rig_client_stats(&fixture->rig, pool.client).gauges[STORE_COUNT_BODY_BYTES];
	whole = rig_fill(pool, 1, PAGE_RANDOM);
	print_percent("whole pages, of the freed bytes", (uint64_t)whole * STORE_PAGE_SIZE, freed);
	assert_true((uint64_t)whole * STORE_PAGE_SIZE >= freed * 95 / 100);
	assert_int_equal(fixture_count_run(pool, 0, PAGE_SHORT, 0, small), kept);

	/* And back: scattered whole pages make room for small ones. */
	for (uint32_t index = 0; index < whole; index++)
		if (index % 10)
			rig_flush(pool, 1, index);
	assert_true(rig_fill(pool, 2, PAGE_SHORT) > small / 4 * 3);
	assert_int_equal(fixture_count_run(pool, 1, PAGE_RANDOM, 0, whole), (whole + 9) / 10);
}

/* As a client would: on a miss it reads its disk, and it puts what the pool no longer has. */
static bool use(struct rig_pool pool, bool shared, uint64_t object, uint32_t index)
{
	bool hit = rig_get(pool, object, index, 0) != NO_PAGE;

	pool.rig->now_ms++;
	if (!hit || !shared)
		assert_int_equal(rig_put(pool, object, index,
		                         page_value(PAGE_RANDOM, (uint32_t)object << 20 | index)),
		                 STORE_OK);
	return hit;
}

static uint32_t use_all(struct rig_pool pool, bool shared, uint64_t object, uint32_t pages)
{
	uint32_t hits = 0;

	for (uint32_t index = 0; index < pages; index++)
		hits += use(pool, shared, object, index);
	return hits;
}

static void check_scan(struct fixture *fixture, enum store_pool_kind kind)
{
	struct rig_pool pool = fixture_pool(fixture, 0, kind);
	bool shared = kind == STORE_SHARED_EPHEMERAL;
	uint32_t hot = fixture->pages / 2;
	uint32_t scan = 10 * fixture->pages;
	uint64_t random = 1;
	uint32_t hits = 0;

	use_all(pool, shared, 0, hot);
	use_all(pool, shared, 0, hot);
	for (uint32_t index = 0; index < scan; index++) {
		use(pool, shared, 1, index);
		if (index % 8 == 0)
			hits += use(pool, shared, 0, random_below(&random, hot));
	}
	print_percent("hits during a scan", hits, scan / 8);
	assert_true(hits >= scan / 8 * 95 / 100);

	use_all(pool, shared, 2, scan);
	hits = use_all(pool, shared, 0, hot);
	print_percent("hits after a scan that left them untouched", hits, hot);
	assert_true(hits >= hot * 95 / 100);
}

static void a_shared_pool_keeps_its_hot_set_through_a_scan(void **state)
{
	check_scan(*state, STORE_SHARED_EPHEMERAL);
}

static void a_victim_cache_keeps_its_hot_set_through_a_scan(void **state)
{
	check_scan(*state, STORE_PRIVATE_EPHEMERAL);
}

static void a_new_working_set_displaces_an_old_one(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool pool = fixture_pool(fixture, 0, STORE_SHARED_EPHEMERAL);
	uint32_t size = fixture->pages * 3 / 4;

	for (uint64_t object = 0; object < 3; object++) {
		for (uint32_t round = 0; round < 4; round++)
			use_all(pool, true, object, size);
		assert_true(use_all(pool, true, object, size) >= size * 95 / 100);
	}
}

static void a_body_with_several_owners_outlasts_its_peers(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool pool = fixture_pool(fixture, 0, STORE_SHARED_EPHEMERAL);

	fixture_put_run(pool, 0, PAGE_RANDOM, 0, 100);
	fixture_put_run(pool, 1, PAGE_RANDOM, 0, 100);
	fixture_put_run(pool, 2, PAGE_RANDOM, 100, 200);
	store_evict(fixture->rig.cpu, 100 * STORE_PAGE_SIZE);
	rig_settle(&fixture->rig);
	assert_int_equal(fixture_count_run(pool, 2, PAGE_RANDOM, 100, 200), 0);
	assert_true(fixture_count_run(pool, 0, PAGE_RANDOM, 0, 100) > 90);
	store_evict(fixture->rig.cpu, UINT64_MAX);
	assert_int_equal(fixture_gauge(fixture, 0, STORE_COUNT_EPHEMERAL_PAGES), 0);
}

static void floods_settle_at_their_weights(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool light = fixture_pool(fixture, 0, STORE_PRIVATE_EPHEMERAL);
	struct rig_pool heavy = fixture_pool(fixture, 1, STORE_PRIVATE_EPHEMERAL);
	struct store_policy policy = STORE_DEFAULT_POLICY;
	uint64_t alone, light_bytes, both;

	policy.weight = 3;
	fixture_set(fixture, 1, &policy);
	fixture_put_run(light, 0, PAGE_RANDOM, 0, fixture->pages);
	alone = fixture_gauge(fixture, 0, STORE_COUNT_FREEABLE_BYTES);
	assert_true(alone > rig_memory(&fixture->rig).commit_limit_bytes * 97 / 100);

	/* The light one floods twice as fast. */
	for (uint32_t index = fixture->pages; index < 3 * fixture->pages; index++) {
		fixture_put_run(light, 0, PAGE_RANDOM, 2 * index, 2 * index + 2);
		fixture_put_run(heavy, 0, PAGE_RANDOM, index, index + 1);
	}
	light_bytes = fixture_gauge(fixture, 0, STORE_COUNT_FREEABLE_BYTES);
	both = light_bytes + fixture_gauge(fixture, 1, STORE_COUNT_FREEABLE_BYTES);
	print_percent("share of weight 1 beside weight 3", light_bytes, both);
	assert_in_range(1000 * light_bytes / both, 225, 275);
}

/* Every other page is hot, so the pages that go first leave no whole frame free. */
static void evicting_compressed_pages_makes_room_for_whole_ones(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool cache = fixture_pool(fixture, 0, STORE_SHARED_EPHEMERAL);

	rig_set_compression(&fixture->rig, STORE_COMPRESS_ALWAYS);
	fixture_put_run(cache, 0, PAGE_TEXT, 0, 2 * fixture->pages);
	for (uint32_t index = 0; index < 2 * fixture->pages; index += 2)
		rig_get(cache, 0, index, 0);
	assert_true(rig_fill(fixture_pool(fixture, 1, STORE_PERSISTENT), 0, PAGE_RANDOM) >=
	            fixture->pages * 85 / 100);
}

static void no_flood_takes_a_persistent_page_or_a_reservation(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool reserved = fixture_pool(fixture, 0, STORE_PERSISTENT);
	struct rig_pool cache = fixture_pool(fixture, 1, STORE_PRIVATE_EPHEMERAL);
	struct rig_pool greedy = fixture_pool(fixture, 2, STORE_PERSISTENT);
	struct store_policy policy = STORE_DEFAULT_POLICY;
	uint32_t taken;

	policy.reserve_pages = 3000;
	fixture_set(fixture, 0, &policy);
	fixture_put_run(reserved, 0, PAGE_TEXT, 0, 1000);
	fixture_put_run(cache, 0, PAGE_RANDOM, 0, 2 * fixture->pages);
	taken = rig_fill(greedy, 0, PAGE_PARTIAL);
	fixture_put_run(cache, 1, PAGE_TEXT, 0, 2 * fixture->pages);
	assert_int_equal(store_client_set(fixture->rig.cpu, cache.client, &policy), STORE_FULL);
	assert_int_equal(fixture_count_run(reserved, 0, PAGE_TEXT, 0, 1000), 1000);

	/* At its dearest: incompressible, and each page in an object of its own. */
	fixture_put_run(reserved, 0, PAGE_RANDOM, 0, 1000);
	for (uint64_t object = 1; object <= 2000; object++)
		fixture_put_run(reserved, object * 0x9e3779b97f4a7c15, PAGE_RANDOM, 0, 1);
	assert_int_equal(fixture_count_run(greedy, 0, PAGE_PARTIAL, 0, taken), taken);
}

static void zero_pages_cannot_exhaust_the_node(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool zeros = fixture_pool(fixture, 0, STORE_PRIVATE_EPHEMERAL);
	struct rig_pool other = fixture_pool(fixture, 1, STORE_PRIVATE_EPHEMERAL);
	uint32_t third = fixture->pages / 3;

	fixture_put_run(other, 0, PAGE_RANDOM, 0, third);
	for (uint64_t object = 0; object < 16 * fixture->pages; object++)
		assert_int_equal(rig_put(zeros, object * 0x9e3779b97f4a7c15, 0, 0), STORE_OK);
	assert_true(fixture_event(fixture, 0, STORE_COUNT_EVICTIONS) > 0);
	assert_int_equal(fixture_count_run(other, 0, PAGE_RANDOM, 0, third), third);
}

static void the_free_target_follows_pressure(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool pool = fixture_pool(fixture, 0, STORE_PRIVATE_EPHEMERAL);
	uint64_t at_rest = rig_memory(&fixture->rig).free_target_bytes;

	/* Many puts to a poll, so that the background work falls behind. */
	for (uint32_t index = 0; index < 2 * fixture->pages; index++) {
		page_put(pool.rig->cpu, pool.client, rig_handle(pool, 0, index),
		         page_value(PAGE_RANDOM, index), 0);
		if (index % 32 == 0)
			store_poll(pool.rig->cpu, fixture->rig.now_ms += 10);
	}
	assert_int_equal(rig_memory(&fixture->rig).free_target_bytes, 4 * at_rest);
	for (uint32_t round = 0; round < 20; round++)
		rig_settle(&fixture->rig);
	assert_int_equal(rig_memory(&fixture->rig).free_target_bytes, at_rest);
}

static void pages_age_without_pressure(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool pool = fixture_pool(fixture, 0, STORE_SHARED_EPHEMERAL);

	/* The old pages lie where the eviction hand comes last. */
	fixture_put_run(pool, 1, PAGE_RANDOM, 0, 100);
	for (uint32_t minute = 0; minute < 3; minute++) {
		fixture->rig.now_ms += 60000;
		rig_settle(&fixture->rig);
	}
	fixture_put_run(pool, 0, PAGE_RANDOM, 100, 200);
	store_evict(fixture->rig.cpu, 100 * STORE_PAGE_SIZE);
	rig_settle(&fixture->rig);
	assert_int_equal(fixture_count_run(pool, 1, PAGE_RANDOM, 0, 100), 0);
	assert_int_equal(fixture_count_run(pool, 0, PAGE_RANDOM, 100, 200), 100);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(auto_compresses_cold_pages_only_as_memory_fills),
		FIXTURE_TEST(puts_help_until_auto_holds_as_much_as_always),
		FIXTURE_TEST(a_client_may_turn_compression_off),
		FIXTURE_TEST(freed_fragments_become_whole_pages),
		FIXTURE_TEST(a_shared_pool_keeps_its_hot_set_through_a_scan),
		FIXTURE_TEST(a_victim_cache_keeps_its_hot_set_through_a_scan),
		FIXTURE_TEST(a_new_working_set_displaces_an_old_one),
		FIXTURE_TEST(a_body_with_several_owners_outlasts_its_peers),
		FIXTURE_TEST(floods_settle_at_their_weights),
		FIXTURE_TEST(evicting_compressed_pages_makes_room_for_whole_ones),
		FIXTURE_TEST(no_flood_takes_a_persistent_page_or_a_reservation),
		FIXTURE_TEST(zero_pages_cannot_exhaust_the_node),
		FIXTURE_TEST(the_free_target_follows_pressure),
		FIXTURE_TEST(pages_age_without_pressure),
	};

	return cmocka_run_group_tests_name("store under pressure", tests, NULL, NULL);
}
