/*
 * Frames, through steering, lwIP and net/stack/tcp/, on one to three CPUs. Every byte that a
 * service gets or a peer is sent is checked, and so is every frame's form. At the end nothing may
 * be left of any connection, and a newcomer must be served.
 */
#include "lwip/etharp.h"
#include "lwip/priv/tcp_priv.h"
#include "net/base/counters.h"
#include "net/stack/network.h"
#include "tests/fuzz/traffic.h"

#define WORK_PER_RUN (1536U * KIB)
#define RING         64U
#define TURN_COST    256U
#define MOST_ROUNDS  10000U /* without a pause: any more is a loop that feeds itself */
#define TICK_NS      (250 * NS_PER_MS)

enum step {
	CONNECT,
	SEGMENT,
	CONVERSE,
	CHANGE_SERVICE,
	WAIT,
	CHANGE_NIC,
	CROWD,
	ARP,
	ICMP,
	UDP,
	DHCP,
	RAW,
	SHUFFLE,
};

enum setup {
	WITH_TWO_CPUS = 1 << 0,
	WITH_ANOTHER_CPU = 1 << 1,
	WITH_TWO_QUEUES = 1 << 2,
	WITH_DHCP = 1 << 3,
	WITHOUT_SEGMENTATION = 1 << 4,
	WITHOUT_OFFLOADS = 1 << 5,
	WITH_ODD_MTU = 1 << 6,
	WITH_LATE_CLOCK = 1 << 7, /* lwIP's milliseconds soon wrap */
};

void *__real_lwip_port_allocate(size_t size), *__wrap_lwip_port_allocate(size_t size);
void __real_lwip_port_free(void *memory), __wrap_lwip_port_free(void *memory);

static uint32_t lwip_blocks;

void *__wrap_lwip_port_allocate(size_t size)
{
	void *memory = __real_lwip_port_allocate(size);

	lwip_blocks += memory != NULL;
	return memory;
}

void __wrap_lwip_port_free(void *memory)
{
	lwip_blocks--;
	__real_lwip_port_free(memory);
}

/* A CPU stops only when it would halt, so one that would halt with work at hand shows. */
void run_node(void)
{
	for (uint32_t quiet = 0, rounds = 0; quiet < machine.cpus; rounds++) {
		REQUIRE(rounds < MOST_ROUNDS);
		traffic.work_left -= TURN_COST;
		if (network_turn(machine.now_ns)) {
			quiet = 0;
			continue;
		}
		/* A turn without work may still have forwarded a frame. */
		quiet = network_sleep(NS_PER_MS) > machine.now_ns ? quiet + 1 : 0;
		network_wake();
		if (quiet < machine.cpus || fake_nic.filled > 0)
			machine_switch_to((machine.current + 1) % machine.cpus);
		if (fake_nic.filled > 0 && quiet == machine.cpus)
			quiet--;
	}
}

static void pass_time(uint32_t steps, uint64_t step_ns)
{
	for (; steps > 0; steps--) {
		machine.now_ns += step_ns;
		run_node();
	}
}

/* It takes long, and so comes seldom. */
static void crowd(void)
{
	if (rarely())
		callers_crowd_in();
}

static void wait(void)
{
	static const uint64_t steps_ns[] = { TICK_NS,        100000,      NS_PER_MS,
		                             10 * NS_PER_MS, 4 * TICK_NS, 60 * NS_PER_SECOND };
	uint32_t steps = draw_number() % 512 + 1;

	pass_time(steps, DRAW_FROM(steps_ns));
}

static void change_nic(void)
{
	static const uint32_t piece_sizes[] = { 2048, 1514, 4084, LARGEST_FRAME, 301, 95, 40 };
	uint8_t choices = draw8();

	traffic.delivery = (struct delivery){ .queue = choices & 1,
		                              .piece_size = DRAW_FROM(piece_sizes),
		                              .end_to_end = choices & 2,
		                              .checksum_good = choices & 4 };
	traffic.is_held_back = choices & 8;
	traffic.ignores_arp = choices & 16;
	fake_nic.is_stuck = choices & 32;
	traffic.has_no_link = choices & 64;
}

