/* Replays take effect once, and taken pages survive them. */
#include "net/services/pages/taken.h"
#include "tests/pages/fixture.h"

#define RUN 4U

static void a_put_cut_anywhere_stores_each_page_once(void **state)
{
	struct peer peer = logged_in("alice"), other = logged_in("alice");
	uint32_t pool = peer_new_pool(&peer, WIRE_POOL_PERSISTENT);
	struct {
		struct wire_request request;
		struct page pages[RUN];
	} put;

	(void)state;
	for (uint32_t i = 0; i < RUN; i++)
		pattern_fill(&put.pages[i], 100 + i);
	for (size_t cut = 0; cut <= sizeof(put); cut += cut < 64 ? 1 : 16 * 15) {
		size_t delivered = cut < sizeof(put.request)
		                           ? 0
		                           : (cut - sizeof(put.request)) / WIRE_PAGE_SIZE;
		struct wire_reply reply;

		put.request = peer_request(&peer, WIRE_PUT, pool, 0, RUN);
		peer_send(&peer, &put, cut);
		fixture_serve(&peer);
		for (uint32_t i = 0; i < RUN; i++)
			assert_int_equal(peer_put(&other, pool, i, 9), WIRE_OK);
		assert_true(peer_reconnect(&peer));
		reply = peer_call(&peer, &put.request, put.pages);
		assert_int_equal(reply.status, WIRE_OK);
		assert_int_equal(reply.value, (1U << RUN) - 1);
		for (uint32_t i = 0; i < RUN; i++)
			assert_int_equal(peer_get(&peer, pool, i, 0), i < delivered ? 9 : 100 + i);
	}
}

static struct wire_reply replay(struct peer *peer, const struct wire_request *request,
                                const void *payload)
{
	assert_true(peer_reconnect(peer));
	return peer_call(peer, request, payload);
}

static void other_changes_are_answered_from_memory(void **state)
{
	const struct wire_new_pool wanted = { .flags = WIRE_POOL_PERSISTENT, .label = "once" };
	struct peer peer = logged_in("alice"), other = logged_in("alice");
	struct wire_request request = peer_request(&peer, WIRE_NEW_POOL, 0, 0, 0);
	uint32_t pool = peer_call(&peer, &request, &wanted).value;

	(void)state;
	assert_int_equal(replay(&peer, &request, &wanted).value, pool);
	for (enum wire_op op = WIRE_FLUSH_PAGE; op <= WIRE_FLUSH_OBJECT; op++) {
		request = peer_request(&peer, op, pool, 0, op == WIRE_FLUSH_PAGE);
		assert_int_equal(peer_call(&peer, &request, NULL).status, WIRE_OK);
		assert_int_equal(peer_put(&other, pool, 0, op), WIRE_OK);
		assert_int_equal(replay(&peer, &request, NULL).status, WIRE_OK);
		assert_int_equal(peer_get(&peer, pool, 0, 0), op);
	}
	request = peer_request(&peer, WIRE_DESTROY_POOL, pool, 0, 0);
	assert_int_equal(peer_call(&peer, &request, NULL).status, WIRE_OK);
	assert_int_equal(replay(&peer, &request, NULL).status, WIRE_OK);
	assert_int_equal(fixture_count(PAGES_COUNT_REPLAYS), 4);
}

static void a_replay_from_beyond_the_window_is_loud_and_does_nothing(void **state)
{
	struct peer peer = logged_in("alice"), other = logged_in("alice");
	uint32_t pool = peer_new_pool(&peer, WIRE_POOL_PERSISTENT);
	struct wire_request put = peer_request(&peer, WIRE_PUT, pool, 0, 1);
	struct page page;

	(void)state;
	pattern_fill(&page, 1);
	peer_call(&peer, &put, &page);
	assert_int_equal(peer_put(&other, pool, 0, 2), WIRE_OK);
	for (uint32_t i = 1; i < WIRE_REPLAY_WINDOW; i++)
		peer_simple(&peer, WIRE_PING, 0);
	assert_int_equal(replay(&peer, &put, &page).status, WIRE_OK);
	assert_true(peer_reconnect(&peer));
	peer_simple(&peer, WIRE_PING, 0);
	assert_int_equal(replay(&peer, &put, &page).status, WIRE_FORGOTTEN);
	assert_int_equal(peer_get(&other, pool, 0, 0), 2);
}

