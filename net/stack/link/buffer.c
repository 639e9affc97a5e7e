/* Each CPU's object pool of buffers, and their reference counts. */
#include "net/stack/link/buffer.h"

#include "net/base/counters.h"
#include "net/base/object_pool.h"

static struct object_pool buffers;

void buffers_init(uint32_t count_per_cpu)
{
	object_pool_init(&buffers, count_per_cpu, sizeof(struct buffer));
}

uint32_t buffers_total(void)
{
	return buffers.count;
}

uint32_t buffers_available(void)
{
	return buffers.available;
}

struct buffer *buffer_take(void)
{
	struct buffer *buffer = object_pool_alloc(&buffers);

	if (!buffer)
		return NULL;
	buffer->references = 1;
	net_gauge_add(NET_COUNT_BUFFER_BYTES, sizeof(*buffer));
	return buffer;
}

void buffer_release(struct buffer *buffer)
{
	if (--buffer->references > 0)
		return;
	object_pool_free(&buffers, buffer);
	net_gauge_add(NET_COUNT_BUFFER_BYTES, -(int64_t)sizeof(*buffer));
}
