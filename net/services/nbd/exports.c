/*
 * The table of exports. There is one writer at a time, and it changes an entry only while the
 * entry's serial is 0. A reader copies the entry, and discards the copy if the serial has moved.
 */
#include "net/services/nbd/exports.h"

#include <assert.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#include "kernel/kernel.h"
#include "net/clients/cpu_store.h"
#include "net/clients/migration_state.h"
#include "net/config/values.h"
#include "net/stack/tls/hmac.h"

_Static_assert(EXPORT_TOKEN_DIGITS == WIRE_MAC_SIZE, "tokens are compared as MACs are");
_Static_assert(1 + EXPORT_NAME_SIZE <= STORE_LABEL_SIZE, "the label holds the mark and the name");

struct entry {
	_Atomic uint64_t serial; /* 0: the entry is free */
	struct nbd_export export;
};

struct export_table {
	uint64_t last_serial;
	struct entry entries[EXPORTS_MAX];
};

static struct export_table *table;

void exports_init(void)
{
	table = memory_claim(sizeof(*table), CACHE_LINE);
}

/* The label tells the export's pool from one that a client of the same name has made since. */
static bool pool_lives(const struct nbd_export *export, struct store_client *client)
{
	struct store_pool_spec pool;

	return store_pool_describe(this_store_cpu, client, export->pool, &pool) == STORE_OK &&
	       pool.label[0] == WIRE_EXPORT_MARK && strcmp(pool.label + 1, export->spec.name) == 0;
}

/* Takes the same time wherever the tokens differ. */
static bool answers_to(const struct nbd_export *export, const char *peer_name, size_t length)
{
	size_t token = length - EXPORT_TOKEN_DIGITS;

	return export->peer_name[length] == '\0' &&
	       memcmp(export->peer_name, peer_name, token) == 0 &&
	       hmac_equal((const uint8_t *)export->peer_name + token,
	                  (const uint8_t *)peer_name + token);
}

/* Returns the serial of what it copied, or 0. */
static uint64_t copy_entry(const struct entry *entry, struct nbd_export *copy)
{
	/* Pairs with the store in exports_recreate(). */
	uint64_t serial = atomic_load_explicit(&entry->serial, memory_order_acquire);

	if (!serial)
		return 0;
	*copy = entry->export;
	atomic_thread_fence(memory_order_acquire); /* pairs with the fence in vacate() */
	return atomic_load_explicit(&entry->serial, memory_order_relaxed) == serial ? serial : 0;
}

bool exports_open(const char *peer_name, uint32_t source, struct export_hold *hold)
{
	size_t length = strlen(peer_name);

	if (length <= EXPORT_TOKEN_DIGITS || length >= EXPORT_PEER_NAME_SIZE)
		return false;
	for (uint32_t slot = 0; slot < EXPORTS_MAX; slot++) {
		struct nbd_export export;
		uint64_t serial = copy_entry(&table->entries[slot], &export);

		if (!serial || !answers_to(&export, peer_name, length))
			continue;
		*hold = (struct export_hold){
			.serial = serial,
			.bytes = export.spec.bytes,
			.slot = slot,
			.pool = export.pool,
		};
		if ((export.spec.source && export.spec.source != source) ||
		    !clients_find(export.spec.client, &hold->login) ||
		    migration_state_of(hold->login.number) > MIGRATION_PAUSED)
			return false;
		hold->tls_required = export.spec.tls_required || hold->login.tls_required;
		return pool_lives(&export, hold->login.store);
	}
	return false;
}

bool exports_still_held(const struct export_hold *hold)
{
	/* Seeing a removal late is harmless: the store refuses the pool's id meanwhile. */
	return atomic_load_explicit(&table->entries[hold->slot].serial, memory_order_relaxed) ==
	               hold->serial &&
	       clients_login_holds(&hold->login);
}

