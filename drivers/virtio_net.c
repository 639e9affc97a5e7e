/*
 * Sets virtio-net up: a pair of queues for each CPU, and every offload that the device has. Each
 * feature may be missing, and the node then does that work itself.
 */
#include "drivers/virtio_net.h"

#define TRANSITIONAL_ID 0x1000U
#define MODERN_ID       0x1041U

#define RECEIVE_RING  256U
#define TRANSMIT_RING 1024U
#define CONTROL_RING  16U
#define CONTROL_WAIT  (10 * SECOND)

/* A page and its headers fit in one. The odd line keeps their starts in different cache sets. */
#define MERGEABLE_BUFFER_SIZE (8192U + CACHE_LINE)

static bool drives(const struct pci_device *device)
{
	return device->vendor_id == VIRTIO_VENDOR &&
	       (device->device_id == TRANSITIONAL_ID || device->device_id == MODERN_ID) &&
	       virtio_is_modern(device);
}

static bool has(const struct virtio_net *adapter, uint64_t features)
{
	return (adapter->device.features & features) == features;
}

static volatile struct virtio_net_config *config_of(const struct virtio_net *adapter)
{
	return adapter->device.config;
}

static struct nic *open_adapter(const struct pci_device *device)
{
	struct virtio_net *adapter = memory_claim(sizeof(*adapter), CACHE_LINE);

	if (!virtio_open(&adapter->device, device)) {
		log_line("the virtio-net card on PCI bus %u does not answer", device->bus);
		return NULL;
	}
	adapter->nic.ops = &virtio_net_ops;
	adapter->nic.driver = "virtio-net";
	if (has(adapter, NET_MAC)) {
		for (uint32_t i = 0; i < NIC_MAC_SIZE; i++)
			adapter->nic.mac[i] = config_of(adapter)->mac[i];
	} else {
		random_bytes(adapter->nic.mac, NIC_MAC_SIZE);
		adapter->nic.mac[0] = 0x02; /* locally administered */
	}
	return &adapter->nic;
}

static uint64_t wanted_features(const struct virtio_net *adapter)
{
	uint64_t wanted = NET_TX_CHECKSUM | NET_RX_CHECKSUM | NET_MTU | NET_MAC | NET_STATUS |
	                  NET_MERGEABLE_BUFFERS;

	if (has(adapter, NET_TX_CHECKSUM))
		wanted |= NET_TX_SEGMENTATION;
	/* Without merging, every buffer would have to hold 64 KiB. */
	if (has(adapter, NET_RX_CHECKSUM | NET_MERGEABLE_BUFFERS))
		wanted |= NET_RX_COALESCING;
	if (has(adapter, NET_CONTROL_QUEUE | NET_MULTI_QUEUE) && cpu_count() > 1)
		wanted |= NET_CONTROL_QUEUE | NET_MULTI_QUEUE;
	return wanted;
}

static void describe(struct virtio_net *adapter, uint32_t mtu)
{
	struct nic *nic = &adapter->nic;
	uint32_t device_mtu = has(adapter, NET_MTU) ? config_of(adapter)->mtu : mtu;
	uint32_t whole_frame = (uint32_t)sizeof(struct virtio_net_header) + ETHERNET_OVERHEAD +
	                       MAX(device_mtu, 1500);

	nic->mtu = MIN(mtu, device_mtu);
	nic->offloads = (has(adapter, NET_TX_CHECKSUM) ? NIC_TX_CHECKSUM : 0U) |
	                (has(adapter, NET_TX_SEGMENTATION) ? NIC_TX_SEGMENTATION : 0U) |
	                (has(adapter, NET_RX_CHECKSUM) ? NIC_RX_CHECKSUM : 0U) |
	                (has(adapter, NET_RX_COALESCING) ? NIC_RX_COALESCING : 0U);
	nic->queue_count =
		has(adapter, NET_MULTI_QUEUE) ? MIN(config_of(adapter)->max_pairs, cpu_count()) : 1;
	nic->receive_buffer_size = has(adapter, NET_MERGEABLE_BUFFERS)
	                                   ? MERGEABLE_BUFFER_SIZE
	                                   : ALIGN_UP(whole_frame, CACHE_LINE);
}

