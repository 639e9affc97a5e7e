/*
 * A node that is short of everything. Some of that is real: the smallest store that there can be,
 * ballast in it, and filler sessions in the table. The rest is allocations made to fail.
 */
#include <string.h>

#include "net/clients/cpu_store.h"
#include "net/clients/quota.h"
#include "net/services/pages/sessions.h"
#include "tests/sim/node.h"
#include "tests/sim/process.h"
#include "tests/store/rig.h"
#include "tmem/heap/heap.h"

#define MAX_CLIENTS  16U
#define FIRST_FILLER 1000U /* its number and its identity */
#define FILLERS      2U    /* no one client may fill the table */
#define TAKERS       8U    /* whose windows together fill the least reserve */

WRAPPER(store_create);
WRAPPER(heap_new_frame);
WRAPPER(heap_new_record);
WRAPPER(taken_prepare);
WRAPPER(session_claim);

struct store *__wrap_store_create(const struct store_setup *setup)
{
	struct node *node = this_cpu()->node;
	struct store_range range = { setup->ranges->base, SEGMENT_SIZE, 0 };
	struct store_setup small = *setup;
	struct store_memory memory;

	small.ranges = &range;
	small.max_clients = MAX_CLIENTS;
	small.max_pools = node->max_pools;
	while (!store_create(&small))
		range.bytes += SEGMENT_SIZE;
	range.bytes += node->spare_segments * SEGMENT_SIZE;
	EXPECT(range.bytes <= setup->ranges->bytes, "the store needs more memory");

	/* Its tables take any content, but an earlier seed's would change this one's run. */
	store_memory_stats(store_create(&small), &memory);
	memset(range.base, 0, memory.table_bytes);
	return node->store = store_create(&small);
}

/* A famine may outlast a request's patience. */
static bool heap_fails(enum event event)
{
	struct node *node = this_cpu()->node;

	if (world.calm || !node->up)
		return false;
	if (world.now_ns >= node->famine_ends_ns) {
		if (!one_in(world.odds.heap))
			return false;
		if (one_in(16)) {
			node->famine_ends_ns = world.now_ns + spread(MILLISECOND, 4 * SECOND);
			TRACE("the heap is empty for %u ms",
			      (uint32_t)((node->famine_ends_ns - world.now_ns) / MILLISECOND));
		}
	}
	count(event);
	return true;
}

void *__wrap_heap_new_frame(struct heap_cpu *cpu, const struct key *key,
                            enum heap_priority priority)
{
	return heap_fails(EVENT_NO_FRAME) ? NULL : heap_new_frame(cpu, key, priority);
}

void *__wrap_heap_new_record(struct heap_cpu *cpu, const struct key *key, uint32_t header_size,
                             uint32_t data_size, enum heap_priority priority)
{
	return heap_fails(EVENT_NO_RECORD)
	               ? NULL
	               : heap_new_record(cpu, key, header_size, data_size, priority);
}

bool __wrap_taken_prepare(struct taken *taken, uint32_t client_number)
{
	if (!strikes(world.odds.reserve))
		return taken_prepare(taken, client_number);
	count(EVENT_NO_RESERVE);
	return false;
}

enum session_claim __wrap_session_claim(const struct client_login *login, uint64_t id,
                                        uint64_t generation, struct session_hold *hold)
{
	struct node *node = this_cpu()->node;

	if (node->last_identity < login->identity)
		node->last_identity = login->identity;
	return session_claim(login, id, generation, hold);
}

static uint64_t room_pages(void)
{
	struct store_memory memory;

	store_poll(this_store_cpu, 0);
	store_memory_stats(node_store, &memory);
	return (memory.commit_limit_bytes -
	        min_u64(memory.committed_bytes, memory.commit_limit_bytes)) /
	       STORE_PAGE_SIZE;
}

static enum store_result put_ballast(struct store_cpu *cpu, const struct store_handle *handle,
                                     enum page_kind kind)
{
	char page[STORE_PAGE_SIZE];

	page_make(page, page_value(kind, below(1000)));
	return store_put(cpu, clients_store(clients_number(BALLAST_NAME)), handle, page,
	                 sizeof(page), 0);
}

/* Nearly fills the CPU's log with gaps, so that compaction soon moves the clients' pages there. */
static void fragment_log(struct store_cpu *cpu, const struct store_handle *handle)
{
	store_wake(cpu);
	for (uint32_t i = 0; i < SEGMENT_SIZE / (STORE_PAGE_SIZE / 2); i++)
		put_ballast(cpu, handle, PAGE_PARTIAL);
	store_sleep(cpu);
}

static void load_ballast(const struct node *node)
{
	struct store_client *client = clients_store(clients_number(BALLAST_NAME));
	const struct store_pool_spec spec = { .kind = STORE_PERSISTENT };
	struct store_handle handle = { 0 };

	store_wake(this_store_cpu);
	REQUIRE(store_pool_create(this_store_cpu, client, &spec, false, &handle.pool) == STORE_OK);
	while (node->room_pages && room_pages() > node->room_pages &&
	       put_ballast(this_store_cpu, &handle, PAGE_RANDOM) != STORE_FULL)
		handle.index++;
	store_sleep(this_store_cpu);
	for (uint32_t cpu = 0; cpu < node->cpu_count; cpu++, handle.index++)
		if (one_in(4))
			fragment_log(store_cpu(node_store, cpu), &handle);
}

void shortage_start(void)
{
	const struct node *node = this_cpu()->node;

	load_ballast(node);
	for (uint32_t id = node->session_places; id > 0 && id < sessions_most(); id++) {
		uint32_t number = FIRST_FILLER + id % FILLERS;
		struct client_login login = { .number = number, .identity = number };
		struct session_hold hold;

		REQUIRE(session_claim(&login, id, 1, &hold) == SESSION_CLAIMED);
	}
}

static void forget(uint64_t identity)
{
	while (!sessions_forget(identity))
		fiber_sleep(MILLISECOND);
}

void shortage_remove_fillers(void)
{
	for (uint32_t i = 0; this_cpu()->node->session_places && i < FILLERS; i++)
		forget(FIRST_FILLER + i);
}

/* With no connections and no sessions, nobody may hold a quota or a place in the reserve. */
void shortage_check_reserves(void)
{
	static const char page[WIRE_PAGE_SIZE];

	for (uint64_t identity = this_cpu()->node->last_identity; identity > 0; identity--)
		forget(identity);
	for (uint32_t number = 0; number < TAKERS; number++) {
		struct taken taken = { 0 };
		struct quota_hold hold = { 0 };

		EXPECT(quota_acquire(&hold, &(struct quota_request){ .client_number = number }) ==
		                       QUOTA_GRANTED &&
		               *hold.count == 1,
		       "a connection quota has leaked");
		for (uint32_t offset = 0; offset < WIRE_TAKE_WINDOW; offset++) {
			EXPECT(taken_prepare(&taken, number), "room for taken pages has leaked");
			taken_keep(&taken, 1, offset, page);
		}
	}
}
