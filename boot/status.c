/* CPU 0 logs each change of link or address, and refreshes the status rows once a second. */
#include "boot/status.h"

#include "kernel/kernel.h"
#include "net/base/base.h"
#include "net/base/counters.h"
#include "net/base/limits.h"
#include "net/clients/cpu_store.h"
#include "net/config/values.h"
#include "net/stack/link/interface.h"
#include "net/stack/link/this_nic.h"
#include "tmem/stats.h"

#include <stdio.h>

#define REFRESH_NS        (1000 * NS_PER_MS)
#define LINK_PATIENCE_NS  (5000 * NS_PER_MS) /* negotiation takes a few seconds */
#define LEASE_PATIENCE_NS (10000 * NS_PER_MS)
#define TEXT_SIZE         100U

static const char no_link[] = "no link: check the cable and the switch port";
static const char no_lease[] =
	"no DHCP lease: check the DHCP server, or set an address in tmem.conf";

static bool has_been_ready;
static bool had_link;
static uint32_t last_ip;
static uint64_t changed_ns, next_refresh_ns;
static const char *reported_problem;

static unsigned long long mebibytes(uint64_t bytes)
{
	return bytes >> 20;
}

static void format_address(char text[TEXT_SIZE])
{
	struct interface_address address = interface_address();
	char ip[IPV4_TEXT_SIZE];
	uint32_t prefix = 0;

	for (uint32_t mask = address.netmask; mask != 0; mask &= mask - 1)
		prefix++;
	format_ipv4(address.ip, ip);
	snprintf(text, TEXT_SIZE, "%s/%u", ip, prefix);
}

static void announce_service(void)
{
	char address[TEXT_SIZE];

	format_address(address);
	if (has_been_ready)
		log_line("network is back: %s", address);
	else
		log_line("tmem-node ready: %s, %u CPU%s, %llu MiB usable, version " TMEM_VERSION,
		         address, cpu_count(), cpu_count() == 1 ? "" : "s",
		         mebibytes(memory_usable_bytes()));
	has_been_ready = true;
}

static const char *find_problem(void)
{
	uint64_t waited_ns = net_now_ns - changed_ns;

	if (!had_link)
		return has_been_ready || waited_ns >= LINK_PATIENCE_NS ? no_link : NULL;
	return last_ip == 0 && (has_been_ready || waited_ns >= LEASE_PATIENCE_NS) ? no_lease : NULL;
}

static void show_network(void)
{
	const uint8_t *mac = this_nic.device->mac;
	char address[TEXT_SIZE] = "no address", text[2 * TEXT_SIZE];

	if (last_ip != 0)
		format_address(address);
	snprintf(text, sizeof(text), "%s on %s %02x:%02x:%02x:%02x:%02x:%02x, link %s", address,
	         this_nic.device->driver, mac[0], mac[1], mac[2], mac[3], mac[4], mac[5],
	         had_link ? "up" : "down");
	status_show(STATUS_NETWORK, text);
}

static void show_use(void)
{
	unsigned long long pages, connections = 0;
	struct store_memory memory;
	struct store_stats store;
	struct net_stats net;
	char text[TEXT_SIZE];

	store_memory_stats(node_store, &memory);
	store_node_stats(node_store, &store);
	pages = store.gauges[STORE_COUNT_PERSISTENT_PAGES] +
	        store.gauges[STORE_COUNT_EPHEMERAL_PAGES];
	snprintf(text, sizeof(text), "%llu of %llu MiB used, %llu pages",
	         mebibytes(memory.used_bytes), mebibytes(memory.total_bytes), pages);
	status_show(STATUS_MEMORY, text);

	for (uint32_t cpu = 0; cpu < cpu_count(); cpu++) {
		net_cpu_stats(cpu, &net);
		connections += net.gauges[NET_COUNT_CONNECTIONS];
	}
	snprintf(text, sizeof(text), "%u known, with %llu connections", memory.clients,
	         connections);
	status_show(STATUS_CLIENTS, text);
}

void status_poll(void)
{
	const char *problem;

	if (this_nic.cpu != INTERFACE_DHCP_CPU)
		return;
	if (changed_ns == 0 || interface_link_is_up() != had_link ||
	    interface_address().ip != last_ip) {
		changed_ns = net_now_ns;
		had_link = interface_link_is_up();
		last_ip = interface_address().ip;
		if (had_link && last_ip != 0)
			announce_service();
	} else if (net_now_ns < next_refresh_ns) {
		return;
	}
	next_refresh_ns = net_now_ns + REFRESH_NS;
	problem = find_problem();
	if (problem && problem != reported_problem)
		log_line("%s", problem);
	reported_problem = problem;
	status_show(STATUS_PROBLEM, problem ? problem : "");
	show_network();
	show_use();
}