static void a_request_that_was_given_up_cannot_be_revived(void **state)
{
	struct peer peer = logged_in("alice");
	uint32_t pool = peer_new_pool(&peer, WIRE_POOL_PERSISTENT);
	struct page page;

	(void)state;
	pattern_fill(&page, 1);
	for (uint32_t begun = 0; begun <= 1; begun++) {
		struct wire_request put = peer_request(&peer, WIRE_PUT, pool, 0, 1);

		peer_send(&peer, &put, begun * sizeof(put));
		fixture_serve(&peer);
		assert_true(peer_reconnect(&peer));
		assert_int_equal(peer_put(&peer, pool, 0, 2), WIRE_OK);
		assert_int_equal(replay(&peer, &put, &page).status, WIRE_FORGOTTEN);
		assert_true(peer_reconnect(&peer));
		assert_int_equal(peer_get(&peer, pool, 0, 0), 2);
	}
}

static void a_tag_used_twice_is_not_taken_for_a_replay(void **state)
{
	struct peer peer = logged_in("alice");
	uint32_t pool = peer_new_pool(&peer, 0);
	struct wire_request request = peer_request(&peer, WIRE_FLUSH_PAGE, pool, 0, 1);

	(void)state;
	peer_call(&peer, &request, NULL);
	request.index++;
	assert_int_equal(replay(&peer, &request, NULL).status, WIRE_BAD_REQUEST);
}

static uint32_t pool_of_pages(struct peer *peer, uint32_t count)
{
	uint32_t pool = peer_new_pool(peer, WIRE_POOL_PERSISTENT);

	for (uint32_t i = 0; i < count; i++)
		assert_int_equal(peer_put(peer, pool, i, i), WIRE_OK);
	return pool;
}

static struct wire_request send_take(struct peer *peer, uint32_t pool, uint32_t index,
                                     uint16_t count)
{
	struct wire_request take = peer_request(peer, WIRE_GET, pool, index, count);

	take.flags = WIRE_TAKE;
	peer_send(peer, &take, sizeof(take));
	fixture_serve(peer);
	return take;
}

static void resend(struct peer *peer, const struct wire_request *request)
{
	assert_true(peer_reconnect(peer));
	peer_send(peer, request, sizeof(*request));
}

static void a_replayed_take_gives_the_same_pages_and_takes_no_others(void **state)
{
	struct peer peer = logged_in("alice"), other = logged_in("alice");
	uint32_t pool = pool_of_pages(&peer, WIRE_TAKE_WINDOW);
	struct wire_request take;

	(void)state;
	assert_int_equal(peer_simple(&peer, WIRE_FLUSH_PAGE, pool), WIRE_OK);
	peer.link->memory.output_limit = 6 * WIRE_PAGE_SIZE; /* so that the run stops half-way */
	take = send_take(&peer, pool, 0, WIRE_TAKE_WINDOW);
	assert_int_equal(peer_get(&other, pool, 1, 0), STATUS(WIRE_MISS));
	assert_int_equal(peer_get(&other, pool, 10, 0), 10);
	peer_put(&other, pool, 0, 50);
	peer_put(&other, pool, 1, 51);
	for (uint32_t again = 0; again < 2; again++) {
		resend(&peer, &take);
		for (uint32_t i = 0; i < WIRE_TAKE_WINDOW; i++)
			assert_int_equal(peer_page(&peer, &take), i == 0 ? STATUS(WIRE_MISS) : i);
	}
	assert_int_equal(peer_get(&other, pool, 0, 0), 50);
	assert_int_equal(peer_get(&other, pool, 1, 0), 51);
	assert_int_equal(peer_get(&other, pool, 10, 0), STATUS(WIRE_MISS));
}

