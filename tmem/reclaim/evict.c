/*
 * Eviction of ephemeral pages. The victim is the client that holds most for its weight, and that
 * client's eviction hand, a clock hand, chooses the pages.
 *
 * A page enters cold, and is evicted when the hand finds it unused for the second time. It turns
 * hot by being read, or by coming back while its ghost is remembered. Hot pages are never evicted,
 * and they age and cool only while there are too many of them, so a scan passes through the cold
 * pages and leaves the rest alone.
 */
#include "tmem/reclaim/reclaim.h"

#define HOT_PERCENT 90
#define COLD_LIFE   1U /* the ages at which the hand evicts a page, or cools it */
#define HOT_LIFE    2U

#define BYTES_PER_STEP   (4 * STORE_PAGE_SIZE)
#define BYTES_PER_VICTIM (32 * STORE_PAGE_SIZE)

/*
 * After so many scans without an eviction the next takes whatever it finds. That bounds a put's
 * wait however large the store, and no client can keep its pages by reading them without end.
 */
#define MAX_FAILED_SCANS        256U
#define MAX_FAILED_SCANS_URGENT 8U

struct eviction {
	struct clock_scan scan;
	const struct ghost_table *ghosts;
	bool forced;
	int64_t excess_hot;
};

slot_t evict_admit(struct reclaim_cpu *cpu, struct pool *pool, const struct key *key, slot_t old)
{
	if (old != SLOT_EMPTY)
		return old & (SLOT_HOT | SLOT_REFERENCED);
	return ghost_refault(&cpu->shared->ghosts, pool, key) ? SLOT_HOT : 0;
}

static slot_t older(slot_t page)
{
	return slot_age(page) < (page & SLOT_HOT ? HOT_LIFE : COLD_LIFE)
	               ? slot_with_age(page, slot_age(page) + 1)
	               : page;
}

static slot_t promoted(slot_t page)
{
	return slot_with_age(page & ~(SLOT_REFERENCED | SLOT_SECOND_CHANCE), 0) | SLOT_HOT;
}

slot_t evict_age(slot_t page)
{
	return page & SLOT_REFERENCED ? promoted(page) : older(page);
}

/* The page's slot once the hand has passed it, or SLOT_EMPTY to evict it. */
static slot_t next_state(const struct eviction *eviction, slot_t page)
{
	if (eviction->forced)
		return SLOT_EMPTY;
	if (page & SLOT_REFERENCED)
		return promoted(page);
	if (page & SLOT_HOT && eviction->excess_hot <= 0)
		return page;
	if (older(page) != page)
		return older(page);
	if (page & SLOT_HOT)
		return slot_with_age(page & ~SLOT_HOT, COLD_LIFE);
	if (page & SLOT_SHARED && !(page & SLOT_SECOND_CHANCE) &&
	    dedup_owners(eviction->scan.cpu->heap.shared, slot_entry(page)) > 1)
		return slot_with_age(page, 0) | SLOT_SECOND_CHANCE;
	return SLOT_EMPTY;
}

static void visit(struct clock_scan *scan, struct pool *pool, const struct key *key,
                  struct index_cursor cursor)
{
	struct eviction *eviction = CONTAINER_OF(scan, struct eviction, scan);
	struct pool_cpu *cpu = scan->cpu;
	slot_t page = next_state(eviction, cursor.page);

	if (page == cursor.page)
		return;
	if (page & SLOT_SHARED && (page & SLOT_SECOND_CHANCE || slot_sharers(page) > 1))
		page = dedup_refresh(cpu->heap.shared, page);
	if (pool_swap(cpu, pool, key, cursor, page) != INDEX_DONE)
		return;
	eviction->excess_hot += !!(page & SLOT_HOT) - !!(cursor.page & SLOT_HOT);
	if (page != SLOT_EMPTY)
		return;
	dedup_release(&cpu->heap, key, cursor.page);
	ghost_remember(eviction->ghosts, pool, key, false);
	count_event(cpu, scan->client, pool, STORE_COUNT_EVICTIONS);
	scan->budget -= account_cost(key, cursor.page) + INDEX_NODE_COST / KEY_RADIX;
}

int64_t evict_from(struct reclaim_cpu *cpu, struct store_client *client, bool urgent)
{
	int64_t pages = account_ephemeral(&cpu->pools, client, ACCOUNT_PAGES);
	uint32_t failed = atomic_load_explicit(&client->failed_scans, memory_order_relaxed);
	struct eviction eviction = {
		{ &cpu->pools, client, true, visit, BYTES_PER_STEP },
		&cpu->shared->ghosts,
		failed >= (urgent ? MAX_FAILED_SCANS_URGENT : MAX_FAILED_SCANS),
		account_ephemeral(&cpu->pools, client, ACCOUNT_HOT_PAGES) -
			pages * HOT_PERCENT / 100,
	};
	int64_t evicted;

	if (pages <= 0)
		return -1;
	if (clock_advance(&client->eviction_hand, &eviction.scan) == CLOCK_BUSY)
		return 0;
	evicted = BYTES_PER_STEP - eviction.scan.budget;
	atomic_store_explicit(&client->failed_scans, evicted ? 0 : failed + 1,
	                      memory_order_relaxed);
	return evicted;
}

/* A client that holds less than its share is never chosen, so idle shares are lent out. */
static struct store_client *choose_victim(const struct reclaim_cpu *cpu)
{
	struct store_client *victim = NULL;
	int64_t most = -1;

	for (uint32_t number = 0; number < cpu->pools.shared->clients_used; number++) {
		struct store_client *client = &cpu->pools.shared->clients[number];
		int64_t held;

		if (client->state == ENTRY_FREE ||
		    account_ephemeral(&cpu->pools, client, ACCOUNT_PAGES) <= 0)
			continue;
		held = account_ephemeral(&cpu->pools, client, ACCOUNT_BYTES) / client->weight;
		if (held > most) {
			most = held;
			victim = client;
		}
	}
	return victim;
}

int64_t evict_fairly(struct reclaim_cpu *cpu, bool urgent)
{
	int64_t evicted = -1;

	if (cpu->victim && cpu->victim_budget > 0)
		evicted = evict_from(cpu, cpu->victim, urgent);
	if (evicted < 0) {
		cpu->victim = choose_victim(cpu);
		cpu->victim_budget = BYTES_PER_VICTIM;
		if (!cpu->victim)
			return -1;
		evicted = evict_from(cpu, cpu->victim, urgent);
	}
	cpu->victim_budget -= evicted > STORE_PAGE_SIZE ? evicted : STORE_PAGE_SIZE;
	return evicted > 0 ? evicted : 0;
}
