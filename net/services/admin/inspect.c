/* The commands that report counters. A field's name is its path in tmem-admin's JSON. */
#include "kernel/kernel.h"
#include "net/base/counters.h"
#include "net/clients/cpu_store.h"
#include "net/clients/login_throttle.h"
#include "net/services/admin/call.h"
#include "net/services/pages/counters.h"
#include "tmem/stats.h"

#define STORE_NAME(id, name, help)    "store." #name,
#define NETWORK_NAME(id, name, help)  "network." #name,
#define PROTOCOL_NAME(id, name, help) "protocol." #name,
#define BARE_NAME(id, name, help)     #name,

static const char *const store_events[] = { STORE_EVENTS(STORE_NAME) };
static const char *const store_gauges[] = { STORE_GAUGES(STORE_NAME) };
static const char *const network_events[] = { NET_EVENTS(NETWORK_NAME) };
static const char *const network_gauges[] = { NET_GAUGES(NETWORK_NAME) };
static const char *const protocol_events[] = { PAGES_EVENTS(PROTOCOL_NAME) };
static const char *const timed_operations[] = { PAGES_TIMED(BARE_NAME) };

const char *const pool_kind_names[] = {
	[STORE_PRIVATE_EPHEMERAL] = "ephemeral",
	[STORE_SHARED_EPHEMERAL] = "shared",
	[STORE_PERSISTENT] = "persistent",
};

enum phase {
	PHASE_MEMORY,
	PHASE_TRAFFIC,
	PHASE_LATENCY,
	PHASE_CPUS,
	PHASE_CLIENT,
	PHASE_POOLS,
};

#define ADD_ALL(record, names, values) add_all(record, names, values, ARRAY_SIZE(names))

static void add_all(struct record *record, const char *const *names, const uint64_t *values,
                    size_t count)
{
	for (size_t i = 0; i < count; i++)
		record_number(record, names[i], values[i]);
}

static void accumulate(uint64_t *sums, const uint64_t *values, size_t count)
{
	for (size_t i = 0; i < count; i++)
		sums[i] += values[i];
}

static void add_holdings(struct record *record, const struct store_stats *stats)
{
	uint64_t persistent = stats->gauges[STORE_COUNT_PERSISTENT_PAGES];
	uint64_t ephemeral = stats->gauges[STORE_COUNT_EPHEMERAL_PAGES];

	record_number(record, "pages.stored", persistent + ephemeral);
	record_number(record, "pages.persistent", persistent);
	record_number(record, "pages.ephemeral", ephemeral);
	ADD_ALL(record, store_events, stats->events);
	ADD_ALL(record, store_gauges, stats->gauges);
}

static void describe_memory(struct record *record)
{
	struct store_memory memory;
	struct store_stats stats;

	store_memory_stats(node_store, &memory);
	store_node_stats(node_store, &stats);
	record_text(record, "item", "node");
	record_text(record, "version", TMEM_VERSION);
	record_number(record, "uptime_ms", clock_ns() / 1000000);
	record_number(record, "uptime_seconds", clock_ns() / 1000000000);
	record_number(record, "cpu_count", cpu_count());
	record_number(record, "client_count", memory.clients);
	record_number(record, "pool_count", memory.pools);
	record_number(record, "failed_logins", login_failure_count());
	record_boolean(record, "frozen", admin_node->settings.tunables.frozen);
#define ADD_MEMORY(name) record_number(record, "memory." #name, memory.name)
	ADD_MEMORY(total_bytes);
	ADD_MEMORY(table_bytes);
	ADD_MEMORY(used_bytes);
	ADD_MEMORY(free_bytes);
	ADD_MEMORY(free_target_bytes);
	ADD_MEMORY(committed_bytes);
	ADD_MEMORY(commit_limit_bytes);
	ADD_MEMORY(dedup_saved_bytes);
	ADD_MEMORY(highest_address);
	ADD_MEMORY(local_segments);
	ADD_MEMORY(remote_segments);
	record_number(record, "memory.freeable_bytes", stats.gauges[STORE_COUNT_FREEABLE_BYTES]);
	record_number(record, "memory.machine_bytes", memory_usable_bytes());
	add_holdings(record, &stats);
}

static void add_traffic(struct record *record, uint32_t first_cpu, uint32_t count)
{
	struct net_stats network = { 0 };
	uint64_t protocol[PAGES_EVENT_COUNT] = { 0 };

	for (uint32_t cpu = first_cpu; cpu < first_cpu + count; cpu++) {
		struct net_stats net;
		struct pages_stats pages;

		net_cpu_stats(cpu, &net);
		pages_cpu_stats(cpu, &pages);
		accumulate(network.events, net.events, NET_EVENT_COUNT);
		accumulate(network.gauges, net.gauges, NET_GAUGE_COUNT);
		accumulate(protocol, pages.events, PAGES_EVENT_COUNT);
	}
	ADD_ALL(record, network_events, network.events);
	ADD_ALL(record, network_gauges, network.gauges);
	ADD_ALL(record, protocol_events, protocol);
}

