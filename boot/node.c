/* The order in which the parts start, and what a turn of each CPU's loop does. */
#include "boot/node.h"

#include "boot/status.h"
#include "kernel/kernel.h"
#include "kernel/loop.h"
#include "net/base/base.h"
#include "net/base/limits.h"
#include "net/clients/cpu_store.h"
#include "net/clients/login_throttle.h"
#include "net/config/file.h"
#include "net/services/admin/admin.h"
#include "net/services/migration/migration.h"
#include "net/services/nbd/exports.h"
#include "net/services/nbd/nbd.h"
#include "net/services/pages/pages.h"
#include "net/stack/network.h"
#include "net/stack/tls/tls.h"

/* The store's table of pools grows with RAM. */
#define RAM_PER_POOL (512ULL * KIB)
#define LEAST_POOLS  1024U
#define MOST_POOLS   32768U

_Static_assert(KERNEL_MAX_CPUS <= STORE_MAX_CPUS, "the store can serve every CPU");
_Static_assert(sizeof(struct memory_range) == sizeof(struct store_range) &&
                       offsetof(struct memory_range, bytes) ==
                               offsetof(struct store_range, bytes) &&
                       offsetof(struct memory_range, numa_node) ==
                               offsetof(struct store_range, numa_node),
               "the store can read the ranges where they lie");

static struct store *create_store(void)
{
	uint8_t numa_nodes[KERNEL_MAX_CPUS];
	struct store_setup setup = {
		.cpu_count = cpu_count(),
		.cpu_numa_nodes = numa_nodes,
		.max_clients = CLIENTS_MAX,
		.max_pools = (uint32_t)clamp_u64(memory_usable_bytes() / RAM_PER_POOL, LEAST_POOLS,
		                                 MOST_POOLS),
	};
	const struct memory_range *ranges;
	struct store *store;

	for (uint32_t cpu = 0; cpu < cpu_count(); cpu++)
		numa_nodes[cpu] = (uint8_t)(cpu_numa_node(cpu) % STORE_MAX_NUMA_NODES);
	random_bytes(&setup.seed, sizeof(setup.seed));
	setup.range_count = memory_claim_rest(&ranges);
	setup.ranges = (const struct store_range *)ranges;
	store = store_create(&setup);
	if (!store)
		fail_to_start("too little memory is left to hold pages: give the node more");
	return store;
}

static void add_clients(const struct config *config)
{
	this_store_cpu = store_cpu(node_store, 0);
	store_wake(this_store_cpu);
	for (uint32_t i = 0; i < config->client_count; i++)
		if (clients_add(&config->clients[i]) != STORE_OK)
			fail_to_start(
				"there is no room for client %s: lower the reserves in tmem.conf",
				config->clients[i].name);
	store_sleep(this_store_cpu);
}

static bool turn(uint64_t now_ns)
{
	enum store_activity activity = store_poll(this_store_cpu, wrapping_ms(now_ns));
	bool worked = network_turn(now_ns);

	status_poll();
	return worked || activity == STORE_WORKING;
}

static uint64_t go_to_sleep(uint64_t now_ns, uint64_t idle_ns)
{
	static const uint64_t patience_ms[] = {
		[STORE_IDLE] = 1000,
		[STORE_WAITING] = 2,
		[STORE_WORKING] = 0,
	};
	enum store_activity activity = store_poll(this_store_cpu, wrapping_ms(now_ns));

	store_sleep(this_store_cpu);
	return min_u64(network_sleep(idle_ns), now_ns + patience_ms[activity] * NS_PER_MS);
}

static void wake_up(void)
{
	network_wake();
	store_wake(this_store_cpu);
}

static void run_cpu(void)
{
	static const struct loop_work work = { turn, go_to_sleep, wake_up };

	this_store_cpu = store_cpu(node_store, cpu_current());
	store_wake(this_store_cpu);
	network_start_cpu();
	loop_run(&work);
}

void node_start(const struct config *config, struct nic *nic)
{
	const struct node_settings *node = &config->node;
	const struct network_setup network = {
		.nic = nic,
		.address = { node->address.ip, node->address.netmask, node->gateway },
		.listeners = {
			{ &pages_service, node->page_port, false },
			{ &nbd_service, node->nbd_port, false },
			{ &admin_service, node->admin_port, true },
		},
	};

	network_init(&network);
	clients_init();
	login_throttle_init();
	pages_init();
	exports_init();
	tls_init();
	admin_init(node);
	migration_init();

	node_store = create_store();
	store_tune(node_store, &node->tunables);
	add_clients(config);
	cpu_start_all(run_cpu);
}
