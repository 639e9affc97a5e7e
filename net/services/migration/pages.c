/* The records `page` and `gone`, out of the store and into it. */
#include <lz4.h>

#include "net/services/migration/internal.h"

#define WORTHWHILE_SIZE  (STORE_PAGE_SIZE - STORE_PAGE_SIZE / 4) /* a larger block is sent plain */
#define FLUSHES_PER_STEP 256U

static void add_handle(struct record *record, const struct store_handle *handle)
{
	struct transfer_handle field = { .pool = handle->pool, .index = handle->index };

	memcpy(field.object, handle->object, sizeof(field.object));
	record_add(record, ADMIN_FIELD_BYTES, "handle", &field, sizeof(field));
}

/* The receiver keeps a block as it comes, so what is to stay raw must travel raw. */
static bool may_compress(const struct store_client *client)
{
	struct store_tunables tunables;
	struct store_policy policy;

	store_client_policy(client, &policy);
	if (policy.compression != STORE_COMPRESS_DEFAULT)
		return policy.compression != STORE_COMPRESS_OFF;
	store_get_tunables(node_store, &tunables);
	return tunables.compression != STORE_COMPRESS_OFF;
}

bool add_page(struct record *record, struct store_client *client, const struct store_handle *handle)
{
	char page[STORE_PAGE_SIZE], block[WORTHWHILE_SIZE];
	uint32_t size, block_size = 0;

	if (store_get(this_store_cpu, client, handle, page, &size,
	              STORE_GET_KEEP | STORE_GET_LZ4) != STORE_OK)
		return false;
	/* LZ4 costs less than the encryption that it saves. */
	if (size == STORE_PAGE_SIZE && may_compress(client))
		block_size =
			(uint32_t)LZ4_compress_default(page, block, sizeof(page), sizeof(block));
	start_item(record, ITEM_PAGE);
	add_handle(record, handle);
	record_add(record, ADMIN_FIELD_BYTES, "data", block_size ? block : page,
	           block_size ? block_size : size);
	return true;
}

void add_gone(struct record *record, const struct page_range *range)
{
	start_item(record, ITEM_GONE);
	add_handle(record, &range->first);
	record_number(record, "last", range->last);
}

static bool read_handle(const struct client_login *client, const struct record *record,
                        struct store_handle *handle)
{
	struct transfer_handle field;
	struct store_pool_spec pool;

	if (!record_get_bytes(record, "handle", &field, sizeof(field)))
		return false;
	*handle = (struct store_handle){ .pool = field.pool, .index = field.index };
	memcpy(handle->object, field.object, sizeof(handle->object));
	return store_pool_describe(this_store_cpu, client->store, field.pool, &pool) == STORE_OK &&
	       pool.kind == STORE_PERSISTENT;
}

enum store_result take_page(const struct client_login *client, const struct record *record,
                            bool no_retry)
{
	struct store_handle handle;
	struct field data;

	if (!read_handle(client, record, &handle) || !record_find(record, "data", &data) ||
	    data.size == 0 || data.size > STORE_PAGE_SIZE)
		return BAD_RECORD;
	return store_put(this_store_cpu, client->store, &handle, data.value, data.size,
	                 STORE_PUT_IGNORE_FREEZE | (no_retry ? STORE_PUT_NO_RETRY : 0U));
}

enum store_result take_gone(const struct client_login *client, const struct record *record)
{
	struct store_handle first;
	uint64_t last;

	if (!read_handle(client, record, &first) || !record_get_number(record, "last", &last) ||
	    last < first.index || last > UINT32_MAX)
		return BAD_RECORD;
	if (first.index == 0 && last == UINT32_MAX) {
		store_flush_object(this_store_cpu, client->store, &first);
		return STORE_OK;
	}
	for (uint32_t i = 0; i < FLUSHES_PER_STEP; i++) {
		struct store_handle next = first;

		if (store_seek(this_store_cpu, client->store, &next) != STORE_OK ||
		    !same_object(&next, &first) || next.index > last)
			return STORE_OK;
		store_flush_page(this_store_cpu, client->store, &next);
	}
	return STORE_AGAIN;
}