static void a_taken_page_that_is_no_longer_kept_is_never_a_miss(void **state)
{
	struct peer peer = logged_in("alice");
	uint32_t pool = pool_of_pages(&peer, WIRE_TAKE_WINDOW + 1);
	struct wire_request take = send_take(&peer, pool, 0, WIRE_TAKE_WINDOW + 1);

	(void)state;
	resend(&peer, &take);
	assert_int_equal(peer_page(&peer, &take), STATUS(WIRE_FORGOTTEN));
	assert_int_equal(peer_page(&peer, &take), 1);
}

/* Takes from `index` upwards with one session after another, until the node says that it is busy.
 */
static uint32_t take_until_busy(const char *name, uint32_t pool, uint32_t index)
{
	struct peer peer = { 0 };

	for (uint32_t taken = 0;; taken++) {
		uint64_t result;

		if (taken % WIRE_TAKE_WINDOW == 0)
			peer = logged_in(name);
		result = peer_get(&peer, pool, index + taken, WIRE_TAKE);
		if (result == STATUS(WIRE_BUSY)) {
			assert_int_equal(peer_get(&peer, pool, index + taken, 0), index + taken);
			return taken;
		}
		assert_int_equal(result, index + taken);
	}
}

static void a_greedy_client_leaves_room_for_others(void **state)
{
	struct peer alice = logged_in("alice"), bob = logged_in("bob");
	uint32_t alices = pool_of_pages(&alice, 200), bobs = pool_of_pages(&bob, 200);

	(void)state;
	assert_in_range(take_until_busy("alice", alices, 0), 2 * WIRE_TAKE_WINDOW, 100);
	for (uint32_t i = 0; i < 100; i++)
		assert_int_equal(peer_get(&bob, bobs, i, WIRE_TAKE), i);
	peer_leave(&bob);
	assert_int_equal(take_until_busy("bob", bobs, 100), WIRE_TAKE_WINDOW);
	assert_int_equal(fixture_count(PAGES_COUNT_BUSY_TAKES), 2);
}

static void settling_gives_the_room_back(void **state)
{
	struct peer peer = logged_in("alice");
	uint32_t pool = pool_of_pages(&peer, 20 * WIRE_TAKE_WINDOW);

	(void)state;
	for (uint32_t i = 0; i < 20 * WIRE_TAKE_WINDOW; i++) {
		if (i % WIRE_TAKE_WINDOW == 0)
			peer = logged_in("alice");
		assert_int_equal(peer_get(&peer, pool, i, WIRE_TAKE | WIRE_SETTLED), i);
	}
}

static void an_abandoned_page_gives_way_in_the_end_and_loudly(void **state)
{
	struct peer peer = logged_in("alice");
	uint32_t pool = pool_of_pages(&peer, 300);
	struct wire_request take = send_take(&peer, pool, 0, 1);
	uint32_t next = 1 + take_until_busy("alice", pool, 1);

	(void)state;
	machine.now_ns += TAKEN_SAFE_NS - NS_PER_SECOND;
	assert_int_equal(take_until_busy("alice", pool, next), 0);
	resend(&peer, &take);
	assert_int_equal(peer_page(&peer, &take), 0);

	machine.now_ns += 2 * NS_PER_SECOND;
	assert_int_equal(take_until_busy("alice", pool, next), next);
	resend(&peer, &take);
	assert_int_equal(peer_page(&peer, &take), STATUS(WIRE_FORGOTTEN));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(a_put_cut_anywhere_stores_each_page_once),
		FIXTURE_TEST(other_changes_are_answered_from_memory),
		FIXTURE_TEST(a_replay_from_beyond_the_window_is_loud_and_does_nothing),
		FIXTURE_TEST(a_request_that_was_given_up_cannot_be_revived),
		FIXTURE_TEST(a_tag_used_twice_is_not_taken_for_a_replay),
		FIXTURE_TEST(a_replayed_take_gives_the_same_pages_and_takes_no_others),
		FIXTURE_TEST(a_taken_page_that_is_no_longer_kept_is_never_a_miss),
		FIXTURE_TEST(a_greedy_client_leaves_room_for_others),
		FIXTURE_TEST(settling_gives_the_room_back),
		FIXTURE_TEST(an_abandoned_page_gives_way_in_the_end_and_loudly),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
