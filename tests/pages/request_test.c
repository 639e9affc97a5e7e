/* Requests that are malformed, refused, forbidden, slow to arrive or slow to be read. */
#include "kernel/kernel.h"
#include "net/clients/cpu_store.h"
#include "net/clients/registry.h"
#include "tests/pages/fixture.h"

#include <lz4.h>

static void assert_rejected(struct peer *peer, const struct wire_request *request,
                            const void *payload)
{
	uint8_t byte;

	assert_int_equal(peer_call(peer, request, payload).status, WIRE_BAD_REQUEST);
	assert_false(peer_receive(peer, &byte, 1));
	peer->tag += 2;
	assert_true(peer_reconnect(peer));
}

static void malformed_requests_end_the_connection_and_lose_nothing(void **state)
{
	static const struct wire_request cases[] = {
		{ .op = 0 },
		{ .op = WIRE_GOODBYE + 1 },
		{ .op = WIRE_GET, .count = 0 },
		{ .op = WIRE_GET, .count = WIRE_MAX_RUN + 1 },
		{ .op = WIRE_GET, .count = 2, .index = UINT32_MAX },
		{ .op = WIRE_GET, .count = 1, .flags = WIRE_KEEP | WIRE_TAKE },
		{ .op = WIRE_GET, .count = 1, .flags = 0x80 },
		{ .op = WIRE_GET, .count = 1, .length = 1 },
		{ .op = WIRE_FLUSH_PAGE, .count = WIRE_MAX_FLUSH_RUN + 1 },
		{ .op = WIRE_FLUSH_OBJECT, .count = 1 },
		{ .op = WIRE_DESTROY_POOL, .flags = WIRE_TAKE },
		{ .op = WIRE_NEW_POOL, .length = sizeof(struct wire_new_pool) - 1 },
		{ .op = WIRE_PUT, .count = 0 },
		{ .op = WIRE_FLUSH_OBJECT, .tag = 1 },          /* one too far */
		{ .op = WIRE_FLUSH_OBJECT, .tag = UINT64_MAX }, /* the same as the last */
	};
	struct peer peer = logged_in("alice");
	uint32_t pool = peer_new_pool(&peer, WIRE_POOL_PERSISTENT);

	(void)state;
	peer_put(&peer, pool, 0, 7);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct wire_request request = cases[i];

		request.tag += ++peer.tag;
		request.pool = pool;
		request.object[0] = 1;
		assert_rejected(&peer, &request, NULL);
		assert_int_equal(peer_get(&peer, pool, 0, 0), 7);
	}
	assert_int_equal(fixture_count(PAGES_COUNT_BAD_REQUESTS), ARRAY_SIZE(cases));
	assert_int_equal(machine.lines_logged, 0);
}

static void a_malformed_run_removes_its_old_pages_and_no_others(void **state)
{
	static const struct {
		uint8_t flags;
		uint32_t length;
		uint16_t sizes[2]; /* of the LZ4 pages */
	} cases[] = {
		{ 0, WIRE_PAGE_SIZE, { 0 } },
		{ WIRE_KEEP, 2 * WIRE_PAGE_SIZE, { 0 } },
		{ WIRE_LZ4, 0, { 0 } },
		{ WIRE_LZ4, 100, { 0, 96 } },
		{ WIRE_LZ4, 5000, { WIRE_PAGE_SIZE + 1, 899 } },
		{ WIRE_LZ4, WIRE_PAGE_SIZE + 3, { WIRE_PAGE_SIZE, 0 } },
		{ WIRE_LZ4, WIRE_PAGE_SIZE + 20, { WIRE_PAGE_SIZE, 15 } },
		{ WIRE_LZ4, WIRE_PAGE_SIZE + 20, { WIRE_PAGE_SIZE, 17 } },
		{ WIRE_LZ4, 2 * WIRE_PAGE_SIZE + 5, { WIRE_PAGE_SIZE, WIRE_PAGE_SIZE } },
	};
	struct peer peer = logged_in("alice");
	uint32_t pool = peer_new_pool(&peer, WIRE_POOL_PERSISTENT);

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		uint8_t payload[3 * WIRE_PAGE_SIZE] = { 0 };
		struct wire_request request;

		for (uint32_t index = 0; index < 4; index++)
			peer_put(&peer, pool, index, index);
		request = peer_request(&peer, WIRE_PUT, pool, 1, 2);
		request.flags = cases[i].flags;
		request.length = cases[i].length;
		memcpy(payload, &cases[i].sizes[0], 2);
		memcpy(payload + 2 + cases[i].sizes[0], &cases[i].sizes[1], 2);
		assert_rejected(&peer, &request, payload);
		for (uint32_t index = 0; index < 4; index++)
			assert_int_equal(peer_get(&peer, pool, index, 0),
			                 index % 3 ? STATUS(WIRE_MISS) : index);
	}
}

