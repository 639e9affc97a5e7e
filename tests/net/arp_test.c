/* A storm of ARP messages on the first of two CPUs, while the second is slow to empty its queue. */
#include "net/base/limits.h"
#include "net/stack/link/cpu_queue.h"
#include "net/stack/network.h"
#include "tests/fake/machine.h"
#include "tests/fake/nic.h"
#include "tests/net/craft.h"
#include "tests/pages/pattern.h"

#define STORM (8 * LIMIT_INCOMING_FRAMES)

static void run_first_cpu(uint32_t messages)
{
	static uint8_t bytes[LARGEST_FRAME];
	const struct delivery whole = { .piece_size = sizeof(bytes) };

	for (uint32_t turn = 0; turn < STORM; turn++) {
		while (messages > 0 && fake_nic_deliver(bytes, craft_arp_reply(bytes), whole))
			messages--;
		network_turn(clock_ns());
	}
	assert_int_equal(messages + fake_nic.filled - fake_nic.lent, 0);
}

static void return_the_second_cpus_frames(void)
{
	struct queued_frame *next;

	machine.current = 1;
	cpu_queue_start_cpu();
	next = cpu_queue_collect();
	machine.current = 0;
	cpu_queue_start_cpu();
	while (next) {
		struct queued_frame *entry = next;

		next = entry->next;
		cpu_queue_send(entry->home, entry);
	}
}

static void arp_messages_being_relayed_leave_frames_for_data(void **state)
{
	(void)state;
	for (uint32_t round = 0; round < 2; round++) {
		run_first_cpu(STORM);
		assert_int_equal(fake_nic.lent, LIMIT_ARP_RELAYS);
		return_the_second_cpus_frames();
		run_first_cpu(0);
		assert_int_equal(fake_nic.lent, 0);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(arp_messages_being_relayed_leave_frames_for_data),
	};

	machine_init(2, NULL, 64 << 20);
	network_init(&(struct network_setup){ .nic = fake_nic_open(1, FAKE_NIC_MAX_RING, 1500, 0),
	                                      .address = { NODE_IP, PP_HTONL(0xffffff00U), 0 } });
	network_start_cpu();
	return cmocka_run_group_tests(tests, NULL, NULL);
}
