/*
 * The holder of the admin lock makes most changes, but any CPU may end a copy that has stalled or
 * admit an awaited client. So each change is a compare-and-swap, and whoever loses it gives way.
 */
#include "net/clients/migration_state.h"

#include <stdatomic.h>

#include "kernel/kernel.h"
#include "net/clients/registry.h"

/* The states lie apart from the deadlines, which a copy keeps writing. */
struct migration_table {
	_Atomic enum migration_state states[CLIENTS_MAX];
	_Atomic uint64_t deadlines_ns[CLIENTS_MAX];
	_Atomic uint64_t transfers[CLIENTS_MAX];
	_Atomic uint64_t forwardings[CLIENTS_MAX];
};

union packed_forwarding {
	struct forwarding fields;
	uint64_t word;
};

static struct migration_table *table;

void migration_states_init(void)
{
	table = memory_claim(sizeof(*table), CACHE_LINE);
}

void migration_state_reset(uint32_t client)
{
	table->transfers[client] = 0;
	table->forwardings[client] = 0;
	table->states[client] = MIGRATION_SERVED;
}

enum migration_state migration_state_of(uint32_t client)
{
	return atomic_load(&table->states[client]); /* pairs with migration_state_change() */
}

const char *migration_state_name(enum migration_state state)
{
	static const char *const names[] = {
		[MIGRATION_SERVED] = "served",     [MIGRATION_TRACKED] = "copying",
		[MIGRATION_PAUSED] = "paused",     [MIGRATION_STOPPED] = "stopped",
		[MIGRATION_ARRIVING] = "arriving", [MIGRATION_AWAITED] = "awaited",
		[MIGRATION_MOVED] = "moved",
	};

	return names[state];
}

bool migration_state_change(uint32_t client, enum migration_state from, enum migration_state to)
{
	/* Releases the pages, the transfer and the forwarding to migration_state_of(). */
	return atomic_compare_exchange_strong(&table->states[client], &from, to);
}

void migration_set_deadline(uint32_t client, uint64_t deadline_ns)
{
	atomic_store_explicit(&table->deadlines_ns[client], deadline_ns, memory_order_relaxed);
}

void migration_check_deadline(uint32_t client)
{
	enum migration_state state = migration_state_of(client);

	if ((state == MIGRATION_TRACKED || state == MIGRATION_PAUSED) &&
	    clock_ns() > table->deadlines_ns[client] &&
	    migration_state_change(client, state, MIGRATION_SERVED))
		log_line("transfer: given up, as it held its client up for too long");
}

uint64_t migration_transfer_id(uint32_t client)
{
	return table->transfers[client];
}

void migration_set_transfer_id(uint32_t client, uint64_t transfer)
{
	table->transfers[client] = transfer;
}

struct forwarding migration_forwarding(uint32_t client)
{
	return (union packed_forwarding){ .word = table->forwardings[client] }.fields;
}

void migration_set_forwarding(uint32_t client, struct forwarding forwarding)
{
	table->forwardings[client] = (union packed_forwarding){ .fields = forwarding }.word;
}

enum migration_state migration_state_at_login(uint32_t client, uint16_t referral)
{
	if (migration_state_of(client) == MIGRATION_AWAITED &&
	    referral == referral_of(migration_transfer_id(client)))
		migration_state_change(client, MIGRATION_AWAITED, MIGRATION_SERVED);
	return migration_state_of(client);
}
