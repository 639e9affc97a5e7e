/*
 * The work of a put on a full store, counted in atomic operations, of which each look at a slot is
 * one. It must be far less than a walk over the object.
 */
#include "tests/store/rig.h"
#include "tests/store/scheduler.h"
#include "tests/store/test.h"

#define PUTS            200000U /* more than fit */
#define MOST_OPERATIONS 5000U   /* in one try, with the poll before it */
#define MOST_TRIES      8U

static void put_at_bounded_cost(uint32_t cpu, void *argument)
{
	const struct rig_pool *pool = argument;

	(void)cpu;
	for (uint32_t index = 0; index < PUTS; index++) {
		enum store_result result = STORE_AGAIN;

		for (uint32_t tries = 0; result == STORE_AGAIN && tries < MOST_TRIES; tries++) {
			scheduler_run_alone(MOST_OPERATIONS);
			store_poll(pool->rig->cpu, pool->rig->now_ms);
			result = page_put(pool->rig->cpu, pool->client, rig_handle(*pool, 0, index),
			                  page_value(PAGE_SHORT, index), 0);
		}
		REQUIRE(result == STORE_OK);
	}
	scheduler_run_together();
}

static void a_put_on_a_full_store_never_walks_its_object(void **state)
{
	struct store_client *client;
	struct rig_pool pool;
	struct rig rig;

	(void)state;
	rig_open(&rig, 64 * MIB, 1);
	client = rig_client(&rig, &STORE_DEFAULT_POLICY);
	pool = rig_pool(&rig, client, STORE_PRIVATE_EPHEMERAL);
	scheduler_run(0, 1, put_at_bounded_cost, &pool);
	assert_in_range(rig_node_stats(&rig).events[STORE_COUNT_EVICTIONS], PUTS / 20,
	                PUTS - 2 * MOST_TRIES * MOST_OPERATIONS);
	rig_close(&rig, &client, 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_put_on_a_full_store_never_walks_its_object),
	};

	return cmocka_run_group_tests_name("store cost", tests, NULL, NULL);
}
