/*
 * What befalls single segments. A large frame is cut round those that are struck, and the rest go
 * on in runs, as from a NIC that merges what it receives.
 */
#include "tests/faults/relay/relay.h"

#include <stdlib.h>

#define MOST_LATENESS_US 4000U
#define LONG_AFTER_US    1000000U /* for some duplicates, by when their connection may have ended */

enum fate {
	FATE_LOST,
	FATE_CORRUPTED,
	FATE_DUPLICATED,
	FATE_LATE,
	FATE_UNHARMED,
};

static enum fate draw_fate(void)
{
	const uint64_t chances[] = { orders.loss, orders.corrupt, orders.duplicate,
		                     orders.reorder };
	enum fate fate = 0;

	for (uint64_t draw = draw_below(1000); fate < FATE_UNHARMED && draw >= chances[fate];
	     fate++)
		draw -= chances[fate];
	counts.segments++;
	return fate;
}

/*
 * TCP's checksum lets some damage through, such as two flips that cancel, and only TLS would notice
 * that. So just one bit is flipped, in the headers of IP and TCP as often as anywhere.
 */
static void corrupt(struct packet *packet)
{
	uint32_t size = ntohs(packet->ip.tot_len);
	uint32_t bit = draw_below(8 * (draw_below(2) ? size : size - packet_data_size(packet)));

	packet_seal(packet, true);
	((uint8_t *)packet + offsetof(struct packet, ip))[bit / 8] ^= (uint8_t)(1U << bit % 8);
}

static void meet(struct packet *packet, enum fate fate)
{
	uint32_t after_us = (uint32_t)orders.delay * 1000;

	if (fate == FATE_LOST) {
		counts.lost++;
		free(packet);
		return;
	}
	if (fate == FATE_CORRUPTED) {
		counts.corrupted++;
		corrupt(packet);
	} else if (fate == FATE_DUPLICATED) {
		counts.duplicated++;
		relay_send(packet_copy(packet),
		           after_us + draw_below(draw_below(8) ? MOST_LATENESS_US : LONG_AFTER_US));
	} else if (fate == FATE_LATE) {
		after_us += draw_below(MOST_LATENESS_US);
	}
	counts.delayed += orders.delay > 0;
	counts.large_frames += packet->virtio.gso_size > 0;
	relay_send(packet, after_us);
}

void damage_pass(struct packet *packet)
{
	uint32_t size = packet_data_size(packet), step = packet->virtio.gso_size, start = 0;

	if (step == 0) {
		meet(packet, draw_fate());
		return;
	}
	for (uint32_t at = 0; at < size; at += step) {
		enum fate fate = draw_fate();

		if (fate == FATE_UNHARMED)
			continue;
		if (start < at)
			meet(packet_slice(packet, start, at), FATE_UNHARMED);
		start = at + step < size ? at + step : size;
		meet(packet_slice(packet, at, start), fate);
	}
	if (start == 0) {
		meet(packet, FATE_UNHARMED);
		return;
	}
	if (start < size)
		meet(packet_slice(packet, start, size), FATE_UNHARMED);
	free(packet);
}
