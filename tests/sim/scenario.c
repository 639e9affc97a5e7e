/*
 * A seed chooses the machines, the clients and a mix of faults. The clients work through those, and
 * then the faults end: every session must work again, every persistent page is read back, and with
 * the clients removed all memory must return.
 */
#include "tests/sim/scenario.h"

#include <stdlib.h>
#include <string.h>

#include "tests/sim/atomics.h"
#include "tests/sim/operator.h"
#include "tests/sim/program.h"
#include "tmem/stats.h"

#define WORK            400
#define SEEDS_PER_CROWD 16U /* filling the table of sessions costs as much as a seed */
#define TIME_LIMIT      (7200 * SECOND)
#define TIME_TO_FREE    (5 * SECOND)

static struct program programs[MAX_PROGRAMS];

/* Faults hide each other, so a seed leaves some kinds out altogether. */
static uint32_t odds_between(uint32_t least, uint32_t most)
{
	return one_in(3) ? 0 : (uint32_t)spread(least, most);
}

static void choose_faults(void)
{
	struct odds *odds = &world.odds;

	odds->line_fault = one_in(8) ? 0 : 1 + one_in(2);
	odds->fragment = odds_between(2, 16);
	odds->system_call = odds_between(32, 256);
	odds->allocation = odds_between(4, 64);
	odds->buffer = odds_between(8, 64);
	odds->heap = odds_between(4, 128);
	odds->reserve = odds_between(4, 32);
	odds->disturbance = below(3);
	odds->reboot = one_in(4) ? 4 : 0;
	odds->coincidence = !odds->reboot && one_in(2);
	world.longest_slice = (uint32_t)spread(512, 8192);
}

static struct client_settings *add_client(struct config *config, const char *name)
{
	struct client_settings *settings = &config->clients[config->client_count++];

	client_settings_default(settings, name);
	settings->key.set = true;
	fill_randomly(settings->key.bytes, sizeof(settings->key.bytes));
	return settings;
}

static void choose_node(struct node *node, uint32_t number)
{
	static const char *const addresses[NODES] = { "192.0.2.1", "192.0.2.2" };
	static struct config *configs[NODES];

	if (!configs[number])
		configs[number] = malloc(sizeof(struct config));
	EXPECT(configs[number], "out of memory");
	*node = (struct node){ .number = number, .address = addresses[number] };
	node->config = configs[number];
	node->cpu_count = 1 + below(MAX_CPUS);
	node->max_pools = one_in(8) ? 12 : 64;
	node->spare_segments = below(2);
	node->room_pages = one_in(4) ? (uint32_t)spread(8, 64) : 0;

	struct node_settings *settings = &node->config->node;

	node_settings_default(settings);
	settings->admin_key.set = true;
	memset(settings->admin_key.bytes, 0xad, sizeof(settings->admin_key.bytes));
	settings->tunables.compression = STORE_COMPRESS_OFF + below(3);
	settings->tunables.compress_above_percent = (uint32_t)spread(1, 75);
	settings->tunables.ageing_seconds = 1 + below(4);
	node->config->client_count = 0;
	add_client(node->config, BALLAST_NAME)->policy.compression = STORE_COMPRESS_OFF;
}

static void choose_client(struct client *client, uint32_t number)
{
	static const char *const names[CLIENTS] = { "alice", "bob", "carol" };
	uint32_t node = one_in(4);
	struct client_settings *settings = add_client(nodes[node].config, names[number]);
	uint8_t uuid[TMEM_UUID_SIZE];

	*client = (struct client){ .name = names[number], .first_node = node, .home = node };
	client->known_to[node] = true;
	memcpy(client->key, settings->key.bytes, sizeof(client->key));
	uuid_of(ROLE_SHARED, uuid);
	shared_rights_add(&settings->shared, uuid);
	uuid_of(ROLE_SECOND_SHARED, uuid);
	if (number < CLIENTS - 1)
		shared_rights_add(&settings->shared, uuid);
	if (one_in(2))
		strcpy(settings->dedup_group, "friends"); /* NOLINT(*.strcpy): it fits */
	if (one_in(4))
		settings->policy.limit_pages = spread(8, 64);
	if (one_in(4))
		settings->policy.reserve_pages = 4;
	settings->policy.frozen = one_in(32);
	if (one_in(4)) { /* it is in the other node's tmem.conf too */
		struct config *other = nodes[NODES - 1 - node].config;

		other->clients[other->client_count++] = *settings;
		client->known_to[NODES - 1 - node] = true;
	}
}

static void await_programs(void)
{
	for (struct program *program = programs; program < programs + MAX_PROGRAMS; program++)
		while (program->process.caller.fiber)
			fiber_sleep(10 * MILLISECOND);
}

static void await_silence(void)
{
	while (!wire_is_idle())
		fiber_sleep(10 * MILLISECOND);
}