static bool link_up(void)
{
	return !traffic.has_no_link;
}

static void start(uint8_t setup)
{
	uint32_t mtu = !(setup & WITH_ODD_MTU) ? 1500 : setup & WITH_LATE_CLOCK ? 576 : LIMIT_MTU;
	uint32_t offloads = setup & WITHOUT_OFFLOADS       ? 0
	                    : setup & WITHOUT_SEGMENTATION ? NIC_TX_CHECKSUM
	                                                   : NIC_TX_CHECKSUM | NIC_TX_SEGMENTATION;

	machine_go_back();
	machine.cpus = 1 + !!(setup & WITH_TWO_CPUS) + !!(setup & WITH_ANOTHER_CPU);
	if (setup & WITH_LATE_CLOCK)
		machine.now_ns = (CLOCK_WRAPS_AFTER_MS - 3000ULL) * NS_PER_MS;
	fake_nic_open(min_u32(setup & WITH_TWO_QUEUES ? 2 : 1, machine.cpus), RING, mtu, offloads);
	fake_nic.wire = (struct fake_nic_wire){ .hear = hear_frame, .link_up = link_up };
	traffic = (struct traffic){ .delivery.piece_size = 2048, .work_left = WORK_PER_RUN };
	callers_reset();
	lwip_blocks = 0;
	network_init(&(struct network_setup){
		.nic = &fake_nic.nic,
		.address = { setup & WITH_DHCP ? 0 : NODE_IP, PP_HTONL(0xffffff00U), PEER_IP },
		.listeners = { { &checking_service, CLIENT_PORT, false },
	                       { &checking_service, ADMIN_PORT, true } },
	});
	machine_start_cpus(network_start_cpu);
	run_node();
}

/* What lwIP would take hundreds of ticks to give up by itself. */
static void forget_half_open(void)
{
	for (uint32_t cpu = 0; cpu < machine.cpus; cpu++) {
		machine_switch_to(cpu);
		while (tcp_active_pcbs) {
			REQUIRE(tcp_active_pcbs->state == SYN_RCVD);
			tcp_abandon(tcp_active_pcbs, false);
		}
		REQUIRE(!tcp_tw_pcbs);
		etharp_cleanup_netif(netif_default);
	}
}

static void finish(bool has_fixed_address, uint32_t lwip_blocks_at_start)
{
	struct net_stats stats;

	fake_nic.is_stuck = traffic.has_no_link = false;
	traffic.is_held_back = traffic.ignores_arp = false;
	traffic.delivery.piece_size = 2048;
	traffic.is_ending = true;
	run_node();
	pass_time(10, LIMIT_DRAIN_SECONDS * NS_PER_SECOND / 4);
	traffic.is_ending = false;
	REQUIRE(!has_fixed_address || newcomer_is_served());
	pass_time(1, TICK_NS);
	forget_half_open();
	for (uint32_t cpu = 0; cpu < machine.cpus; cpu++) {
		net_cpu_stats(cpu, &stats);
		REQUIRE(stats.gauges[NET_COUNT_CONNECTIONS] == 0);
		REQUIRE(stats.gauges[NET_COUNT_BUFFER_BYTES] == 0);
	}
	/* Each CPU's TCP timer may still be set. */
	REQUIRE(traffic.services == 0 && lwip_blocks <= lwip_blocks_at_start + machine.cpus);
}

