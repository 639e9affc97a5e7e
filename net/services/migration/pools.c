/*
 * The records `pool` and `pool_gone`. Pools are few, so they need no notes of changes: the list
 * that has been announced is compared with the client's whenever it matters.
 */
#include <stdio.h>

#include "net/services/migration/internal.h"
#include "net/services/nbd/exports.h"

/* Finds an announced pool by id, or returns NULL. Id 0 finds a free entry. */
struct walk_pool *walk_pool(struct walk *walk, uint32_t id)
{
	for (uint32_t i = 0; i < ARRAY_SIZE(walk->pools); i++)
		if (walk->pools[i].id == id)
			return &walk->pools[i];
	return NULL;
}

void walk_finish_pool(struct walk *walk, struct walk_pool *pool)
{
	if (walk->cursor.pool == pool->id)
		walk->cursor.pool = 0;
	walk->pools_unvisited -= pool->unvisited;
	pool->unvisited = false;
}

static void add_export(struct record *record, const struct nbd_export *export, bool with_token)
{
	char source[IPV4_TEXT_SIZE];

	format_ipv4(export->spec.source, source);
	record_text(record, "export.name", export->spec.name);
	record_number(record, "export.size_bytes", export->spec.bytes);
	record_boolean(record, "export.thin", export->spec.thin);
	record_boolean(record, "export.tls", export->spec.tls_required);
	if (export->spec.source)
		record_text(record, "export.source", source);
	if (with_token)
		record_text(record, "export.token",
		            export->peer_name + strlen(export->peer_name) - EXPORT_TOKEN_DIGITS);
}

static void add_pool(struct record *record, const struct store_pool_spec *pool, bool with_token)
{
	const struct nbd_export *export =
		pool->label[0] == WIRE_EXPORT_MARK ? exports_find(pool->label + 1) : NULL;

	start_item(record, ITEM_POOL);
	record_number(record, "id", pool->id);
	record_text(record, "kind", pool_kind_names[pool->kind]);
	if (pool->kind == STORE_SHARED_EPHEMERAL)
		record_add(record, ADMIN_FIELD_BYTES, "uuid", pool->uuid, sizeof(pool->uuid));
	if (export) {
		add_export(record, export, with_token);
		return;
	}
	record_text(record, "label", pool->label);
	if (pool->prepaid_pages)
		record_number(record, "reserved_pages", pool->prepaid_pages);
}

static bool find_unannounced(struct walk *walk, struct store_pool_spec *spec)
{
	uint32_t ids[STORE_POOLS_PER_CLIENT];
	uint32_t count = store_pool_list(walk->client, ids);

	for (uint32_t i = 0; i < count; i++)
		if (!walk_pool(walk, ids[i]) &&
		    store_pool_describe(this_store_cpu, walk->client, ids[i], spec) == STORE_OK)
			return true;
	return false;
}

static struct walk_pool *find_destroyed(struct walk *walk)
{
	struct store_pool_spec spec;

	for (uint32_t i = 0; i < ARRAY_SIZE(walk->pools); i++)
		if (walk->pools[i].id && store_pool_describe(this_store_cpu, walk->client,
		                                             walk->pools[i].id, &spec) != STORE_OK)
			return &walk->pools[i];
	return NULL;
}

bool announce_pools(struct walk *walk, struct record *record)
{
	struct store_pool_spec spec;
	/* Look for new pools first, so a replaced pool is reported gone before its successor. */
	bool found = find_unannounced(walk, &spec);
	struct walk_pool *pool = find_destroyed(walk);

	if (pool) {
		start_item(record, ITEM_POOL_GONE);
		record_number(record, "id", pool->id);
		walk_finish_pool(walk, pool);
		pool->id = 0;
		return true;
	}
	if (!found) {
		walk->pools_stale = false;
		walk->pools_listed = true;
		return false;
	}
	add_pool(record, &spec, walk->with_tokens);
	/* A pool created after the first listing needs no walk: the dirty log has all its pages. */
	pool = walk_pool(walk, 0);
	*pool = (struct walk_pool){ spec.id, spec.kind == STORE_PERSISTENT && !walk->pools_listed };
	walk->pools_unvisited += pool->unvisited;
	return true;
}

static bool read_id(const struct record *record, uint32_t *id)
{
	uint64_t number = 0;

	record_get_number(record, "id", &number);
	*id = (uint32_t)number;
	return number > 0 && number <= UINT32_MAX;
}

static enum store_result take_export(const struct client_login *client, const struct record *record,
                                     uint32_t pool, bool with_token)
{
	const char *name = record_get(record, "export.name");
	const char *source = record_get(record, "export.source");
	const char *digits = record_get(record, "export.token");
	uint8_t token[EXPORT_TOKEN_SIZE];
	struct export_spec spec = {
		.thin = record_get_boolean(record, "export.thin"),
		.tls_required = record_get_boolean(record, "export.tls"),
	};

	if (!exports_name_valid(name) ||
	    !record_get_number(record, "export.size_bytes", &spec.bytes) || spec.bytes == 0 ||
	    spec.bytes > EXPORT_MAX_BYTES || (source && !parse_ipv4(source, &spec.source)) ||
	    (with_token && !(digits && parse_hex(digits, token, sizeof(token)))))
		return BAD_RECORD;
	snprintf(spec.name, sizeof(spec.name), "%s", name);
	snprintf(spec.client, sizeof(spec.client), "%s", clients_settings(client->number)->name);
	return exports_recreate(&spec, pool, with_token ? token : NULL);
}

enum store_result take_pool(const struct client_login *client, const struct record *record,
                            bool with_tokens)
{
	const char *kind = record_get(record, "kind");
	const char *label = record_get(record, "label");
	struct store_pool_spec spec = { 0 };
	uint32_t id;

	if (!read_id(record, &spec.id) || !kind)
		return BAD_RECORD;
	if (record_get(record, "export.name"))
		return take_export(client, record, spec.id, with_tokens);
	while (strcmp(kind, pool_kind_names[spec.kind]) != 0)
		if (++spec.kind == ARRAY_SIZE(pool_kind_names))
			return BAD_RECORD;
	if (!label || strlen(label) >= sizeof(spec.label) || label[0] == WIRE_EXPORT_MARK ||
	    (spec.kind == STORE_SHARED_EPHEMERAL &&
	     !record_get_bytes(record, "uuid", spec.uuid, sizeof(spec.uuid))))
		return BAD_RECORD;
	if (record_get_number(record, "reserved_pages", &spec.prepaid_pages) &&
	    (spec.kind != STORE_PERSISTENT || spec.prepaid_pages > UINT32_MAX))
		return BAD_RECORD;
	memcpy(spec.label, label, strlen(label));
	return store_pool_create(this_store_cpu, client->store, &spec, false, &id);
}

enum store_result take_pool_gone(const struct client_login *client, const struct record *record)
{
	uint32_t id;

	return read_id(record, &id) ? store_pool_destroy(this_store_cpu, client->store, id)
	                            : BAD_RECORD;
}
