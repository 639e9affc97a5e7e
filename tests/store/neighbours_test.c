/* One client's habits must not keep another waiting. */
#include "tests/store/fixture.h"

#define RESERVE 3000U

/* What a neighbour does between two of the other client's tries. */
typedef void habit_fn(struct rig_pool neighbour);

static struct rig_pool reserved_pool(struct fixture *fixture)
{
	struct store_policy policy = STORE_DEFAULT_POLICY;

	policy.limit_pages = policy.reserve_pages = RESERVE;
	fixture_set(fixture, 0, &policy);
	return fixture_pool(fixture, 0, STORE_PERSISTENT);
}

/* Returns the most tries that one page took. */
static uint32_t fill_reserve(struct rig_pool pool, habit_fn *habit, struct rig_pool neighbour)
{
	uint32_t most = 0;

	for (uint32_t index = 0; index < RESERVE; index++) {
		enum store_result result = STORE_AGAIN;
		uint32_t tries = 0;

		for (; result == STORE_AGAIN && tries < 1000; tries++) {
			store_poll(pool.rig->cpu, pool.rig->now_ms);
			habit(neighbour);
			result = page_put(pool.rig->cpu, pool.client, rig_handle(pool, 0, index),
			                  page_value(PAGE_RANDOM, index), 0);
		}
		assert_int_equal(result, STORE_OK);
		most = tries > most ? tries : most;
	}
	return most;
}

static void flush_small_objects(struct rig_pool pool)
{
	for (uint32_t object = 1; object <= 8; object++) {
		struct store_handle handle = rig_handle(pool, object, 0);

		page_put(pool.rig->cpu, pool.client, handle, page_value(PAGE_FILLED, 0), 0);
		store_flush_object(pool.rig->cpu, pool.client, &handle);
	}
}

static void a_stream_of_flushes_does_not_keep_a_pool_from_being_freed(void **state)
{
	struct rig_pool pool = reserved_pool(*state);

	fixture_put_run(pool, 0, PAGE_SHORT, 0, RESERVE);
	assert_int_equal(store_pool_destroy(pool.rig->cpu, pool.client, pool.id), STORE_OK);
	assert_true(fill_reserve(fixture_pool(*state, 0, STORE_PERSISTENT), flush_small_objects,
	                         fixture_pool(*state, 1, STORE_PRIVATE_EPHEMERAL)) < 10);
}

static void flushes_on_a_full_node_do_not_delay_a_reserve(void **state)
{
	struct rig_pool pool = reserved_pool(*state);
	struct rig_pool neighbour = fixture_pool(*state, 1, STORE_PERSISTENT);

	rig_fill(neighbour, 0, PAGE_TEXT);
	for (uint32_t index = 0; index < 10; index++)
		rig_flush(neighbour, 0, index);
	assert_true(fill_reserve(pool, flush_small_objects, neighbour) < 10);
}

static void read_the_same_pages(struct rig_pool pool)
{
	char page[STORE_PAGE_SIZE];

	for (uint32_t index = 0; index < 32; index++) {
		struct store_handle handle = rig_handle(pool, 0, index);

		store_get(pool.rig->cpu, pool.client, &handle, page, NULL, STORE_GET_KEEP);
	}
}

static void reading_without_end_does_not_stop_eviction(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool pool = reserved_pool(fixture);
	struct rig_pool reader = fixture_pool(fixture, 1, STORE_PRIVATE_EPHEMERAL);
	struct store_policy heavy = STORE_DEFAULT_POLICY;

	heavy.weight = 1000;
	fixture_set(fixture, 2, &heavy);
	fixture_put_run(fixture_pool(fixture, 2, STORE_PRIVATE_EPHEMERAL), 0, PAGE_RANDOM, 0,
	                fixture->pages * 4 / 5);
	fixture_put_run(reader, 0, PAGE_RANDOM, 0, 32);
	assert_true(fill_reserve(pool, read_the_same_pages, reader) < 20);
}

static void pools_that_are_being_freed_leave_room_for_others(void **state)
{
	struct fixture *fixture = *state;
	const struct store_pool_spec spec = { .label = "again" };
	struct store_cpu *cpu = fixture->rig.cpu;
	uint32_t made = 0;
	uint32_t id;

	/* With no poll, nothing is freed. */
	while (store_pool_create(cpu, fixture->clients[0], &spec, true, &id) == STORE_OK)
		assert_true(++made < RIG_MAX_POOLS);
	assert_int_equal(store_pool_create(cpu, fixture->clients[1], &spec, true, &id), STORE_OK);
}

static void a_trickle_of_puts_lets_the_cpu_rest(void **state)
{
	struct fixture *fixture = *state;
	struct rig_pool pool = fixture_pool(fixture, 0, STORE_PERSISTENT);
	uint32_t working = 0;

	fixture_put_run(pool, 0, PAGE_RANDOM, 0, fixture->pages * 3 / 4);
	rig_settle(&fixture->rig);
	for (uint32_t poll = 0; poll < 10000; poll++) {
		if (poll % 10 == 0)
			fixture_put_run(pool, 1, PAGE_RANDOM, 0, 1);
		working += store_poll(pool.rig->cpu, ++fixture->rig.now_ms) == STORE_WORKING;
	}
	assert_true(working < 500);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(a_stream_of_flushes_does_not_keep_a_pool_from_being_freed),
		FIXTURE_TEST(flushes_on_a_full_node_do_not_delay_a_reserve),
		FIXTURE_TEST(reading_without_end_does_not_stop_eviction),
		FIXTURE_TEST(pools_that_are_being_freed_leave_room_for_others),
		FIXTURE_TEST(a_trickle_of_puts_lets_the_cpu_rest),
	};

	return cmocka_run_group_tests_name("store neighbours", tests, NULL, NULL);
}