static bool add_pair(struct virtio_net *adapter, uint32_t cpu, uint16_t vector)
{
	struct virtio_net_pair *pair = memory_claim_near(cpu, sizeof(*pair), CACHE_LINE);
	size_t buffer_size = adapter->nic.receive_buffer_size;

	adapter->pairs[cpu] = pair;
	if (!virtio_add_queue(&adapter->device, &pair->receive, 2 * cpu, RECEIVE_RING, cpu,
	                      vector) ||
	    !virtio_add_queue(&adapter->device, &pair->transmit, 2 * cpu + 1, TRANSMIT_RING, cpu,
	                      VIRTIO_NO_VECTOR))
		return false;

	adapter->nic.receive_buffers = pair->receive.size;
	pair->buffers = memory_claim_near(cpu, pair->receive.size * buffer_size, CACHE_LINE);
	for (uint16_t i = 0; i < pair->receive.size; i++) {
		pair->receive.descriptors[i] = (struct virtqueue_descriptor){
			.address = (uintptr_t)pair->buffers + i * buffer_size,
			.size = (uint32_t)buffer_size,
			.flags = DESCRIPTOR_DEVICE_WRITES,
		};
		virtqueue_offer(&pair->receive, i);
	}

	pair->sending =
		memory_claim_near(cpu, pair->transmit.size * sizeof(*pair->sending), CACHE_LINE);
	pair->free_count = pair->transmit.size;
	for (uint16_t i = 0; i < pair->transmit.size; i++)
		pair->transmit.descriptors[i].next = i + 1;
	return true;
}

static bool set_pair_count(struct virtqueue *control, uint32_t count)
{
	enum {
		CLASS_MULTI_QUEUE = 4,
		SET_PAIRS = 0,
		ANSWER_OK = 0
	};
	uint64_t deadline = clock_ns() + CONTROL_WAIT;
	struct request {
		uint8_t class, command;
		uint16_t pairs;
		uint8_t answer;
	} *request = memory_claim(sizeof(*request), CACHE_LINE);

	*request = (struct request){ CLASS_MULTI_QUEUE, SET_PAIRS, (uint16_t)count, UINT8_MAX };
	control->descriptors[0] =
		(struct virtqueue_descriptor){ (uintptr_t)request, offsetof(struct request, answer),
		                               DESCRIPTOR_NEXT, 1 };
	control->descriptors[1] = (struct virtqueue_descriptor){ (uintptr_t)&request->answer, 1,
		                                                 DESCRIPTOR_DEVICE_WRITES, 0 };
	virtqueue_offer(control, 0);
	virtqueue_kick(control);
	while (!virtqueue_waiting(control))
		if (clock_ns() > deadline)
			return false;
	return request->answer == ANSWER_OK;
}

static bool bring_up(struct virtio_net *adapter, uint32_t mtu)
{
	struct nic *nic = &adapter->nic;
	struct virtqueue control = { 0 };
	uint32_t vectors;

	if (!virtio_agree(&adapter->device, wanted_features(adapter)))
		return false;
	describe(adapter, mtu);
	/* A CPU that the NIC cannot wake is better served through one that it can. */
	vectors = pci_route_msix(adapter->device.pci, nic->queue_count);
	nic->queue_count = MAX(vectors, 1);
	for (uint32_t cpu = 0; cpu < nic->queue_count; cpu++)
		if (!add_pair(adapter, cpu, vectors ? (uint16_t)cpu : VIRTIO_NO_VECTOR))
			return false;
	if (vectors > 1 &&
	    !virtio_add_queue(&adapter->device, &control, 2U * config_of(adapter)->max_pairs,
	                      CONTROL_RING, 0, VIRTIO_NO_VECTOR))
		return false;
	virtio_go(&adapter->device);
	if (vectors > 1 && !set_pair_count(&control, vectors))
		return false;
	for (uint32_t cpu = 0; cpu < nic->queue_count; cpu++)
		virtqueue_kick(&adapter->pairs[cpu]->receive);
	return true;
}

static void start(struct nic *nic, uint32_t mtu)
{
	if (!bring_up((struct virtio_net *)nic, mtu))
		fail_to_start(
			"the virtio-net card refuses its set-up. Try \"driver = firmware\" in "
			"tmem.conf.");
}

const struct nic_driver virtio_net_driver = { drives, open_adapter, start };