static void work_through_faults(void)
{
	uint32_t program_count = CLIENTS + 1 + below(MAX_PROGRAMS - CLIENTS);

	for (uint32_t i = 0; i < program_count; i++) {
		bool of_first = i >= CLIENTS && (model.crowded || one_in(2));

		program_start(&programs[i], &model.clients[of_first ? 0 : i % CLIENTS], i);
	}
	for (uint32_t i = one_in(3) ? OPERATORS : 1; i-- > 0;)
		operator_start(i);
	for (uint64_t pause_ns = MILLISECOND; world.work_left > 0 || operators_are_working();
	     pause_ns += pause_ns / 16)
		fiber_sleep(pause_ns);
	TRACE("the faults end");
	world.calm = true;
	wire_calm_down();
	for (uint32_t i = 0; i < program_count; i++)
		fiber_wake(programs[i].process.caller.fiber);
	for (struct node *node = nodes; node < nodes + NODES; node++)
		node_run_on_cpu(node, shortage_remove_fillers);
	await_programs();
	await_silence();
}

/* One node is in charge, and at worst the command that moved the client must be repeated. */
static void check_migration_state(struct client *client)
{
	struct admin_order here = { .name = "transfer.status", .client = client->name },
			   there = here;
	uint32_t other = NODES - 1 - client->home;

	if (client->bereft)
		return;
	EXPECT(tool_command(client->home, &here), "%s is not where it was sent", client->name);
	if (strcmp(here.migration, "served") != 0)
		EXPECT(client->unstarted && tool_migrate(client, other),
		       "%s is %s, and cannot be started", client->name, here.migration);
	if (other == client->first_node)
		EXPECT(tool_command(other, &there) && strcmp(there.migration, "served") != 0,
		       "both nodes serve %s", client->name);
}

static bool is_empty(const struct node *node)
{
	struct store_memory memory;
	struct store_stats stats;
	uint64_t held = 0;

	store_memory_stats(node->store, &memory);
	store_node_stats(node->store, &stats);
	for (uint32_t gauge = 0; gauge < STORE_GAUGE_COUNT; gauge++)
		held |= stats.gauges[gauge];
	return !(held | memory.used_bytes | memory.committed_bytes | memory.dedup_saved_bytes |
	         memory.pools | memory.clients);
}

static void remove_clients(const struct node *node)
{
	for (uint32_t i = 0; i <= CLIENTS; i++) {
		struct admin_order order = {
			.name = "client.remove",
			.client = i < CLIENTS ? model.clients[i].name : BALLAST_NAME,
		};

		EXPECT(tool_command(node->number, &order) || order.not_found, "cannot remove %s",
		       order.client);
	}
}

static void check_memory_returns(void)
{
	for (struct node *node = nodes; node < nodes + NODES; node++)
		remove_clients(node);
	await_silence();

	uint64_t deadline_ns = world.now_ns + TIME_TO_FREE;

	for (struct node *node = nodes; node < nodes + NODES; node++) {
		for (; !is_empty(node); fiber_sleep(SECOND))
			EXPECT(world.now_ns < deadline_ns, "node%u leaks memory", node->number);
		node_run_on_cpu(node, shortage_check_reserves);
		node_run_on_cpu(node, count_node_events);
	}
}

static void direct(void *unused)
{
	(void)unused;
	wire_start();
	for (struct node *node = nodes; node < nodes + NODES; node++)
		node_boot(node);
	work_through_faults();
	for (uint32_t i = 0; i < CLIENTS; i++) {
		if (one_in(2)) /* or else the auditor's login must start it */
			check_migration_state(&model.clients[i]);
		auditor_start(&programs[i], &model.clients[i]);
	}
	await_programs();
	check_memory_returns();
	for (struct node *node = nodes; node < nodes + NODES; node++)
		node_halt(node);
	wire_stop();
}

uint64_t scenario_run(uint64_t seed, bool tracing)
{
	world = (struct world){ .seed = seed, .dice = seed, .work_left = WORK, .tracing = tracing };
	memset(&model, 0, sizeof(model));
	choose_faults();
	atomics_reset();
	model.span = (uint32_t)spread(2, one_in(4) ? MAX_SPAN : 8);
	for (uint32_t i = 0; i < NODES; i++)
		choose_node(&nodes[i], i);
	for (uint32_t i = 0; i < CLIENTS; i++)
		choose_client(&model.clients[i], i);
	model.restless = one_in(6);
	model.crowded = seed % SEEDS_PER_CROWD == 0;
	if (model.crowded)
		nodes[model.clients[0].first_node].session_places = 3 + below(2);
	fiber_start(direct, NULL, NULL, "director");
	fibers_run(TIME_LIMIT);
	judge_pages();
	return world.hash;
}
