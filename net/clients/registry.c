/*
 * The table of clients. There is one writer at a time. A reader copies what it needs of an entry
 * and tries again if the entry's version moved meanwhile; only logins and new pools do even that.
 */
#include "net/clients/registry.h"

#include <stdatomic.h>
#include <string.h>

#include "kernel/kernel.h"
#include "net/clients/cpu_store.h"
#include "net/clients/migration_state.h"
#include "net/clients/quota.h"
#include "net/config/text.h"

struct client {
	_Atomic uint64_t epoch;
	_Atomic uint32_t version;   /* odd while the rest is being written */
	struct store_client *store; /* NULL: the entry is free */
	uint64_t identity;
	/* Random for each client added, so that one removed and added again learns of its loss. */
	uint8_t incarnation[WIRE_INCARNATION_SIZE];
	struct client_settings settings;
};

struct client_table {
	_Atomic uint32_t ever_used; /* high-water mark: later entries have never been used */
	_Atomic uint32_t count;
	uint64_t last_identity;
	uint32_t last_group;
	struct client entries[CLIENTS_MAX];
};

static struct client_table *table;

void clients_init(void)
{
	table = memory_claim(sizeof(*table), CACHE_LINE);
	migration_states_init();
	quotas_init();
}

static uint32_t begin_read(const struct client *client)
{
	/* Pairs with end_write(). An odd version is made even, and so fails read_held(). */
	return atomic_load_explicit(&client->version, memory_order_acquire) & ~1U;
}

static bool read_held(const struct client *client, uint32_t version)
{
	atomic_thread_fence(memory_order_acquire); /* pairs with the fence in begin_write() */
	return atomic_load_explicit(&client->version, memory_order_relaxed) == version;
}

static void begin_write(struct client *client)
{
	atomic_fetch_add_explicit(&client->version, 1, memory_order_relaxed);
	atomic_thread_fence(memory_order_release); /* pairs with the fence in read_held() */
}

static void end_write(struct client *client)
{
	/* Pairs with begin_read(). */
	atomic_fetch_add_explicit(&client->version, 1, memory_order_release);
}

/* A name's last byte is always NUL, so even a half-written name is terminated. */
static bool is_named(const struct client *client, const char *name)
{
	return client->store && text_equal_any_case(client->settings.name, name);
}

void clients_login(uint32_t number, struct client_login *login)
{
	const struct client *client = &table->entries[number];

	*login = (struct client_login){
		.store = client->store,
		.number = number,
		.epoch = atomic_load_explicit(&client->epoch, memory_order_relaxed),
		.identity = client->identity,
		.tls_required = client->settings.tls_required,
	};
	memcpy(login->key, client->settings.key.bytes, sizeof(login->key));
	memcpy(login->incarnation, client->incarnation, sizeof(login->incarnation));
}

bool clients_find(const char *name, struct client_login *login)
{
	for (uint32_t number = 0; number < table->ever_used; number++) {
		const struct client *client = &table->entries[number];
		struct client_login copy;
		uint32_t version;
		bool found;

		do {
			version = begin_read(client);
			found = is_named(client, name) && !client->settings.revoked;
			if (found)
				clients_login(number, &copy);
		} while (!read_held(client, version));
		if (found) {
			*login = copy;
			return true;
		}
	}
	return false;
}

bool clients_login_holds(const struct client_login *login)
{
	/* The store's grace period orders this load after a revocation: see store_grace_start(). */
	return atomic_load_explicit(&table->entries[login->number].epoch, memory_order_relaxed) ==
	       login->epoch;
}

bool clients_may_share(const struct client_login *login, const uint8_t uuid[WIRE_UUID_SIZE])
{
	const struct client *client = &table->entries[login->number];
	struct shared_rights rights;
	uint32_t version;

	do {
		version = begin_read(client);
		rights = client->settings.shared;
	} while (!read_held(client, version));
	return clients_login_holds(login) && shared_rights_allow(&rights, uuid);
}

uint32_t clients_count(void)
{
	return table->count;
}

uint32_t clients_next(uint32_t number)
{
	for (; number < table->ever_used; number++)
		if (table->entries[number].store)
			return number;
	return CLIENTS_NONE;
}

uint32_t clients_number(const char *name)
{
	for (uint32_t number = 0; number < table->ever_used; number++)
		if (is_named(&table->entries[number], name))
			return number;
	return CLIENTS_NONE;
}

const struct client_settings *clients_settings(uint32_t number)
{
	return &table->entries[number].settings;
}