static void a_run_does_not_wrap_round_to_index_0(void **state)
{
	struct peer peer = logged_in("alice");
	uint32_t pool = peer_new_pool(&peer, WIRE_POOL_PERSISTENT);
	struct wire_request request;

	(void)state;
	peer_put(&peer, pool, 0, 1);
	assert_int_equal(peer_put(&peer, pool, UINT32_MAX, 2), WIRE_OK);
	request = peer_request(&peer, WIRE_PUT, pool, UINT32_MAX, 2);
	assert_rejected(&peer, &request, NULL);
	assert_int_equal(peer_get(&peer, pool, UINT32_MAX, 0), STATUS(WIRE_MISS));
	assert_int_equal(peer_get(&peer, pool, 0, 0), 1);
}

static void lz4_needs_its_feature(void **state)
{
	struct peer peer = peer_named("alice", test_key);
	struct wire_request request = peer_request(&peer, WIRE_GET, 1, 0, 1);

	(void)state;
	peer.features = 0;
	request.flags = WIRE_LZ4;
	assert_int_equal(peer_log_in(&peer), WIRE_OK);
	assert_rejected(&peer, &request, NULL);
}

static void a_bad_block_costs_only_its_page_however_the_bytes_arrive(void **state)
{
	struct peer peer = logged_in("alice");
	uint32_t pool = peer_new_pool(&peer, WIRE_POOL_PERSISTENT);
	uint8_t bytes[sizeof(struct wire_request) + 3 * (2 + WIRE_PAGE_SIZE)];
	size_t size = sizeof(struct wire_request);
	struct wire_request request;
	struct wire_reply reply;
	struct page page;

	(void)state;
	peer_put(&peer, pool, 1, 5);
	for (uint32_t i = 0; i < 3; i++) {
		uint16_t block;

		pattern_fill(&page, 10 + 2 * i);
		block = LZ4_compress_default((char *)&page, (char *)bytes + size + 2,
		                             i == 1 ? 4095 : 4096, sizeof(page));
		memcpy(bytes + size, &block, 2);
		size += 2 + block;
	}
	request = peer_request(&peer, WIRE_PUT, pool, 0, 3);
	request.flags = WIRE_LZ4;
	request.length = size - sizeof(request);
	memcpy(bytes, &request, sizeof(request));
	for (size_t i = 0; i < size; i++) {
		assert_int_equal(fixture_serve(&peer), 0);
		peer_send(&peer, &bytes[i], 1);
	}
	reply = peer_reply(&peer, &request);
	assert_int_equal(reply.status, WIRE_BAD_PAYLOAD);
	assert_int_equal(reply.value, 5);
	for (uint32_t i = 0; i < 3; i++)
		assert_int_equal(peer_get(&peer, pool, i, 0),
		                 i == 1 ? STATUS(WIRE_MISS) : 10 + 2 * i);
}

static enum wire_status try_pool(struct peer *peer, const struct wire_new_pool *wanted)
{
	struct wire_request request = peer_request(peer, WIRE_NEW_POOL, 0, 0, 0);

	request.flags = WIRE_REPLACE;
	return peer_call(peer, &request, wanted).status;
}

static void pool_flags_are_refused_by_name(void **state)
{
	static const uint32_t cases[][2] = {
		{ 1U << 24, WIRE_UNSUPPORTED_VERSION },
		{ 1U << 4, WIRE_UNSUPPORTED_PAGE_SIZE },
		{ 1U << 2, WIRE_UNSUPPORTED_FLAGS },
		{ WIRE_POOL_SHARED | WIRE_POOL_PERSISTENT, WIRE_UNSUPPORTED_SHARED_PERSISTENT },
		{ WIRE_POOL_SHARED, WIRE_DENIED }, /* the operator has opened no UUID */
	};
	struct peer peer = logged_in("alice");
	struct wire_new_pool endless = { 0 };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_int_equal(try_pool(&peer, &(struct wire_new_pool){ .flags = cases[i][0] }),
		                 cases[i][1]);
	memset(endless.label, 'x', sizeof(endless.label));
	assert_int_equal(try_pool(&peer, &endless), WIRE_BAD_REQUEST);
}

static enum wire_status put_status(struct peer *peer, uint32_t pool, uint32_t index)
{
	struct wire_request request = peer_request(peer, WIRE_PUT, pool, index, 1);
	struct page page;

