/* A storm of ARP messages on the first of two CPUs, while the second is slow to take its mail. */
#include "net/base/limits.h"
#include "net/stack/link/cpu_queue.h"
#include "net/stack/network.h"
#include "tests/host/host.h"
#include "tests/net/craft.h"
#include "tests/pages/pattern.h"

#include <stdlib.h>

#define STORM (8 * LIMIT_INCOMING_FRAMES)

static uint32_t waiting, lent; /* frames in the card, and with the node */

static bool receive(struct nic *nic, uint32_t queue, struct nic_received *frame)
{
	static uint8_t bytes[LARGEST_FRAME];

	(void)nic, (void)queue;
	if (waiting == 0)
		return false;
	scatter(bytes, craft_arp_reply(bytes), sizeof(bytes), frame);
	waiting--;
	lent++;
	return true;
}

static void release(struct nic *nic, uint32_t queue, void *data)
{
	(void)nic, (void)queue;
	lent--;
	free(data);
}

static bool transmit(struct nic *nic, uint32_t queue, const struct nic_transmission *frame)
{
	(void)nic, (void)queue, (void)frame;
	return true;
}

static void *reap(struct nic *nic, uint32_t queue)
{
	(void)nic, (void)queue;
	return NULL;
}

static void kick(struct nic *nic, uint32_t queue)
{
	(void)nic, (void)queue;
}

static bool link_up(struct nic *nic)
{
	(void)nic;
	return true;
}

static void run_first_cpu(void)
{
	for (uint32_t turn = 0; turn < STORM; turn++)
		network_turn(clock_ns());
}

static void send_the_second_cpus_mail_home(void)
{
	struct queued_frame *next;

	host_become_cpu(1);
	cpu_queue_start_cpu();
	next = cpu_queue_collect();
	host_become_cpu(0);
	cpu_queue_start_cpu();
	while (next) {
		struct queued_frame *entry = next;

		next = entry->next;
		cpu_queue_send(entry->home, entry);
	}
}

static void arp_messages_on_tour_leave_frames_for_data(void **state)
{
	(void)state;
	for (uint32_t round = 0; round < 2; round++) {
		waiting = STORM;
		run_first_cpu();
		assert_int_equal(waiting, 0);
		assert_int_equal(lent, LIMIT_ARP_RELAYS);
		send_the_second_cpus_mail_home();
		run_first_cpu();
		assert_int_equal(lent, 0);
	}
}

int main(void)
{
	static const struct nic_ops ops = { .receive = receive,
		                            .release = release,
		                            .transmit = transmit,
		                            .reap = reap,
		                            .kick = kick,
		                            .link_up = link_up };
	static struct nic nic = { .ops = &ops, .mtu = 1500, .queue_count = 1 };
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(arp_messages_on_tour_leave_frames_for_data),
	};

	memcpy(nic.mac, node_mac, NIC_MAC_SIZE);
	host_machine_init(2, 64 << 20);
	network_init(&(struct network_setup){ .nic = &nic,
	                                      .address = { NODE_IP, PP_HTONL(0xffffff00U), 0 } });
	network_start_cpu();
	return cmocka_run_group_tests(tests, NULL, NULL);
}
