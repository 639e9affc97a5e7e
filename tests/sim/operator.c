/* What operators do, and what the model must know of it. */
#include "tests/sim/operator.h"

#include <string.h>

#include "net/clients/dirty_log.h"
#include "net/clients/migration_state.h"
#include "net/clients/registry.h"
#include "net/services/pages/counters.h"
#include "tests/sim/process.h"
#include "tmem/stats.h"

#define MOST_ACTIONS 10U /* of one operator */

static uint32_t working;

WRAPPER(migration_state_change);
WRAPPER(migration_state_at_login);
WRAPPER(dirty_log_append);

/* The moment at which charge passes, which nobody outside the source can know exactly. */
bool __wrap_migration_state_change(uint32_t number, enum migration_state from,
                                   enum migration_state to)
{
	uint32_t source = this_cpu()->node->number;
	const char *name = clients_settings(number)->name;
	struct client *client = model.clients;
	uint16_t referral = migration_forwarding(number).referral;
	struct client_login login;

	clients_login(number, &login);
	if (!migration_state_change(number, from, to))
		return false;
	TRACE("%s is %s", name, migration_state_name(to));
	while (strcmp(client->name, name) != 0)
		client++;
	client->arrivals += to == MIGRATION_AWAITED;
	if (to == MIGRATION_AWAITED && client->sleeper)
		fiber_wake(client->sleeper);
	if (from != MIGRATION_PAUSED || to != MIGRATION_MOVED)
		return true;

	struct life *life = life_of(login.incarnation, source);

	client->home = life->home = NODES - 1 - source;
	client->unstarted = true;
	life->moves++;
	EXPECT(referral != life->referral, "two moves have one referral");
	life->referral = referral;
	count(EVENT_MIGRATION);
	return true;
}

enum migration_state __wrap_migration_state_at_login(uint32_t number, uint16_t referral)
{
	enum migration_state migration = migration_state_at_login(number, referral);
	uint32_t node = this_cpu()->node->number;
	struct client_login login;

	if (migration != MIGRATION_SERVED)
		return migration;
	clients_login(number, &login);
	EXPECT(life_of(login.incarnation, node)->home == node,
	       "%s is served here, but the other node is in charge",
	       clients_settings(number)->name);
	return migration;
}

void __wrap_dirty_log_append(const struct page_range *range, uint32_t written)
{
	count(EVENT_CHANGE_NOTED);
	dirty_log_append(range, written);
}

void count_node_events(void)
{
	struct store_stats store;

	store_node_stats(this_cpu()->node->store, &store);
	event_counts[EVENT_EVICTION] += store.events[STORE_COUNT_EVICTIONS];
	event_counts[EVENT_MOVE] += store.events[STORE_COUNT_MOVES];
	event_counts[EVENT_LATE_COMPRESSION] += store.events[STORE_COUNT_LATE_COMPRESSIONS];
	event_counts[EVENT_DEDUPLICATION] += store.events[STORE_COUNT_PUTS_DEDUPLICATED];
	for (uint32_t cpu = 0; cpu < cpu_count(); cpu++) {
		struct pages_stats pages;

		pages_cpu_stats(cpu, &pages);
		event_counts[EVENT_FENCE] += pages.events[PAGES_COUNT_FENCES];
		event_counts[EVENT_REPLAY] += pages.events[PAGES_COUNT_REPLAYS];
		event_counts[EVENT_RECYCLED_SESSION] += pages.events[PAGES_COUNT_RECYCLED_SESSIONS];
		EXPECT(pages.events[PAGES_COUNT_BAD_REQUESTS] == 0, "libtmem broke the protocol");
	}
}

void reboot(struct node *node)
{
	if (!node->up)
		return;
	for (struct client *client = model.clients; client < model.clients + CLIENTS; client++)
		client->bereft |= client->known_to[node->number];
	count(EVENT_REBOOT);
	node_halt(node);
	fiber_sleep(spread(100 * MICROSECOND, 2 * SECOND));
	node_boot(node);
}

static bool migrate(struct client *client)
{
	bool repeat = client->unstarted && one_in(2);
	uint32_t source = repeat ? NODES - 1 - client->home : client->home;
	bool succeeded;

	client->known_to[0] = client->known_to[1] = true;
	client->migrations_running++;
	succeeded = tool_migrate(client, source);
	client->migrations_running--;
	if (succeeded)
		client->unstarted = false;
	return succeeded;
}

static void change_setting(const struct client *client)
{
	static const struct {
		const char *command, *field, *value;
		const char *undone; /* or NULL */
	} changes[] = {
		{ "client.set", "settings.frozen", "on", "off" },
		{ "node.set", "settings.frozen", "on", "off" },
		{ "client.set", "settings.limit", "16K", "1M" },
		{ "client.set", "settings.cap", "24K", NULL },
		{ "client.set", "settings.compress", "always", NULL },
		{ "node.set", "settings.compress", "always", "auto" },
		{ "evict", "bytes", "32768", NULL },
	};
	uint32_t choice = below(ARRAY_SIZE(changes));
	struct admin_order order = {
		.name = changes[choice].command,
		.client = client->name,
		.field = changes[choice].field,
		.value = changes[choice].value,
	};
	uint32_t node = client->home;

	tool_command(node, &order);
	order.value = changes[choice].undone;
	if (!order.value)
		return;
	fiber_sleep(spread(100 * MICROSECOND, 8 * MILLISECOND));
	tool_command(node, &order);
}

/* In step with the clients, however long their faults hold them up. */
static void await_some_work(void)
{
	int32_t goal = world.work_left - (int32_t)spread(4, 64);

	for (uint64_t pause_ns = 100 * MICROSECOND; world.work_left > goal && world.work_left > 0;
	     pause_ns = min_u64(2 * pause_ns, 100 * MILLISECOND))
		fiber_sleep(pause_ns);
}

static void operate(void *unused)
{
	struct client *client = &model.clients[0];
	bool again = false;

	(void)unused;
	for (uint32_t action = 0; action < MOST_ACTIONS; action++) {
		if (!again) {
			await_some_work();
			client = &model.clients[model.restless || one_in(2) ? 0 : below(CLIENTS)];
			if (world.work_left <= 0)
				break;
		}
		if (!again && one_in(world.odds.reboot))
			reboot(&nodes[below(NODES)]);
		else if (!again && one_in(4))
			change_setting(client);
		else
			again = migrate(client) ? model.restless && !one_in(4) : !one_in(3);
	}
	working--;
}

void operator_start(uint32_t number)
{
	working++;
	fiber_start(operate, NULL, NULL, "operator%u", number);
}

bool operators_are_working(void)
{
	return working > 0;
}
