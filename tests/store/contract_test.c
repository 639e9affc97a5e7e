/* The store's interface, case by case: pools, limits, refusals and the forms of pages. */
#include <string.h>

#include "tests/store/fixture.h"
#include "tmem/layers.h"

static enum store_result create(struct fixture *fixture, uint32_t client,
                                struct store_pool_spec spec, bool replace, struct rig_pool *pool)
{
	enum store_result result;

	*pool = (struct rig_pool){ &fixture->rig, fixture->clients[client], 0 };
	while ((result = store_pool_create(fixture->rig.cpu, pool->client, &spec, replace,
	                                   &pool->id)) == STORE_AGAIN)
		rig_settle(&fixture->rig);
	return result;
}

static void each_kind_of_pool_has_its_own_get(void **state)
{
	for (enum store_pool_kind kind = 0; kind <= STORE_PERSISTENT; kind++) {
		struct rig_pool pool = fixture_pool(*state, 0, kind);

		assert_int_equal(rig_put(pool, 1, 2, 5), STORE_OK);
		assert_int_equal(rig_get(pool, 1, 2, STORE_GET_KEEP), 5);
		assert_int_equal(rig_get(pool, 1, 2, 0), 5);
		assert_int_equal(rig_get(pool, 1, 2, STORE_GET_TAKE),
		                 kind == STORE_PRIVATE_EPHEMERAL ? NO_PAGE : 5);
		assert_int_equal(rig_get(pool, 1, 2, 0), NO_PAGE);
	}
}

static void an_id_is_good_for_one_client_and_one_pool(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool pool = fixture_pool(fixture, 0, STORE_PERSISTENT);
	struct rig_pool stranger = { pool.rig, fixture->clients[1], pool.id };
	struct rig_pool successor;

	fixture_pool(fixture, 1, STORE_PERSISTENT);
	assert_int_equal(rig_put(pool, 0, 0, 5), STORE_OK);
	assert_int_equal(rig_put(stranger, 0, 0, 11), STORE_NO_POOL);
	assert_int_equal(rig_flush(stranger, 0, 0), STORE_NO_POOL);
	assert_int_equal(store_pool_destroy(pool.rig->cpu, stranger.client, pool.id),
	                 STORE_NO_POOL);
	assert_int_equal(rig_get(pool, 0, 0, 0), 5);

	fixture_destroy(pool);
	successor = fixture_pool(fixture, 0, STORE_PERSISTENT);
	assert_int_equal(rig_put(pool, 0, 0, 11), STORE_NO_POOL);
	assert_int_equal(rig_get(successor, 0, 0, 0), NO_PAGE);
}

/* A client's counter starts at random, so it may be about to wrap. */
static void ids_do_not_repeat_where_their_counter_wraps(void **state)
{
	struct fixture *fixture = *state;
	uint32_t ids[600];

	fixture->clients[0]->next_generation = UINT32_MAX - 550;
	for (size_t i = 0; i < sizeof(ids) / sizeof(ids[0]); i++) {
		struct rig_pool pool = fixture_pool(fixture, 0, STORE_PERSISTENT);

		ids[i] = pool.id;
		for (size_t earlier = 0; earlier < i; earlier++)
			assert_int_not_equal(ids[earlier], pool.id);
		fixture_destroy(pool);
	}
}

static void a_label_or_id_in_use_is_refused_unless_replaced(void **state)
{
	struct store_pool_spec spec = { .kind = STORE_PERSISTENT, .label = "swap" };
	struct rig_pool first, second;

	assert_int_equal(create(*state, 0, spec, false, &first), STORE_OK);
	assert_int_equal(rig_put(first, 0, 0, 5), STORE_OK);
	assert_int_equal(create(*state, 1, spec, false, &second), STORE_OK);
	assert_int_equal(create(*state, 0, spec, false, &second), STORE_IN_USE);
	assert_int_equal(
		create(*state, 0, (struct store_pool_spec){ .id = first.id }, true, &second),
		STORE_IN_USE);
	spec.prepaid_pages = UINT64_MAX;
	assert_int_equal(create(*state, 0, spec, true, &second), STORE_FULL);
	assert_int_equal(rig_get(first, 0, 0, 0), 5);

	spec.prepaid_pages = 0;
	spec.id = 77;
	assert_int_equal(create(*state, 0, spec, true, &second), STORE_OK);
	assert_int_equal(second.id, 77);
	assert_int_equal(rig_flush(first, 0, 0), STORE_NO_POOL);
	assert_int_equal(rig_get(second, 0, 0, 0), NO_PAGE);
}

