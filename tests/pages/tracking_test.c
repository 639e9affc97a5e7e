/* While a client is copied, each change to its persistent pages is noted for the copy. */
#include "net/clients/dirty_log.h"
#include "net/clients/migration_state.h"
#include "net/clients/registry.h"
#include "tests/pages/fixture.h"

static struct peer peer;
static uint32_t pool;

static int start_tracking(void **state)
{
	fixture_start(state);
	dirty_log_init();
	peer = logged_in("alice");
	pool = peer_new_pool(&peer, WIRE_POOL_PERSISTENT);
	for (uint32_t index = 0; index < 8; index++)
		assert_int_equal(peer_put(&peer, pool, index, index), WIRE_OK);
	migration_set_deadline(clients_number("alice"), machine.now_ns + NS_PER_SECOND);
	assert_true(migration_state_change(clients_number("alice"), MIGRATION_SERVED,
	                                   MIGRATION_TRACKED));
	return 0;
}

static void assert_nothing_noted(void)
{
	struct page_range range;

	assert_false(dirty_log_take(&range));
}

static void assert_noted(uint32_t first, uint32_t last)
{
	struct page_range range;

	assert_true(dirty_log_take(&range));
	assert_int_equal(range.first.pool, pool);
	assert_int_equal(range.first.object[0], 1);
	assert_int_equal(range.first.index, first);
	assert_int_equal(range.last, last);
	assert_nothing_noted();
}

static void each_kind_of_change_is_noted(void **state)
{
	struct wire_request flush = peer_request(&peer, WIRE_FLUSH_PAGE, pool, 2, 3);

	(void)state;
	assert_int_equal(peer_call(&peer, &flush, NULL).value, 3);
	assert_noted(2, 4);
	assert_int_equal(peer_put(&peer, pool, 9, 9), WIRE_OK);
	assert_noted(9, 9);
	assert_int_equal(peer_get(&peer, pool, 6, WIRE_TAKE), 6);
	assert_noted(6, 6);
	assert_int_equal(peer_simple(&peer, WIRE_FLUSH_OBJECT, pool), WIRE_OK);
	assert_noted(0, UINT32_MAX);
}

static void reading_and_ephemeral_pages_are_not(void **state)
{
	uint32_t cache = peer_new_pool(&peer, 0);

	(void)state;
	dirty_log_clear();
	assert_int_equal(peer_get(&peer, pool, 1, 0), 1);
	assert_int_equal(peer_put(&peer, cache, 0, 1), WIRE_OK);
	assert_int_equal(peer_get(&peer, cache, 0, WIRE_TAKE), 1);
	assert_nothing_noted();
}

static void a_run_is_noted_as_its_pages_arrive(void **state)
{
	struct wire_request put = peer_request(&peer, WIRE_PUT, pool, 4, 3);
	struct page pages[3] = { 0 };

	(void)state;
	peer_send(&peer, &put, sizeof(put));
	peer_send(&peer, pages, sizeof(pages[0]) + 1);
	fixture_serve(&peer);
	assert_noted(4, 4);
	peer_send(&peer, pages, 2 * sizeof(pages[0]) - 1);
	assert_int_equal(peer_reply(&peer, &put).status, WIRE_OK);
	assert_noted(5, 6);
}

static void a_malformed_put_is_noted_since_it_removes_pages(void **state)
{
	struct wire_request put = peer_request(&peer, WIRE_PUT, pool, UINT32_MAX - 1, 4);

	(void)state;
	peer_send(&peer, &put, sizeof(put));
	assert_int_equal(peer_reply(&peer, &put).status, WIRE_BAD_REQUEST);
	assert_noted(UINT32_MAX - 1, UINT32_MAX);
}

static void a_change_waits_for_room_but_not_past_the_deadline(void **state)
{
	struct wire_request flush;
	struct page_range range;

	(void)state;
	for (uint32_t flushes = 0; dirty_log_has_room(); flushes++) {
		assert_in_range(flushes, 0, 10000);
		peer_simple(&peer, WIRE_FLUSH_PAGE, pool);
	}
	flush = peer_request(&peer, WIRE_FLUSH_PAGE, pool, 1, 1);
	peer_send(&peer, &flush, sizeof(flush));
	assert_int_equal(fixture_serve(&peer), 0);
	assert_true(dirty_log_take(&range));
	assert_int_equal(peer_reply(&peer, &flush).value, 1);

	flush = peer_request(&peer, WIRE_FLUSH_PAGE, pool, 2, 1);
	peer_send(&peer, &flush, sizeof(flush));
	assert_int_equal(fixture_serve(&peer), 0);
	machine.now_ns += 2 * NS_PER_SECOND;
	assert_int_equal(peer_reply(&peer, &flush).value, 1);
	assert_int_equal(migration_state_of(clients_number("alice")), MIGRATION_SERVED);
}

#define TRACKED_TEST(test) cmocka_unit_test_setup_teardown(test, start_tracking, fixture_stop)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TRACKED_TEST(each_kind_of_change_is_noted),
		TRACKED_TEST(reading_and_ephemeral_pages_are_not),
		TRACKED_TEST(a_run_is_noted_as_its_pages_arrive),
		TRACKED_TEST(a_malformed_put_is_noted_since_it_removes_pages),
		TRACKED_TEST(a_change_waits_for_room_but_not_past_the_deadline),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
