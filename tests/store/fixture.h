/* For cmocka: each test gets a small store with a few clients, and must give all memory back. */
#ifndef TESTS_STORE_FIXTURE_H
#define TESTS_STORE_FIXTURE_H

#include "tests/store/rig.h"
#include "tests/store/test.h"

#define FIXTURE_MEMORY     (48 * MIB)
#define FIXTURE_CLIENTS    3U
#define FIXTURE_TEST(test) cmocka_unit_test_setup_teardown(test, fixture_set_up, fixture_tear_down)

struct fixture {
	struct rig rig;
	struct store_client *clients[FIXTURE_CLIENTS];
	uint32_t pages; /* how many incompressible ones would fill all memory, with no index */
};

static inline int fixture_set_up(void **state)
{
	static struct fixture fixture;

	rig_open(&fixture.rig, FIXTURE_MEMORY, 1);
	for (uint32_t client = 0; client < FIXTURE_CLIENTS; client++)
		fixture.clients[client] = rig_client(&fixture.rig, &STORE_DEFAULT_POLICY);
	fixture.pages = FIXTURE_MEMORY / STORE_PAGE_SIZE;
	*state = &fixture;
	return 0;
}

static inline int fixture_tear_down(void **state)
{
	struct fixture *fixture = *state;

	rig_close(&fixture->rig, fixture->clients, FIXTURE_CLIENTS);
	return 0;
}

/* This and the next two let the store settle. */
static inline void fixture_set(struct fixture *fixture, uint32_t client,
                               const struct store_policy *policy)
{
	assert_int_equal(store_client_set(fixture->rig.cpu, fixture->clients[client], policy),
	                 STORE_OK);
	rig_settle(&fixture->rig);
}

static inline uint64_t fixture_gauge(struct fixture *fixture, uint32_t client,
                                     enum store_gauge gauge)
{
	rig_settle(&fixture->rig);
	return rig_client_stats(&fixture->rig, fixture->clients[client]).gauges[gauge];
}

static inline void fixture_destroy(struct rig_pool pool)
{
	assert_int_equal(store_pool_destroy(pool.rig->cpu, pool.client, pool.id), STORE_OK);
	rig_settle(pool.rig);
}

static inline uint64_t fixture_event(const struct fixture *fixture, uint32_t client,
                                     enum store_event event)
{
	return rig_client_stats(&fixture->rig, fixture->clients[client]).events[event];
}

static inline struct rig_pool fixture_pool(struct fixture *fixture, uint32_t client,
                                           enum store_pool_kind kind)
{
	return rig_pool(&fixture->rig, fixture->clients[client], kind);
}

/* A run is the pages from index `first` to before `end`, each with its index as its serial. */
static inline void fixture_put_run(struct rig_pool pool, uint64_t object, enum page_kind kind,
                                   uint32_t first, uint32_t end)
{
	for (uint32_t index = first; index < end; index++)
		assert_int_equal(rig_put(pool, object, index, page_value(kind, index)), STORE_OK);
}

/* How many are there. Reads them, and leaves them. */
static inline uint32_t fixture_count_run(struct rig_pool pool, uint64_t object, enum page_kind kind,
                                         uint32_t first, uint32_t end)
{
	uint32_t found = 0;

	for (uint32_t index = first; index < end; index++) {
		uint32_t value = rig_get(pool, object, index, STORE_GET_KEEP);

		if (value != NO_PAGE) {
			assert_int_equal(value, page_value(kind, index));
			found++;
		}
	}
	return found;
}

#endif