static void greedy_clients_leave_some_pools_for_the_others(void **state)
{
	struct rig_pool pool;
	uint32_t counts[FIXTURE_CLIENTS] = { 0 };

	for (uint32_t client = 0; client < FIXTURE_CLIENTS; client++)
		while (create(*state, client, (struct store_pool_spec){ 0 }, false, &pool) ==
		       STORE_OK)
			counts[client]++;
	assert_int_equal(counts[0], STORE_POOLS_PER_CLIENT);
	assert_in_range(counts[2], 4, 8);
	assert_true(fixture_gauge(*state, 0, STORE_COUNT_INDEX_BYTES) > 256 * counts[0]);
}

static void a_shared_pool_and_its_charges_outlive_the_founder(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool founder = fixture_pool(fixture, 0, STORE_SHARED_EPHEMERAL);
	struct rig_pool joiner = fixture_pool(fixture, 1, STORE_SHARED_EPHEMERAL);
	struct store_policy capped = STORE_DEFAULT_POLICY;

	fixture_put_run(joiner, 0, PAGE_RANDOM, 0, 1000);
	assert_int_equal(fixture_gauge(fixture, 0, STORE_COUNT_EPHEMERAL_PAGES), 1000);
	fixture_destroy(founder);
	assert_int_equal(fixture_gauge(fixture, 0, STORE_COUNT_EPHEMERAL_PAGES), 0);
	assert_int_equal(fixture_count_run(joiner, 0, PAGE_RANDOM, 0, 1000), 1000);

	capped.cap_bytes = MIB;
	fixture_set(fixture, 1, &capped);
	assert_in_range(fixture_gauge(fixture, 1, STORE_COUNT_FREEABLE_BYTES), MIB * 9 / 10, MIB);
	fixture_destroy(joiner);
	joiner = fixture_pool(fixture, 1, STORE_SHARED_EPHEMERAL);
	assert_int_equal(fixture_count_run(joiner, 0, PAGE_RANDOM, 0, 1000), 0);
}

static void every_refusal_removes_the_old_page(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool pool = fixture_pool(fixture, 0, STORE_PERSISTENT);
	struct rig_pool cache = fixture_pool(fixture, 0, STORE_PRIVATE_EPHEMERAL);
	struct store_handle handle = rig_handle(pool, 0, 0);
	struct store_policy policy = STORE_DEFAULT_POLICY;

	fixture_put_run(pool, 0, PAGE_FILLED, 0, 3);
	assert_int_equal(rig_put_data(pool, &handle, "\xff", 1), STORE_BAD_PAYLOAD);
	policy.frozen = true;
	fixture_set(fixture, 0, &policy);
	assert_int_equal(rig_put(pool, 0, 1, PAGE_RANDOM), STORE_FROZEN);

	policy.frozen = false;
	policy.cap_bytes = 2000;
	assert_int_equal(rig_put(cache, 0, 0, 0), STORE_FROZEN);
	fixture_set(fixture, 0, &policy);
	assert_int_equal(rig_put(cache, 0, 0, PAGE_RANDOM), STORE_OVER_LIMIT);
	rig_fill(pool, 1, PAGE_RANDOM);
	assert_int_equal(rig_put(pool, 0, 2, PAGE_RANDOM), STORE_FULL);
	assert_int_equal(fixture_count_run(pool, 0, PAGE_FILLED, 0, 3), 0);
}

static enum store_result put_once(struct rig_pool pool, uint32_t index, uint32_t flags)
{
	store_poll(pool.rig->cpu, pool.rig->now_ms);
	return page_put(pool.rig->cpu, pool.client, rig_handle(pool, 0, index),
	                page_value(PAGE_RANDOM, index), flags);
}

/* A CPU that never polls keeps every replaced page from being freed. */
static void a_put_with_no_retry_is_refused_unless_its_room_is_reserved(void **state)
{
	struct store_policy reserving = STORE_DEFAULT_POLICY;
	struct store_client *clients[2];
	struct rig_pool plain, reserved;
	struct rig rig;

	(void)state;
	rig_open(&rig, 8 * MIB, 2);
	reserving.reserve_pages = 1;
	clients[0] = rig_client(&rig, &STORE_DEFAULT_POLICY);
	clients[1] = rig_client(&rig, &reserving);
	plain = rig_pool(&rig, clients[0], STORE_PERSISTENT);
	reserved = rig_pool(&rig, clients[1], STORE_PERSISTENT);
	assert_int_equal(put_once(reserved, 0, 0), STORE_OK);
	store_wake(store_cpu(rig.store, 1));
	for (uint32_t puts = 0; put_once(plain, 0, 0) != STORE_AGAIN; puts++)
		assert_in_range(puts, 0, rig.bytes / STORE_PAGE_SIZE);

	assert_int_equal(rig_get(plain, 0, 0, 0), page_value(PAGE_RANDOM, 0));
	assert_int_equal(put_once(plain, 0, STORE_PUT_NO_RETRY), STORE_FULL);
	assert_int_equal(rig_get(plain, 0, 0, 0), NO_PAGE);
	assert_int_equal(put_once(reserved, 1, STORE_PUT_NO_RETRY), STORE_FULL);
	assert_int_equal(put_once(reserved, 0, STORE_PUT_NO_RETRY), STORE_AGAIN);
	assert_int_equal(rig_get(reserved, 0, 0, 0), page_value(PAGE_RANDOM, 0));
	rig_settle(&rig);
	assert_int_equal(put_once(reserved, 0, STORE_PUT_NO_RETRY), STORE_OK);
	rig_close(&rig, clients, 2);
}

