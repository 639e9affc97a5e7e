/* The receive buffers lie in claimed memory, since one CPU's process passes them to another. */
#include "tests/host/tap.h"

#include "tests/host/host.h"

#include <assert.h>
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <linux/virtio_net.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/uio.h>

#define LARGEST_FRAME       (ETH_HLEN + UINT16_MAX)
#define TCP_CHECKSUM_OFFSET 16U
#define RING                64U
#define BUFFERS             256U

/* The counters only grow, and wrap. */
static struct queue {
	int descriptor;
	void *empty[BUFFERS];
	uint32_t released, filled;
} queues[FAKE_NIC_MAX_QUEUES];

static struct nic *nic;
static struct ifreq device;
static int control_socket;

static bool fill(struct nic_received *frame)
{
	struct queue *queue = &queues[cpu_current()];
	uint32_t needed = LARGEST_FRAME / nic->receive_buffer_size + 1;
	struct virtio_net_hdr header;
	struct iovec vector[1 + NIC_MAX_PIECES] = { { &header, sizeof(header) } };
	ssize_t left;

	if (queue->released - queue->filled < needed)
		return false;
	for (uint32_t i = 0; i < needed; i++)
		vector[1 + i] = (struct iovec){ queue->empty[(queue->filled + i) % BUFFERS],
			                        nic->receive_buffer_size };
	left = readv(queue->descriptor, vector, (int)needed + 1) - (ssize_t)sizeof(header);
	if (left <= 0)
		return false;
	frame->checksum_good = (nic->offloads & NIC_RX_CHECKSUM) && header.flags != 0;
	for (frame->piece_count = 0; left > 0; left -= nic->receive_buffer_size)
		frame->pieces[frame->piece_count++] = (struct nic_piece){
			queue->empty[queue->filled++ % BUFFERS],
			left < nic->receive_buffer_size ? (uint32_t)left : nic->receive_buffer_size,
		};
	return true;
}

/* The buffer is spoiled, so that a test sees any later use of it. */
static void recycle(void *data)
{
	struct queue *queue = &queues[cpu_current()];

	assert(queue->released - queue->filled < BUFFERS);
	queue->empty[queue->released++ % BUFFERS] = memset(data, 0xdb, nic->receive_buffer_size);
}

static void write_frame(const struct nic_transmission *frame, const uint8_t *bytes, uint32_t size)
{
	struct virtio_net_hdr header = {
		.flags = frame->tcp_offset ? VIRTIO_NET_HDR_F_NEEDS_CSUM : 0,
		.gso_type =
			frame->segment_size ? VIRTIO_NET_HDR_GSO_TCPV4 : VIRTIO_NET_HDR_GSO_NONE,
		.hdr_len = frame->header_size,
		.gso_size = frame->segment_size,
		.csum_start = frame->tcp_offset,
		.csum_offset = TCP_CHECKSUM_OFFSET,
	};
	const struct iovec vector[] = { { &header, sizeof(header) }, { (void *)bytes, size } };

	/* A frame that the tap refuses, being down, is lost as on a wire. */
	(void)!writev(queues[cpu_current()].descriptor, vector, ARRAY_SIZE(vector));
}

static bool link_up(void)
{
	return ioctl(control_socket, SIOCGIFFLAGS, &device) == 0 && (device.ifr_flags & IFF_UP);
}

static void open_queue(struct queue *queue)
{
	uint8_t *buffers = memory_claim(BUFFERS * nic->receive_buffer_size, CACHE_LINE);
	unsigned long offloads = (nic->offloads & NIC_RX_CHECKSUM ? TUN_F_CSUM : 0) |
	                         (nic->offloads & NIC_RX_COALESCING ? TUN_F_TSO4 : 0);
	int header_size = sizeof(struct virtio_net_hdr);

	queue->descriptor = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
	host_require(queue->descriptor >= 0, "/dev/net/tun");
	device.ifr_flags =
		IFF_TAP | IFF_NO_PI | IFF_VNET_HDR | (nic->queue_count > 1 ? IFF_MULTI_QUEUE : 0);
	host_require(ioctl(queue->descriptor, TUNSETIFF, &device) == 0, device.ifr_name);
	host_require(ioctl(queue->descriptor, TUNSETVNETHDRSZ, &header_size) == 0, "tap header");
	host_require(ioctl(queue->descriptor, TUNSETOFFLOAD, offloads) == 0, "tap offloads");
	for (uint32_t i = 0; i < BUFFERS; i++)
		queue->empty[queue->released++] = buffers + i * nic->receive_buffer_size;
}

struct nic *tap_open(const char *name, const struct nic *wanted)
{
	assert(LARGEST_FRAME / wanted->receive_buffer_size < NIC_MAX_PIECES);
	nic = fake_nic_open(wanted->queue_count, RING, 0, wanted->offloads);
	fake_nic.wire = (struct fake_nic_wire){ write_frame, link_up, fill, recycle };
	nic->driver = "tap";
	nic->receive_buffers = BUFFERS;
	nic->receive_buffer_size = wanted->receive_buffer_size;
	memcpy(nic->mac, wanted->mac, NIC_MAC_SIZE);
	snprintf(device.ifr_name, sizeof(device.ifr_name), "%s", name);
	for (uint32_t i = 0; i < nic->queue_count; i++) {
		open_queue(&queues[i]);
		host_interrupt_from(i, queues[i].descriptor);
	}
	control_socket = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	host_require(ioctl(control_socket, SIOCGIFMTU, &device) == 0, "tap MTU");
	nic->mtu = (uint32_t)device.ifr_mtu;
	return nic;
}