	request.object[0] = 0;
	pattern_fill(&page, index + 1);
	return peer_call(peer, &request, &page).status;
}

static void a_reserved_pool_takes_just_its_pages_even_when_frozen(void **state)
{
	struct store_client *alice = clients_store(clients_number("alice"));
	struct wire_new_pool wanted = { .reserved = 4 };
	struct peer peer = logged_in("alice");
	struct wire_request request;
	struct store_policy policy;
	struct wire_reply reply;

	(void)state;
	assert_int_equal(try_pool(&peer, &wanted), WIRE_UNSUPPORTED_FLAGS);
	wanted = (struct wire_new_pool){ .flags = WIRE_POOL_PERSISTENT, .reserved = UINT32_MAX };
	assert_int_equal(try_pool(&peer, &wanted), WIRE_FULL);

	wanted.reserved = 4;
	request = peer_request(&peer, WIRE_NEW_POOL, 0, 0, 0);
	reply = peer_call(&peer, &request, &wanted);
	assert_int_equal(reply.status, WIRE_OK);
	store_client_policy(alice, &policy);
	policy.frozen = true;
	assert_int_equal(store_client_set(this_store_cpu, alice, &policy), STORE_OK);
	assert_int_equal(put_status(&peer, reply.value, 3), WIRE_OK);
	assert_int_equal(put_status(&peer, reply.value, 4), WIRE_OVER_LIMIT);
}

static void exports_can_be_read_but_not_changed(void **state)
{
	static const struct store_pool_spec specs[] = {
		{ .kind = STORE_PERSISTENT,
		  .label = { WIRE_EXPORT_MARK, 'w' },
		  .prepaid_pages = 4 },
		{ .kind = STORE_PERSISTENT, .label = { WIRE_EXPORT_MARK, 'x' } },
	};
	struct store_client *alice = clients_store(clients_number("alice"));
	struct peer peer = logged_in("alice");
	struct page page;

	(void)state;
	pattern_fill(&page, 3);
	for (size_t i = 0; i < ARRAY_SIZE(specs); i++) {
		static const struct wire_request changes[] = {
			{ .op = WIRE_GET, .count = 1, .flags = WIRE_TAKE },
			{ .op = WIRE_FLUSH_PAGE, .count = 1 },
			{ .op = WIRE_FLUSH_OBJECT },
			{ .op = WIRE_DESTROY_POOL },
			{ .op = WIRE_PUT, .count = 1, .length = WIRE_PAGE_SIZE },
			{ .op = WIRE_PUT, .count = 1, .length = 1 },
		};
		struct store_handle handle = { 0 };

		assert_int_equal(
			store_pool_create(this_store_cpu, alice, &specs[i], false, &handle.pool),
			STORE_OK);
		assert_int_equal(store_put(this_store_cpu, alice, &handle, &page, sizeof(page), 0),
		                 STORE_OK);
		for (size_t j = 0; j < ARRAY_SIZE(changes); j++) {
			struct wire_request request = changes[j];

			request.tag = ++peer.tag;
			request.pool = handle.pool;
			assert_int_equal(peer_call(&peer, &request, &page).status,
			                 request.length == 1 ? WIRE_BAD_REQUEST : WIRE_DENIED);
		}
		peer_reconnect(&peer);
		struct wire_request get = {
			.op = WIRE_GET, .count = 1, .tag = ++peer.tag, .pool = handle.pool
		};

		peer_send(&peer, &get, sizeof(get));
		assert_int_equal(peer_page(&peer, &get), 3);
	}
	assert_int_equal(
		try_pool(&peer, &(struct wire_new_pool){ .label = { WIRE_EXPORT_MARK, 'x' } }),
		WIRE_DENIED);
}

static void a_put_waits_for_the_store_but_not_for_ever(void **state)
{
	struct peer peer = logged_in("alice");
	uint32_t pool = peer_new_pool(&peer, WIRE_POOL_PERSISTENT);
	struct page pages[2] = { 0 };

	(void)state;
	for (uint32_t relents = 0; relents <= 1; relents++) {
		struct wire_request request = peer_request(&peer, WIRE_PUT, pool, 0, 2);

		fixture.store_is_short = true;
		peer_send(&peer, &request, sizeof(request));
		peer_send(&peer, pages, sizeof(pages));
		assert_int_equal(fixture_serve(&peer), 0);
		assert_int_equal(peer.link->next, SERVICE_AGAIN);
		fixture.store_is_short = !relents;
		machine.now_ns += relents ? 0 : 2 * NS_PER_SECOND;
		assert_int_equal(peer_reply(&peer, &request).status, relents ? WIRE_OK : WIRE_FULL);
	}
}

