/* Storing a page: make room, choose its form, see that it may be admitted, and swap it in. */
#include "tmem/state.h"

struct put {
	struct store_cpu *cpu;
	struct store_client *client;
	struct pool *pool;
	struct key key;
	uint32_t flags;
	struct content content;
	slot_t page;  /* the new one, once it has a body */
	bool joined;  /* that body was there already */
	bool claimed; /* one more page has been counted for the client */
};

static bool is_persistent(const struct put *put)
{
	return put->pool->kind == STORE_PERSISTENT;
}

/* Whether a put of the client's `total`th page has room set aside. */
static bool within_reserve(const struct put *put, uint64_t total)
{
	return put->pool->prepaid_pages ||
	       (put->client->reserve_pages &&
	        total <= put->client->reserve_pages + put->client->prepaid_pages);
}

static uint64_t pages_held(const struct store_client *client)
{
	int64_t pages = client->persistent[LEDGER_PAGES];

	return pages > 0 ? (uint64_t)pages : 0;
}

/* Pages that are being freed still count, so a put may turn out to be within the reserve. */
static bool may_be_refused(const struct put *put)
{
	const struct store_client *client = put->client;
	bool is_new;

	if (!is_persistent(put))
		return true;
	if (client->reserve_pages && client->teardowns)
		return false;
	is_new = index_find(put->cpu->store, put->pool, &put->key).page == SLOT_EMPTY;
	return !within_reserve(put, pages_held(client) + is_new);
}

static enum store_result begin(const struct put *put)
{
	const struct key *key = &put->key;
	uint64_t prepaid = put->pool->prepaid_pages;

	if (!(put->flags & STORE_PUT_THAWED) && !prepaid &&
	    (put->client->frozen || put->cpu->store->tunables.frozen))
		return STORE_FROZEN;
	if (prepaid &&
	    (key->index >= prepaid || key->object[0] || key->object[1] || key->object[2]))
		return STORE_OVER_LIMIT;
	return reclaim_for_put(put->cpu, put->pool);
}

/* Odd numbers are groups and even ones clients. */
static uint64_t dedup_domain(const struct store_client *client)
{
	uint32_t group = client->dedup_group;

	return group ? 2 * (uint64_t)group + 1 : 2 * client->serial;
}

static bool make_body(struct put *put)
{
	struct store_cpu *cpu = put->cpu;
	struct content *content = &put->content;
	struct dedup_bucket bucket;
	bool share = !is_persistent(put) && put->client->deduplicate && content->size > 8 &&
	             dedup_locate(cpu->store, dedup_domain(put->client), content->page, &bucket);

	if (share)
		put->page = dedup_join(cpu, &bucket, content->page);
	put->joined = put->page != SLOT_EMPTY;
	if (reclaim_compresses_now(cpu, put->client)) {
		/* A body that was there has been tried, or its first owner will see to it. */
		if (put->joined)
			content->untried = false;
		content_compress(cpu, content);
	}
	if (share && put->page == SLOT_EMPTY)
		put->page = dedup_create(cpu, &bucket, content);
	if (put->page == SLOT_EMPTY)
		put->page = body_create(cpu, &put->key, content, HEAP_FOR_PUT);
	if (put->page == SLOT_EMPTY)
		return false;
	if (content->untried && slot_form(put->page) != FORM_LZ4)
		put->page |= SLOT_UNTRIED;
	return true;
}

static enum store_result admit_persistent(struct put *put, struct spot spot)
{
	struct store_client *client = put->client;
	int64_t growth = (int64_t)ledger_cost(&put->key, put->page) -
	                 ledger_cost(&put->key, spot.page) + (spot.leaf ? 0 : 2 * INDEX_NODE_COST);
	/* Read before the totals, which a teardown lowers before it ends. */
	bool client_freeing = client->teardowns;
	bool anyone_freeing = put->cpu->store->reclaim.teardowns;

	if (put->pool->prepaid_pages)
		return STORE_OK;
	if (client_counts_exactly(client)) {
		uint64_t total = pages_held(client);

		if (spot.page == SLOT_EMPTY && !put->claimed) {
			put->claimed = ledger_claim(client, 1, client->limit_pages, &total);
			if (!put->claimed && !client_freeing)
				return STORE_OVER_LIMIT;
			if (!put->claimed) {
				pool_free_step(put->cpu);
				return STORE_AGAIN;
			}
		}
		/* Beyond the reserve, compressed pages may still lie within the room kept for it.
		 */
		if (within_reserve(put, total) || client->persistent[LEDGER_BYTES] + growth <= 0)
			return STORE_OK;
	}
	if (growth <= 0 || ledger_uncommitted_bytes(put->cpu) >= growth)
		return STORE_OK;
	if (!reclaim_commitment(put->cpu) && !anyone_freeing)
		return STORE_FULL;
	return ledger_uncommitted_bytes(put->cpu) >= growth ? STORE_OK : STORE_AGAIN;
}