void fuzz_run(void)
{
	static void (*const steps[])(void) = {
		[CONNECT] = caller_connect,
		[SEGMENT] = caller_send_segment,
		[CONVERSE] = caller_converse,
		[CHANGE_SERVICE] = caller_change_service,
		[WAIT] = wait,
		[CHANGE_NIC] = change_nic,
		[CROWD] = crowd,
		[ARP] = send_arp,
		[ICMP] = send_icmp,
		[UDP] = send_udp,
		[DHCP] = send_dhcp,
		[RAW] = send_raw,
		[SHUFFLE] = caller_shuffle,
		caller_send_segment,
		caller_send_segment,
		caller_send_segment,
	};
	uint8_t setup = draw8();
	uint32_t lwip_blocks_at_start;

	start(setup);
	lwip_blocks_at_start = lwip_blocks;
	while (script_goes_on() && traffic.work_left > 0)
		DRAW_FROM(steps)();
	finish(!(setup & WITH_DHCP), lwip_blocks_at_start);
}

/* Caller 0's segment, with these flags changed, and what is drawn for its size and numbers. */
#define SEGMENT_WITH(flags, ...) SEGMENT, 0, (flags), __VA_ARGS__, 0, 0, 0
#define DHCP_OF_TYPE(type)       DHCP, (type), 0, 0, 0, 0, 0, 0, 0, 0
#define LEASE                    DHCP_OF_TYPE(0), DHCP_OF_TYPE(1), WAIT, 8, 0

void fuzz_set_up(void)
{
	machine_set_up();
	callers_set_up();
	machine_mark();

	SEED(0, CONNECT, 0, 0, CONVERSE, 0, 8, 3, SEGMENT_WITH(TCP_FIN, 0, 0, 0),
	     SEGMENT_WITH(0, 0, 0, 0));
	/* Data out of order, and then what it skipped. */
	SEED(WITH_TWO_CPUS, CONNECT, 0, 0, SEGMENT_WITH(0, 2, 8, 1, 0), SEGMENT_WITH(0, 2, 8, 3, 0),
	     CONVERSE, 0, 4, 0);
	SEED(0, CONNECT, 0, 0, SHUFFLE, 0, 12, 0, 20, 2, 4, 6, 8, 10, 12, 14, 16, 18, 3, 1, 0);
	/* The node sends, hears of a gap in a selective acknowledgement, and times out. */
	SEED(WITHOUT_OFFLOADS, CONNECT, 0, 0, CHANGE_SERVICE, 0, 0, 0, 20, 0,
	     SEGMENT_WITH(0, 0, 0, 0), SEGMENT, 0, 0, 0, 0, 2, 0, 1, 0, 2, 0, WAIT, 8, 0, CONVERSE,
	     0, 8, 2);
	/* The node closes first. */
	SEED(0, CONNECT, 0, 0, CHANGE_SERVICE, 0, 0, 0, 1, SERVICE_CLOSE, CONVERSE, 0, 2, 2,
	     SEGMENT_WITH(TCP_FIN, 0, 0, 0));
	/* Crowds: half open, unauthenticated at the admin port, and sitting on buffers. */
	SEED(0, CROWD, RARELY, 64, 255, 0, 0, CROWD, RARELY, 64, 9, 0, 0, CROWD, RARELY, 17, 20, 1,
	     0);
	SEED(0, CROWD, RARELY, 3, 40, 0xc4, 12, 0, WAIT, 4, 0, CROWD, RARELY, 128, 0, 40, 0, 130, 0,
	     8, WAIT, 20, 0);
	SEED(0, CROWD, RARELY, 3, 20, 0xc4, 12, 0, WAIT, 2, 0, CROWD, RARELY, 3, 2, 1, 0);
	SEED(WITH_DHCP | WITH_TWO_CPUS, LEASE, CONNECT, 0, 0, WAIT, 1, 5, DHCP_OF_TYPE(1), WAIT, 4,
	     5);
	SEED(WITH_TWO_CPUS | WITH_ANOTHER_CPU | WITH_TWO_QUEUES, ARP, 0, 0, 0, 0, 0, ICMP, 0, 0xc4,
	     9, 0, 0, UDP, 9, 1, 0);
}