static bool is_alphanumeric(char c)
{
	return (c >= '0' && c <= '9') || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

bool exports_name_valid(const char *name)
{
	for (const char *c = name; *c; c++)
		if (!is_alphanumeric(*c) && *c != '.' && *c != '_' && *c != '-')
			return false;
	return is_alphanumeric(name[0]) && strlen(name) < EXPORT_NAME_SIZE;
}

static void vacate(struct entry *entry)
{
	atomic_store_explicit(&entry->serial, 0, memory_order_relaxed);
	atomic_thread_fence(memory_order_release); /* pairs with the fence in copy_entry() */
}

static struct store_client *owner_of(const struct export_spec *spec)
{
	uint32_t number = clients_number(spec->client);

	return number == CLIENTS_NONE ? NULL : clients_store(number);
}

/* An operator may have destroyed the pool or removed the client: the entry is then freed here. */
const struct nbd_export *exports_at(uint32_t slot)
{
	struct entry *entry = &table->entries[slot];

	if (!atomic_load_explicit(&entry->serial, memory_order_relaxed))
		return NULL;

	struct store_client *owner = owner_of(&entry->export.spec);

	if (owner && pool_lives(&entry->export, owner))
		return &entry->export;
	vacate(entry);
	return NULL;
}

static struct entry *entry_named(const char *name)
{
	for (uint32_t slot = 0; slot < EXPORTS_MAX; slot++)
		if (strcmp(table->entries[slot].export.spec.name, name) == 0 && exports_at(slot))
			return &table->entries[slot];
	return NULL;
}

static struct entry *free_entry(void)
{
	for (uint32_t slot = 0; slot < EXPORTS_MAX; slot++)
		if (!exports_at(slot))
			return &table->entries[slot];
	return NULL;
}

const struct nbd_export *exports_find(const char *name)
{
	const struct entry *entry = entry_named(name);

	return entry ? &entry->export : NULL;
}

static enum store_result create_pool(const struct export_spec *spec, uint32_t *id)
{
	struct store_client *owner = owner_of(spec);
	struct store_pool_spec pool = { .kind = STORE_PERSISTENT, .id = *id };

	assert(owner);
	if (!spec->thin)
		pool.prepaid_pages = (spec->bytes + STORE_PAGE_SIZE - 1) / STORE_PAGE_SIZE;
	snprintf(pool.label, sizeof(pool.label), "%c%s", WIRE_EXPORT_MARK, spec->name);
	return store_pool_create(this_store_cpu, owner, &pool, false, id);
}

enum store_result exports_recreate(const struct export_spec *spec, uint32_t pool,
                                   const uint8_t *token)
{
	uint8_t fresh[EXPORT_TOKEN_SIZE];
	char digits[EXPORT_TOKEN_DIGITS + 1];

	assert(exports_name_valid(spec->name) && spec->bytes && spec->bytes <= EXPORT_MAX_BYTES);
	if (entry_named(spec->name))
		return STORE_IN_USE;

	struct entry *entry = free_entry();
	enum store_result result = entry ? create_pool(spec, &pool) : STORE_TOO_MANY;

	if (result != STORE_OK)
		return result;
	random_bytes(fresh, sizeof(fresh));
	format_hex(token ? token : fresh, EXPORT_TOKEN_SIZE, digits);
	entry->export = (struct nbd_export){ .spec = *spec, .pool = pool };
	snprintf(entry->export.peer_name, sizeof(entry->export.peer_name), "%s-%s", spec->name,
	         digits);
	/* Pairs with the first load in copy_entry(). */
	atomic_store_explicit(&entry->serial, ++table->last_serial, memory_order_release);
	return STORE_OK;
}

enum store_result exports_create(const struct export_spec *spec, const struct nbd_export **created)
{
	enum store_result result = exports_recreate(spec, 0, NULL);

	*created = exports_find(spec->name);
	return result;
}

enum store_result exports_remove(const char *name)
{
	struct entry *entry = entry_named(name);

	if (!entry)
		return STORE_NO_POOL;

	enum store_result result = store_pool_destroy(this_store_cpu, owner_of(&entry->export.spec),
	                                              entry->export.pool);

	if (result == STORE_OK)
		vacate(entry);
	return result;
}
