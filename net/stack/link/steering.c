/* A bucket is one word that publishes nothing else, so no access here needs ordering. */
#include "net/stack/link/steering.h"

#include "kernel/kernel.h"
#include "net/base/base.h"

#include <stdatomic.h>

#define BUCKET_BITS 13U

/* A bucket, high bits to low: its handshake expiry in seconds, connection count, and owning CPU. */
#define OWNER_MASK   0xffULL
#define ONE_HOLDER   0x100ULL
#define HOLDERS_MASK 0xffffff00ULL
#define UNTIL_SHIFT  32U

_Static_assert(KERNEL_MAX_CPUS - 1 <= OWNER_MASK, "a bucket can name any CPU");

struct steering {
	_Atomic uint64_t buckets[1U << BUCKET_BITS];
	_Atomic uint32_t connections[KERNEL_MAX_CPUS];
	_Atomic uint32_t last_chosen;
};

static struct steering *steering;
static uint64_t multiplier; /* random and odd: a peer cannot aim at a bucket */
static uint32_t tolerated_imbalance;

void steering_init(uint32_t imbalance)
{
	steering = memory_claim(sizeof(*steering), CACHE_LINE);
	random_bytes(&multiplier, sizeof(multiplier));
	multiplier |= 1;
	tolerated_imbalance = imbalance;
}

static _Atomic uint64_t *bucket_of(const struct flow *flow)
{
	uint64_t key = (uint64_t)flow->peer_address << 32 | (uint32_t)flow->local_port << 16 |
	               flow->peer_port;

	return &steering->buckets[key * multiplier >> (64 - BUCKET_BITS)];
}

static uint32_t choose_cpu(void)
{
	uint32_t cpus = cpu_count(), connections[KERNEL_MAX_CPUS], fewest = UINT32_MAX;
	uint32_t cpu = steering->last_chosen;

	for (uint32_t i = 0; i < cpus; i++) {
		connections[i] = steering->connections[i];
		fewest = min_u32(fewest, connections[i]);
	}
	for (uint32_t tried = 0; tried < cpus; tried++) {
		cpu = cpu + 1 < cpus ? cpu + 1 : 0;
		if (connections[cpu] - fewest < tolerated_imbalance)
			break;
	}
	steering->last_chosen = cpu;
	return cpu;
}

uint32_t steering_owner(const struct flow *flow)
{
	return (uint32_t)(*bucket_of(flow) & OWNER_MASK);
}

uint32_t steering_open(const struct flow *flow, uint32_t now_seconds)
{
	_Atomic uint64_t *bucket = bucket_of(flow);
	uint64_t until = (uint64_t)now_seconds + STEERING_HANDSHAKE_SECONDS;
	uint64_t old = *bucket, kept;

	do {
		bool in_use = (old & HOLDERS_MASK) || old >> UNTIL_SHIFT > now_seconds;

		kept = in_use ? old & (HOLDERS_MASK | OWNER_MASK) : choose_cpu();
	} while (!atomic_compare_exchange_strong(bucket, &old, until << UNTIL_SHIFT | kept));
	return (uint32_t)(kept & OWNER_MASK);
}

void steering_hold(const struct flow *flow)
{
	*bucket_of(flow) += ONE_HOLDER;
	steering->connections[cpu_current()]++;
}

void steering_release(const struct flow *flow)
{
	*bucket_of(flow) -= ONE_HOLDER;
	steering->connections[cpu_current()]--;
}