struct store_client *clients_store(uint32_t number)
{
	return table->entries[number].store;
}

/* A group's number is never used again, so a new group cannot probe for an old one's pages. */
static uint32_t group_number(const char *name)
{
	if (!name[0])
		return 0;
	for (uint32_t n = clients_next(0); n != CLIENTS_NONE; n = clients_next(n + 1))
		if (text_equal_any_case(clients_settings(n)->dedup_group, name))
			return clients_settings(n)->policy.dedup_group;
	return ++table->last_group;
}

/* Between begin_write() and end_write(). */
static void renew(struct client *client, const uint8_t *incarnation)
{
	client->epoch++;
	client->identity = ++table->last_identity;
	if (incarnation)
		memcpy(client->incarnation, incarnation, sizeof(client->incarnation));
	else
		random_bytes(client->incarnation, sizeof(client->incarnation));
}

void clients_renew(uint32_t number, const uint8_t *incarnation)
{
	struct client *client = &table->entries[number];

	begin_write(client);
	renew(client, incarnation);
	end_write(client);
}

/* A fleet may share a key on purpose, so warn only once for each key: at its second client. */
static void warn_of_shared_key(uint32_t number)
{
	const struct client_settings *client = clients_settings(number), *twin = NULL;

	for (uint32_t n = clients_next(0); n != CLIENTS_NONE; n = clients_next(n + 1)) {
		if (n == number || !optional_key_is(&clients_settings(n)->key, client->key.bytes))
			continue;
		if (twin)
			return;
		twin = clients_settings(n);
	}
	if (twin)
		log_line("clients %s and %s have the same key: each can log in as the other",
		         twin->name, client->name);
}

enum store_result clients_add(const struct client_settings *settings)
{
	struct client_settings added = *settings;
	struct store_client *store;
	uint32_t number = 0;

	if (clients_number(added.name) != CLIENTS_NONE)
		return STORE_IN_USE;
	while (number < CLIENTS_MAX && table->entries[number].store)
		number++;
	if (number == CLIENTS_MAX)
		return STORE_TOO_MANY;
	added.policy.dedup_group = group_number(added.dedup_group);

	struct client *client = &table->entries[number];
	enum store_result result = store_client_add(this_store_cpu, &added.policy, &store);

	if (result != STORE_OK)
		return result;
	migration_state_reset(number);
	begin_write(client);
	renew(client, NULL);
	client->store = store;
	client->settings = added;
	end_write(client);
	if (number == table->ever_used)
		table->ever_used++;
	table->count++;
	warn_of_shared_key(number);
	return STORE_OK;
}

enum store_result clients_change(uint32_t number, const struct client_settings *settings)
{
	struct client *client = &table->entries[number];
	struct client_settings changed = *settings;
	bool keeps_key = optional_key_is(&client->settings.key, changed.key.bytes);

	changed.policy.dedup_group = group_number(changed.dedup_group);

	enum store_result result = store_client_set(this_store_cpu, client->store, &changed.policy);

	if (result != STORE_OK)
		return result;
	begin_write(client);
	if (changed.revoked || (changed.tls_required && !client->settings.tls_required))
		client->epoch++;
	client->settings = changed;
	end_write(client);
	if (!keeps_key)
		warn_of_shared_key(number);
	return STORE_OK;
}

enum store_result clients_remove(uint32_t number)
{
	struct client *client = &table->entries[number];

	/* Logins must lapse before the store starts the grace period that frees the client. */
	begin_write(client);
	client->epoch++;

	enum store_result result = store_client_remove(this_store_cpu, client->store);

	if (result == STORE_OK) {
		client->store = NULL;
		table->count--;
		memset(&client->settings, 0, sizeof(client->settings));
	}
	end_write(client);
	return result;
}

enum store_result clients_leave_denied_pools(uint32_t number)
{
	struct client *client = &table->entries[number];
	uint32_t ids[STORE_POOLS_PER_CLIENT];
	uint32_t count = store_pool_list(client->store, ids);

	for (uint32_t i = 0; i < count; i++) {
		struct store_pool_spec pool;

		if (store_pool_describe(this_store_cpu, client->store, ids[i], &pool) == STORE_OK &&
		    pool.kind == STORE_SHARED_EPHEMERAL &&
		    !shared_rights_allow(&client->settings.shared, pool.uuid) &&
		    store_pool_destroy(this_store_cpu, client->store, ids[i]) == STORE_AGAIN)
			return STORE_AGAIN;
	}
	return STORE_OK;
}