static void a_limit_is_exact_and_flushing_frees_it(void **state)
{
	struct rig_pool pool = fixture_pool(*state, 0, STORE_PERSISTENT);
	struct store_handle object = rig_handle(pool, 1, 0);
	struct store_policy policy = STORE_DEFAULT_POLICY;

	policy.limit_pages = 777;
	fixture_set(*state, 0, &policy);
	assert_int_equal(rig_fill(pool, 1, PAGE_SHORT), 777);
	assert_int_equal(rig_put(pool, 1, 5, PAGE_RANDOM), STORE_OK);
	assert_int_equal(store_flush_object(pool.rig->cpu, pool.client, &object), STORE_OK);
	assert_int_equal(rig_fill(pool, 2, PAGE_FILLED), 777);
}

static void a_prepaid_pool_takes_any_write_on_a_full_node(void **state)
{
	const struct store_pool_spec spec = { .kind = STORE_PERSISTENT, .prepaid_pages = 2000 };
	struct rig_pool disk, second;

	assert_int_equal(create(*state, 0, spec, false, &disk), STORE_OK);
	rig_fill(fixture_pool(*state, 1, STORE_PERSISTENT), 0, PAGE_TEXT);
	assert_int_equal(create(*state, 0, spec, false, &second), STORE_FULL);
	for (enum page_kind kind = 0; kind < PAGE_KINDS; kind++)
		assert_int_equal(rig_fill(disk, 0, kind), 2000);
	assert_int_equal(rig_put(disk, 1, 0, 0), STORE_OVER_LIMIT);
	assert_int_equal(fixture_count_run(disk, 0, PAGE_RANDOM, 0, 2000), 2000);
}

static void a_write_changes_part_of_a_page_or_nothing(void **state)
{
	struct rig_pool pool = fixture_pool(*state, 0, STORE_PERSISTENT);
	struct store_handle handle = rig_handle(pool, 0, 0);
	char expected[STORE_PAGE_SIZE] = { [100] = 'a', 'x', 'c' };
	char page[STORE_PAGE_SIZE];
	struct store_cpu *cpu = pool.rig->cpu;

	assert_int_equal(store_write(cpu, pool.client, &handle, 100, "abc", 3, 0), STORE_OK);
	assert_int_equal(store_write(cpu, pool.client, &handle, 101, "x", 1, 0), STORE_OK);
	rig_fill(pool, 1, PAGE_RANDOM);
	page_make(page, PAGE_RANDOM);
	assert_int_equal(store_write(cpu, pool.client, &handle, 1, page, 4095, STORE_PUT_NO_RETRY),
	                 STORE_FULL);
	assert_int_equal(store_get(cpu, pool.client, &handle, page, NULL, 0), STORE_OK);
	assert_memory_equal(page, expected, sizeof(page));
}

static void filled_pages_and_trailing_zeros_take_no_room(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool pool = fixture_pool(fixture, 0, STORE_PERSISTENT);

	rig_set_compression(&fixture->rig, STORE_COMPRESS_OFF);
	fixture_put_run(pool, 0, PAGE_FILLED, 0, 1000);
	assert_int_equal(fixture_gauge(fixture, 0, STORE_COUNT_BODY_BYTES), 0);
	assert_int_equal(fixture_gauge(fixture, 0, STORE_COUNT_FILL_SAVED_BYTES), 1000 * 4096);
	fixture_put_run(pool, 1, PAGE_SHORT, 0, 1000);
	assert_int_equal(fixture_gauge(fixture, 0, STORE_COUNT_TRIMMED_PAGES), 1000);
	assert_in_range(fixture_gauge(fixture, 0, STORE_COUNT_BODY_BYTES), 300000, 400000);
}