/* STORE_MISS if the spot was out of date. */
static enum store_result swap_in(struct put *put, struct spot spot)
{
	struct store_cpu *cpu = put->cpu;
	slot_t history = SLOT_WARM;
	enum index_result swapped;

	if (is_persistent(put)) {
		enum store_result result = admit_persistent(put, spot);

		if (result != STORE_OK)
			return result;
	} else {
		history |= evict_admit(cpu, put->pool, &put->key, spot.page);
	}
	swapped = index_swap(cpu, put->pool, &put->key, spot, put->page | history);
	if (swapped != INDEX_DONE)
		return swapped == INDEX_RETRY ? STORE_MISS : STORE_AGAIN;

	put->page = SLOT_EMPTY;
	body_release(cpu, &put->key, spot.page);
	if (put->claimed)
		ledger_settle_claim(cpu, put->pool);
	put->claimed = false;
	if (is_persistent(put) && client_counts_exactly(put->client))
		ledger_publish(cpu);
	return STORE_OK;
}

static void drop_body(struct put *put)
{
	body_release(put->cpu, &put->key, put->page);
	put->page = SLOT_EMPTY;
}

static enum store_result finish(struct put *put, enum store_result result)
{
	static const enum store_event outcomes[] = {
		[STORE_OK] = STORE_COUNT_PUTS_STORED,
		[STORE_AGAIN] = STORE_COUNT_PUTS_DELAYED,
		[STORE_FULL] = STORE_COUNT_PUTS_FULL,
		[STORE_OVER_LIMIT] = STORE_COUNT_PUTS_OVER_LIMIT,
		[STORE_FROZEN] = STORE_COUNT_PUTS_FROZEN,
		[STORE_BAD_PAYLOAD] = STORE_COUNT_PUTS_BAD_PAYLOAD,
	};

	drop_body(put);
	if (put->claimed)
		ledger_unclaim(put->client, 1);
	if (result == STORE_AGAIN && put->flags & STORE_PUT_LAST_TRY && may_be_refused(put))
		result = STORE_FULL;
	count_event(put->cpu, put->client, put->pool, outcomes[result]);
	if (result == STORE_OK && put->joined)
		count_event(put->cpu, put->client, put->pool, STORE_COUNT_PUTS_DEDUPLICATED);
	return result;
}

static enum store_result put_page(struct put *put, const void *data, uint32_t size)
{
	void *expanded = put->cpu->scratch.page;
	enum store_result result = begin(put);

	if (result != STORE_OK)
		return result;
	index_prefetch(put->cpu->store, put->pool, &put->key);
	if (size == STORE_PAGE_SIZE) {
		content_examine(&put->content, data);
	} else {
		/* Checked now, so that whoever gets the page later gets a page. */
		if (!content_expand(data, size, expanded))
			return STORE_BAD_PAYLOAD;
		content_examine(&put->content, expanded);
		content_offer_block(&put->content, data, size);
	}
	if (!make_body(put))
		return STORE_AGAIN;
	do
		result = swap_in(put, index_find(put->cpu->store, put->pool, &put->key));
	while (result == STORE_MISS);
	return result;
}

enum store_result store_put(struct store_cpu *cpu, struct store_client *client,
                            const struct store_handle *handle, const void *data, uint32_t size,
                            uint32_t flags)
{
	struct put put = { .cpu = cpu, .client = client, .flags = flags };
	enum store_result result;

	put.pool = page_pool(cpu, client, handle, &put.key);
	if (!put.pool)
		return STORE_NO_POOL;
	result = finish(&put, put_page(&put, data, size));
	if (result != STORE_OK && result != STORE_AGAIN)
		page_remove(cpu, put.pool, &put.key);
	return result;
}

/* STORE_MISS if the page changed meanwhile. */
static enum store_result write_part(struct put *put, uint32_t offset, const void *data,
                                    uint32_t size)
{
	const struct store *store = put->cpu->store;
	struct spot spot = index_find(store, put->pool, &put->key);
	char *page = put->cpu->scratch.page;

	if (size == STORE_PAGE_SIZE) {
		content_examine(&put->content, data);
	} else {
		body_read(store, spot.page == SLOT_EMPTY ? ZERO_BODY : body_of(store, spot.page),
		          page);
		memcpy(page + offset, data, size);
		content_examine(&put->content, page);
	}
	drop_body(put);
	return make_body(put) ? swap_in(put, spot) : STORE_AGAIN;
}

enum store_result store_write(struct store_cpu *cpu, struct store_client *client,
                              const struct store_handle *handle, uint32_t offset, const void *data,
                              uint32_t size, uint32_t flags)
{
	struct put put = { .cpu = cpu, .client = client, .flags = flags };
	enum store_result result;

	assert(offset <= STORE_PAGE_SIZE && size <= STORE_PAGE_SIZE - offset);
	put.pool = page_pool(cpu, client, handle, &put.key);
	if (!put.pool || !is_persistent(&put))
		return STORE_NO_POOL;
	result = begin(&put);
	if (result == STORE_OK) {
		do
			result = write_part(&put, offset, data, size);
		while (result == STORE_MISS);
	}
	return finish(&put, result);
}
