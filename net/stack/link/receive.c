/* Takes a turn's frames from the NIC and other CPUs, and then returns each to its home CPU. */
#include "net/stack/link/receive.h"

#include "kernel/kernel.h"
#include "lwip/def.h"
#include "lwip/prot/etharp.h"
#include "net/base/base.h"
#include "net/base/counters.h"
#include "net/base/object_pool.h"
#include "net/stack/link/interface.h"
#include "net/stack/link/steering.h"
#include "net/stack/link/this_nic.h"

struct incoming {
	struct queued_frame entry;
	struct frame frame;
};

/* What a turn has taken on so far. */
struct turn_load {
	uint32_t pieces;
	uint32_t bytes;
};

static struct object_pool incomings;
static struct frame_queue arrived;   /* from other CPUs */
static struct frame_queue delivered; /* in this turn */
static uint32_t arp_relays;

void receive_init(void)
{
	object_pool_init(&incomings, LIMIT_INCOMING_FRAMES, sizeof(struct incoming));
}

static struct frame *frame_of(struct queued_frame *entry)
{
	return &CONTAINER_OF(entry, struct incoming, entry)->frame;
}

static void give_back(struct queued_frame *entry)
{
	const struct nic_received *received = &frame_of(entry)->received;

	for (uint32_t i = 0; i < received->piece_count; i++)
		this_nic.device->ops->release(this_nic.device, this_nic.queue,
		                              received->pieces[i].data);
	object_pool_free(&incomings, entry);
}

static void send_on(struct queued_frame *entry, uint32_t cpu)
{
	if (cpu == this_nic.cpu)
		give_back(entry);
	else
		cpu_queue_send(cpu, entry);
}

void receive_forwarded(struct queued_frame *entry)
{
	if (entry->home != this_nic.cpu) {
		frame_queue_push(&arrived, entry);
		return;
	}
	arp_relays -= frame_of(entry)->kind == FRAME_ARP;
	give_back(entry);
}

static void deliver(struct queued_frame *entry)
{
	if (frame_checksum_holds(frame_of(entry)))
		interface_input(frame_of(entry));
	else
		net_count(NET_COUNT_FRAMES_INVALID, 1);
	frame_queue_push(&delivered, entry);
}

static uint32_t owner_of(const struct frame *frame)
{
	if (frame->kind == FRAME_UDP)
		return INTERFACE_DHCP_CPU;
	if (frame->kind != FRAME_TCP)
		return this_nic.cpu;
	if (frame->opens_flow)
		return steering_open(&frame->flow, (uint32_t)(net_now_ns / (1000 * NS_PER_MS)));
	return steering_owner(&frame->flow);
}

static void route(struct queued_frame *entry)
{
	const struct frame *frame = frame_of(entry);
	uint32_t owner;

	if (frame->kind == FRAME_INVALID || frame->kind == FRAME_FOREIGN) {
		net_count(NET_COUNT_FRAMES_INVALID, frame->kind == FRAME_INVALID);
		give_back(entry);
		return;
	}
	owner = owner_of(frame);
	if (owner == this_nic.cpu) {
		deliver(entry);
	} else {
		net_count(NET_COUNT_FRAMES_STEERED, 1);
		cpu_queue_send(owner, entry);
	}
}

/* If all its frame descriptors are at other CPUs, this CPU stops receiving until some return. */
static struct queued_frame *take_from_nic(void)
{
	struct incoming *incoming = object_pool_alloc(&incomings);

	if (!incoming)
		return NULL;
	if (!this_nic.device->ops->receive(this_nic.device, this_nic.queue,
	                                   &incoming->frame.received)) {
		object_pool_free(&incomings, incoming);
		return NULL;
	}
	incoming->entry = (struct queued_frame){ .home = this_nic.cpu };
	frame_inspect(&incoming->frame, this_nic.device->mac);
	net_count(NET_COUNT_FRAMES_RECEIVED, 1);
	net_count(NET_COUNT_BYTES_RECEIVED, incoming->frame.size);
	net_count(NET_COUNT_FRAMES_COALESCED,
	          incoming->frame.size > FRAME_ETHERNET_SIZE + this_nic.device->mtu);
	return &incoming->entry;
}

static bool has_room(const struct turn_load *turn_load)
{
	return turn_load->pieces < LIMIT_TURN_PIECES && turn_load->bytes < LIMIT_TURN_INPUT_BYTES;
}

static struct queued_frame *take_on(struct turn_load *turn_load, struct queued_frame *entry)
{
	if (entry) {
		turn_load->pieces += max_u32(frame_of(entry)->received.piece_count, 1);
		turn_load->bytes += frame_of(entry)->size;
	}
	return entry;
}

bool receive_frames(void)
{
	struct turn_load turn_load = { 0 };
	bool from_nic = this_nic.runs_queue;

	/* The NIC and the other CPUs take turns, so that neither starves the other. */
	while (has_room(&turn_load) && (from_nic || arrived.first)) {
		struct queued_frame *entry = take_on(&turn_load, frame_queue_pop(&arrived));

		if (entry)
			deliver(entry);
		if (from_nic && has_room(&turn_load)) {
			entry = take_on(&turn_load, take_from_nic());
			from_nic = entry != NULL;
			if (entry)
				route(entry);
		}
	}
	return turn_load.pieces > 0;
}

/*
 * Each CPU has its own ARP table, so a message that concerns the node visits every CPU on its way
 * home. The first has answered a request; to the others it comes as a reply, only to learn from.
 */
static uint32_t next_stop(struct queued_frame *entry)
{
	struct etharp_hdr *arp = frame_payload(frame_of(entry));

	if (frame_of(entry)->kind != FRAME_ARP)
		return entry->home;
	if (entry->home == this_nic.cpu) {
		if (cpu_count() == 1 || arp_relays == LIMIT_ARP_RELAYS ||
		    !interface_arp_concerns_node(arp))
			return entry->home;
		arp_relays++;
	}
	arp->opcode = PP_HTONS(ARP_REPLY);
	return (this_nic.cpu + 1) % cpu_count();
}

void receive_end_turn(void)
{
	for (struct queued_frame *entry; (entry = frame_queue_pop(&delivered));)
		send_on(entry, next_stop(entry));
}