static void describe_latency(struct record *record, uint32_t operation)
{
	struct pages_latency sum = { 0 };

	for (uint32_t cpu = 0; cpu < cpu_count(); cpu++) {
		struct pages_stats pages;

		pages_cpu_stats(cpu, &pages);
		accumulate(sum.buckets, pages.latency[operation].buckets, PAGES_LATENCY_BUCKETS);
		sum.total_ns += pages.latency[operation].total_ns;
	}
	record_text(record, "item", "timing");
	record_text(record, "operation", timed_operations[operation]);
	record_number(record, "total_ns", sum.total_ns);
	for (uint32_t i = 0; i < PAGES_LATENCY_BUCKETS; i++)
		record_number(record, "buckets[]", sum.buckets[i]);
}

static void describe_cpu(struct record *record, uint32_t cpu)
{
	struct store_stats stats;

	store_cpu_stats(node_store, cpu, &stats);
	record_text(record, "item", "cpu");
	record_number(record, "cpu", cpu);
	record_number(record, "numa_node", cpu_numa_node(cpu));
	ADD_ALL(record, store_events, stats.events);
	add_traffic(record, cpu, 1);
}

static void add_limit(struct record *record, const char *name, uint64_t limit, uint64_t unit)
{
	if (limit == STORE_UNLIMITED)
		record_add(record, ADMIN_FIELD_NUMBER, name, "", 0);
	else
		record_number(record, name, limit * unit);
}

static void describe_client(struct record *record, uint32_t number)
{
	const struct client_settings *client = clients_settings(number);
	struct store_stats stats;

	store_client_stats(this_store_cpu, clients_store(number), &stats);
	record_text(record, "item", "client");
	record_text(record, "name", client->name);
	record_boolean(record, "frozen", client->policy.frozen);
	record_boolean(record, "revoked", client->revoked);
	record_number(record, "weight", client->policy.weight);
	add_limit(record, "cap_bytes", client->policy.cap_bytes, 1);
	add_limit(record, "limit_bytes", client->policy.limit_pages, STORE_PAGE_SIZE);
	add_limit(record, "reserve_bytes", client->policy.reserve_pages, STORE_PAGE_SIZE);
	add_holdings(record, &stats);
}

/* Describes the client's pool with the lowest id above `*id`. Returns false if there is none. */
static bool describe_next_pool(struct record *record, uint32_t number, uint32_t *id)
{
	struct store_client *client = clients_store(number);
	uint32_t ids[STORE_POOLS_PER_CLIENT];
	uint32_t next = 0;
	struct store_pool_spec pool;
	struct store_stats stats;
	char uuid[UUID_TEXT_SIZE];

	for (uint32_t i = client ? store_pool_list(client, ids) : 0; i-- > 0;)
		if (ids[i] > *id && (!next || ids[i] < next))
			next = ids[i];
	*id = next;
	if (!next || store_pool_describe(this_store_cpu, client, next, &pool) != STORE_OK ||
	    store_pool_stats(this_store_cpu, client, next, &stats) != STORE_OK)
		return next != 0;
	record_text(record, "item", "pool");
	record_text(record, "client", clients_settings(number)->name);
	record_number(record, "id", next);
	record_text(record, "label", pool.label + (pool.label[0] == WIRE_EXPORT_MARK));
	record_boolean(record, "export", pool.label[0] == WIRE_EXPORT_MARK);
	record_text(record, "kind", pool_kind_names[pool.kind]);
	if (pool.kind == STORE_SHARED_EPHEMERAL) {
		format_uuid(pool.uuid, uuid);
		record_text(record, "uuid", uuid);
	}
	add_holdings(record, &stats);
	return true;
}

static void advance(struct admin_cursor *cursor, uint32_t item_count)
{
	if (++cursor->item == item_count)
		*cursor = (struct admin_cursor){ .phase = cursor->phase + 1 };
}

enum admin_step admin_stats(struct admin_call *call)
{
	struct admin_cursor *cursor = call->cursor;

	switch ((enum phase)cursor->phase) {
	case PHASE_MEMORY:
		describe_memory(call->reply);
		advance(cursor, 1);
		break;
	case PHASE_TRAFFIC:
		record_text(call->reply, "item", "node");
		add_traffic(call->reply, 0, cpu_count());
		advance(cursor, 1);
		break;
	case PHASE_LATENCY:
		describe_latency(call->reply, cursor->item);
		advance(cursor, PAGES_TIMED_COUNT);
		break;
	case PHASE_CPUS:
		describe_cpu(call->reply, cursor->item);
		advance(cursor, cpu_count());
		break;
	case PHASE_CLIENT:
		cursor->client = clients_next(cursor->client);
		if (cursor->client == CLIENTS_NONE)
			return admin_done(call);
		describe_client(call->reply, cursor->client);
		cursor->phase = PHASE_POOLS;
		break;
	case PHASE_POOLS:
		if (record_get_boolean(call->request, "without_pools") ||
		    !describe_next_pool(call->reply, cursor->client, &cursor->item))
			*cursor = (struct admin_cursor){ PHASE_CLIENT, cursor->client + 1, 0 };
		break;
	}
	return STEP_AGAIN;
}

enum admin_step admin_pool_list(struct admin_call *call)
{
	struct admin_cursor *cursor = call->cursor;
	bool one_client = record_get(call->request, "client") != NULL;

	if (one_client && !admin_find_client(call, &cursor->client))
		return STEP_DONE;
	if (!describe_next_pool(call->reply, cursor->client, &cursor->item)) {
		cursor->client = clients_next(cursor->client + 1);
		if (one_client || cursor->client == CLIENTS_NONE)
			return admin_done(call);
	}
	return STEP_AGAIN;
}