/* A match at distance 0 would copy whatever the buffer held before, if LZ4 let it. */
static void a_crafted_block_shows_nothing_of_other_pages(void **state)
{
	struct rig_pool pool = fixture_pool(*state, 0, STORE_PERSISTENT);
	struct store_handle handle = rig_handle(pool, 0, 0);
	uint8_t block[64] = { 0x1f, 'a', 0, 0 };
	uint8_t page[STORE_PAGE_SIZE];
	uint32_t size = 4;

	for (uint32_t rest = STORE_PAGE_SIZE - 1 - 19 - 12; rest; rest -= block[size++])
		block[size] = rest < 255 ? (uint8_t)rest : 255;
	block[size] = 12 << 4;
	memset(page, 'S', sizeof(page));
	assert_int_equal(store_write(pool.rig->cpu, pool.client, &handle, 1, page, 4095, 0),
	                 STORE_OK);
	if (rig_put_data(pool, &handle, block, size + 13) == STORE_BAD_PAYLOAD)
		return;
	assert_int_equal(store_get(pool.rig->cpu, pool.client, &handle, page, NULL, 0), STORE_OK);
	assert_null(memchr(page, 'S', sizeof(page)));
}

static void content_is_shared_only_within_a_client_or_group(void **state)
{
	struct fixture *fixture = *state;
	struct store_policy grouped = STORE_DEFAULT_POLICY;
	struct rig_pool pools[FIXTURE_CLIENTS];

	grouped.dedup_group = 1;
	for (uint32_t client = 0; client < FIXTURE_CLIENTS; client++) {
		if (client > 0)
			fixture_set(fixture, client, &grouped);
		pools[client] = fixture_pool(fixture, client, STORE_PRIVATE_EPHEMERAL);
		fixture_put_run(pools[client], 0, PAGE_RANDOM, 0, 100);
		assert_int_equal(fixture_event(fixture, client, STORE_COUNT_PUTS_DEDUPLICATED),
		                 client == 2 ? 100 : 0);
	}
	fixture_put_run(pools[0], 1, PAGE_RANDOM, 0, 100);
	fixture_put_run(fixture_pool(fixture, 0, STORE_PERSISTENT), 0, PAGE_RANDOM, 0, 100);
	assert_int_equal(rig_memory(&fixture->rig).dedup_saved_bytes, 200 * STORE_PAGE_SIZE);
	fixture_destroy(pools[1]);
	assert_int_equal(fixture_count_run(pools[2], 0, PAGE_RANDOM, 0, 100), 100);
}

static void memory_comes_from_the_cpus_own_numa_node_first(void **state)
{
	static char memory[3][6 << 20];
	const struct store_range ranges[] = {
		{ memory[2] + 1, sizeof(memory[2]) - 1, 0 },
		{ memory[1], 4096, 0 },
		{ memory[0], sizeof(memory[0]), 1 },
	};
	const struct store_setup setup = { ranges, 3, 2, (const uint8_t[]){ 0, 1 }, 1, 1, 0 };
	struct rig rig = { .store = store_create(&setup), .cpu_count = 2, .bytes = sizeof(memory) };
	struct rig_pool pool;

	(void)state;
	assert_non_null(rig.store);
	rig.cpu = store_cpu(rig.store, 1);
	store_wake(rig.cpu);
	pool = rig_pool(&rig, rig_client(&rig, &STORE_DEFAULT_POLICY), STORE_PERSISTENT);
	fixture_put_run(pool, 0, PAGE_RANDOM, 0, 1000);
	assert_true(rig_memory(&rig).highest_address <= (uintptr_t)memory[1]);
	assert_int_equal(rig_memory(&rig).remote_segments, 0);
	assert_true(rig_fill(pool, 1, PAGE_RANDOM) > 500);
	assert_true(rig_memory(&rig).remote_segments > 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(each_kind_of_pool_has_its_own_get),
		FIXTURE_TEST(an_id_is_good_for_one_client_and_one_pool),
		FIXTURE_TEST(ids_do_not_repeat_where_their_counter_wraps),
		FIXTURE_TEST(a_label_or_id_in_use_is_refused_unless_replaced),
		FIXTURE_TEST(greedy_clients_leave_some_pools_for_the_others),
		FIXTURE_TEST(a_shared_pool_and_its_charges_outlive_the_founder),
		FIXTURE_TEST(every_refusal_removes_the_old_page),
		cmocka_unit_test(a_put_with_no_retry_is_refused_unless_its_room_is_reserved),
		FIXTURE_TEST(a_limit_is_exact_and_flushing_frees_it),
		FIXTURE_TEST(a_prepaid_pool_takes_any_write_on_a_full_node),
		FIXTURE_TEST(a_write_changes_part_of_a_page_or_nothing),
		FIXTURE_TEST(filled_pages_and_trailing_zeros_take_no_room),
		FIXTURE_TEST(a_crafted_block_shows_nothing_of_other_pages),
		FIXTURE_TEST(content_is_shared_only_within_a_client_or_group),
		cmocka_unit_test(memory_comes_from_the_cpus_own_numa_node_first),
	};

	return cmocka_run_group_tests_name("store contract", tests, NULL, NULL);
}