static void a_peer_that_does_not_read_is_not_read_and_loses_no_page(void **state)
{
	struct peer peer = logged_in("alice"), other = logged_in("alice");
	uint32_t pool = peer_new_pool(&peer, 0);
	struct wire_request gets[20];

	(void)state;
	for (uint32_t i = 0; i < ARRAY_SIZE(gets); i++)
		peer_put(&peer, pool, i, i);
	for (uint32_t i = 0; i < ARRAY_SIZE(gets); i++)
		gets[i] = peer_request(&peer, WIRE_GET, pool, i, 1);
	peer.link->memory.output_limit = STREAM_MAX_PIECE;
	peer_send(&peer, gets, sizeof(gets));
	fixture_serve(&peer);
	assert_int_equal(peer.link->next, SERVICE_WAIT);
	assert_int_equal(peer.link->memory.input.size, sizeof(gets) - 2 * sizeof(gets[0]));
	assert_int_equal(peer_get(&other, pool, 1, WIRE_KEEP), 1);
	for (uint32_t i = 0; i < ARRAY_SIZE(gets); i++)
		assert_int_equal(peer_page(&peer, &gets[i]), i);
}

static void long_flushes_give_the_cpu_back(void **state)
{
	struct peer peer = logged_in("alice");
	uint32_t pool = peer_new_pool(&peer, 0);
	struct wire_request flushes[4];

	(void)state;
	for (uint32_t i = 0; i < ARRAY_SIZE(flushes); i++)
		flushes[i] = peer_request(&peer, WIRE_FLUSH_PAGE, pool, 0, WIRE_MAX_FLUSH_RUN);
	peer_send(&peer, flushes, sizeof(flushes));
	assert_int_equal(memory_stream_serve(&peer.link->memory), SERVICE_AGAIN);
	assert_true(peer.link->memory.output.size <= sizeof(struct wire_reply));
	for (uint32_t i = 0; i < ARRAY_SIZE(flushes); i++)
		assert_int_equal(peer_reply(&peer, &flushes[i]).status, WIRE_OK);
}

static void each_cpu_counts_and_times_its_own_requests(void **state)
{
	struct wire_request request;
	struct pages_stats stats;
	struct peer peer;

	(void)state;
	fixture.dialled_cpu = 1;
	peer = logged_in("alice");
	request = peer_request(&peer, WIRE_PUT, 1, 0, 1);
	peer_send(&peer, &request, sizeof(request));
	fixture_serve(&peer);
	machine.now_ns += 1500;
	peer_send(&peer, &(struct page){ 0 }, WIRE_PAGE_SIZE);
	assert_int_equal(peer_reply(&peer, &request).status, WIRE_NO_POOL);
	for (uint32_t i = 0; i < PAGES_SAMPLE_PERIOD; i++)
		peer_put(&peer, 1, 0, 0);

	pages_cpu_stats(1, &stats);
	assert_int_equal(stats.events[PAGES_COUNT_REQUESTS], 1 + PAGES_SAMPLE_PERIOD);
	assert_int_equal(stats.latency[PAGES_TIMED_PUT].buckets[10], 1);
	assert_int_equal(stats.latency[PAGES_TIMED_PUT].buckets[0], 1);
	assert_int_equal(stats.latency[PAGES_TIMED_PUT].total_ns, 1500);
	pages_cpu_stats(0, &stats);
	assert_int_equal(stats.events[PAGES_COUNT_REQUESTS], 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(malformed_requests_end_the_connection_and_lose_nothing),
		FIXTURE_TEST(a_malformed_run_removes_its_old_pages_and_no_others),
		FIXTURE_TEST(a_run_does_not_wrap_round_to_index_0),
		FIXTURE_TEST(lz4_needs_its_feature),
		FIXTURE_TEST(a_bad_block_costs_only_its_page_however_the_bytes_arrive),
		FIXTURE_TEST(pool_flags_are_refused_by_name),
		FIXTURE_TEST(a_reserved_pool_takes_just_its_pages_even_when_frozen),
		FIXTURE_TEST(exports_can_be_read_but_not_changed),
		FIXTURE_TEST(a_put_waits_for_the_store_but_not_for_ever),
		FIXTURE_TEST(a_peer_that_does_not_read_is_not_read_and_loses_no_page),
		FIXTURE_TEST(long_flushes_give_the_cpu_back),
		FIXTURE_TEST(each_cpu_counts_and_times_its_own_requests),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
