/* Checksums, the first look at frames, steering, the queues between CPUs, and lwIP's clock. */
#include "lwip/sys.h"
#include "net/base/base.h"
#include "net/base/checksum.h"
#include "net/stack/link/cpu_queue.h"
#include "net/stack/link/steering.h"
#include "tests/host/host.h"
#include "tests/net/craft.h"
#include "tests/pages/pattern.h"

#include <pthread.h>
#include <stdlib.h>

#define CPUS      4U
#define IMBALANCE 4U

static uint8_t bytes[LARGEST_FRAME], noise[LARGEST_FRAME];
static uint64_t seed = 1;

static void free_pieces(const struct nic_received *received)
{
	for (uint32_t i = 0; i < received->piece_count; i++)
		free(received->pieces[i].data);
}

/* Afterwards the frame's pieces are gone. */
static struct frame inspect(uint32_t size, uint32_t piece_size, bool *checksum_holds)
{
	struct frame frame;

	scatter(bytes, size, piece_size, &frame.received);
	frame_inspect(&frame, node_mac);
	*checksum_holds = frame.kind > FRAME_FOREIGN && frame_checksum_holds(&frame);
	free_pieces(&frame.received);
	return frame;
}

static uint32_t craft(uint16_t flags, uint32_t size)
{
	return craft_segment(&(struct segment){ .peer_port = 5000,
	                                        .node_port = 7733,
	                                        .flags = flags,
	                                        .data = noise,
	                                        .size = size },
	                     bytes);
}

static void sums_agree_however_the_bytes_are_cut(void **state)
{
	(void)state;
	for (uint32_t size = 1; size < 3000; size += 1 + size / 8) {
		for (uint32_t piece_size = size / 40 + 1; piece_size <= size; piece_size += 37) {
			struct nic_received cut;

			scatter(noise, size, piece_size, &cut);
			assert_int_equal(checksum_pieces(0x1234, cut.pieces, cut.piece_count, 1),
			                 reference_sum(noise + 1, size - 1, 0x1234));
			free_pieces(&cut);
		}
	}
	memset(bytes, 0xff, sizeof(bytes));
	assert_int_equal(checksum_bytes(bytes, UINT16_MAX - 1), UINT16_MAX);
}

static void a_segment_gives_its_flow_and_loses_its_padding(void **state)
{
	uint32_t size = craft(TCP_SYN, 0);
	bool holds;
	struct frame frame = inspect(size + 6, 2048, &holds);

	(void)state;
	assert_int_equal(frame.kind, FRAME_TCP);
	assert_int_equal(frame.received.pieces[0].size, size);
	assert_int_equal(frame.flow.peer_address, PEER_IP);
	assert_int_equal(frame.flow.peer_port, PP_HTONS(5000));
	assert_true(frame.opens_flow && holds);
	assert_false(inspect(craft(TCP_SYN | TCP_ACK, 0), 2048, &holds).opens_flow);
}

static void the_largest_frame_is_checked_to_its_last_byte(void **state)
{
	bool holds;

	(void)state;
	assert_int_equal(craft(TCP_ACK, UINT16_MAX - 40), LARGEST_FRAME);
	assert_int_equal(inspect(LARGEST_FRAME, 1513, &holds).size, LARGEST_FRAME);
	assert_true(holds);
	bytes[LARGEST_FRAME - 1] ^= 1;
	inspect(LARGEST_FRAME, 1513, &holds);
	assert_false(holds);
}

static void short_and_foreign_frames_go_no_further(void **state)
{
	struct tcp_frame *headers = (struct tcp_frame *)bytes;
	uint32_t size = craft(TCP_ACK, 10);
	bool holds;

	(void)state;
	for (uint32_t cut = 0; cut < size; cut++)
		assert_int_equal(inspect(cut, 2048, &holds).kind, FRAME_INVALID);
	assert_int_equal(inspect(size, sizeof(*headers) - 1, &holds).kind, FRAME_INVALID);
	headers->ip._offset = PP_HTONS(IP_MF);
	assert_int_equal(inspect(size, 2048, &holds).kind, FRAME_FOREIGN);
	headers->ip._offset = 0;
	headers->ethernet.dest.addr[5]++;
	assert_int_equal(inspect(size, 2048, &holds).kind, FRAME_FOREIGN);
}

static void a_datagram_goes_further_only_in_one_piece(void **state)
{
	uint32_t size = craft(0, 300);
	bool holds;

	(void)state;
	((struct tcp_frame *)bytes)->ip._proto = IP_PROTO_UDP;
	assert_int_equal(inspect(size + 6, size, &holds).kind, FRAME_UDP);
	assert_int_equal(inspect(size, size - 1, &holds).kind, FRAME_FOREIGN);
}

/* AddressSanitizer judges the reads. */
static void damaged_headers_never_lead_outside_the_frame(void **state)
{
	bool holds;

	(void)state;
	for (uint32_t round = 0; round < 50000; round++) {
		uint32_t size = craft(TCP_ACK, next_random(&seed) % 60);
		struct frame frame;

		for (uint32_t i = 0; i < 3; i++)
			bytes[12 + next_random(&seed) % 42] =
				next_random(&seed) % 2 ? round : round % 32;
		frame = inspect(size, 2048, &holds);
		if (frame.kind > FRAME_FOREIGN)
			assert_in_range(frame.size, FRAME_ETHERNET_SIZE + IP_HLEN, size);
	}
}

static struct flow flow_from(uint32_t port)
{
	return (struct flow){ PEER_IP, lwip_htons(port), PP_HTONS(7733) };
}

static uint32_t open_and_hold(uint32_t port, uint32_t now)
{
	struct flow flow = flow_from(port);

	machine.current = steering_open(&flow, now);
	steering_hold(&flow);
	return cpu_current();
}

static void connections_spread_evenly_even_if_only_some_last(void **state)
{
	uint32_t held[CPUS] = { 0 };

	(void)state;
	steering_init(IMBALANCE);
	for (uint32_t i = 0; i < 400 * CPUS; i++) {
		struct flow flow = flow_from(20000 + 2 * i);
		uint32_t cpu = open_and_hold(20000 + 2 * i, i);

		if (i % CPUS == 0)
			held[cpu]++;
		else
			steering_release(&flow);
	}
	for (uint32_t cpu = 0; cpu < CPUS; cpu++)
		assert_in_range(held[cpu], 85, 115);
}

static void a_flow_keeps_its_cpu_while_it_lasts_and_no_longer(void **state)
{
	struct flow flow = flow_from(4000);
	uint32_t owner;

	(void)state;
	steering_init(IMBALANCE);
	owner = steering_open(&flow, 1);
	assert_int_equal(open_and_hold(4000, STEERING_HANDSHAKE_SECONDS), owner);
	for (uint32_t port = 1; port <= UINT16_MAX; port++) {
		struct flow other = flow_from(port);

		steering_open(&other, 1000 + port);
		assert_int_equal(steering_owner(&flow), owner);
	}
	steering_release(&flow);
	owner = steering_open(&flow, 100000);
	assert_int_not_equal(steering_open(&flow, 200000), owner);
}

#define FRAMES 50000U

static struct queued_frame frames[CPUS][FRAMES];

static void *send_frames(void *own)
{
	for (struct queued_frame *frame = own; frame < (struct queued_frame *)own + FRAMES; frame++)
		cpu_queue_send(0, frame);
	return NULL;
}

static void frames_from_racing_senders_come_once_and_in_order(void **state)
{
	uint32_t read[CPUS] = { 0 }, total = 0;
	pthread_t senders[CPUS];

	(void)state;
	machine.current = 0;
	cpu_queues_init();
	cpu_queue_start_cpu();
	for (uint32_t cpu = 0; cpu < CPUS; cpu++)
		assert_int_equal(pthread_create(&senders[cpu], NULL, send_frames, frames[cpu]), 0);
	while (total < CPUS * FRAMES) {
		/* A lost wake-up would last until this deadline. */
		uint64_t deadline = clock_ns() + 60000000000;

		if (!cpu_queue_arm(true))
			cpu_halt(deadline);
		cpu_queue_arm(false);
		assert_true(clock_ns() < deadline);
		for (struct queued_frame *frame = cpu_queue_collect(); frame;
		     frame = frame->next, total++) {
			size_t sender = ((char *)frame - (char *)frames) / sizeof(frames[0]);

			assert_ptr_equal(frame, &frames[sender][read[sender]++]);
		}
	}
	for (uint32_t cpu = 0; cpu < CPUS; cpu++)
		pthread_join(senders[cpu], NULL);
}

static void the_clock_of_lwip_wraps_soon_after_boot(void **state)
{
	(void)state;
	net_now_ns = CLOCK_WRAPS_AFTER_MS * NS_PER_MS - 1;
	assert_int_equal(sys_now(), UINT32_MAX);
	net_now_ns++;
	assert_int_equal(sys_now(), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(sums_agree_however_the_bytes_are_cut),
		cmocka_unit_test(a_segment_gives_its_flow_and_loses_its_padding),
		cmocka_unit_test(the_largest_frame_is_checked_to_its_last_byte),
		cmocka_unit_test(short_and_foreign_frames_go_no_further),
		cmocka_unit_test(a_datagram_goes_further_only_in_one_piece),
		cmocka_unit_test(damaged_headers_never_lead_outside_the_frame),
		cmocka_unit_test(connections_spread_evenly_even_if_only_some_last),
		cmocka_unit_test(a_flow_keeps_its_cpu_while_it_lasts_and_no_longer),
		cmocka_unit_test(frames_from_racing_senders_come_once_and_in_order),
		cmocka_unit_test(the_clock_of_lwip_wraps_soon_after_boot),
	};

	host_machine_init(CPUS, 16 << 20, NULL);
	for (size_t i = 0; i < sizeof(noise); i++)
		noise[i] = next_random(&seed);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
