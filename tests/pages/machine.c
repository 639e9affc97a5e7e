/* kernel/kernel.h and a peer's transport, both under the test's control. */
#include "tests/pages/machine.h"

#include "kernel/kernel.h"
#include "net/clients/cpu_store.h"
#include "net/clients/login_throttle.h"
#include "net/clients/registry.h"
#include "net/services/pages/pages.h"

#include <stdio.h>
#include <stdlib.h>

#define MEMORY_BYTES (32U << 20)
#define STORE_BYTES  (16U << 20)
#define MAX_LINKS    4096U
#define TURNS        8U
#define MAX_ROUNDS   10000U

struct machine machine;
const uint8_t test_key[WIRE_KEY_SIZE] = { 1, 2, 3 };

static uint8_t *memory;
static size_t claimed;
static uint32_t current_cpu;
static uint64_t random_state;
static struct peer_link *links[MAX_LINKS];

uint32_t cpu_count(void)
{
	return ARRAY_SIZE(machine.stuck);
}

uint32_t cpu_current(void)
{
	return current_cpu;
}

uint64_t clock_ns(void)
{
	return machine.now_ns;
}

void random_bytes(void *buffer, size_t size)
{
	for (size_t i = 0; i < size; i++)
		((uint8_t *)buffer)[i] = machine.next_random ? machine.next_random[i]
		                                             : (uint8_t)next_random(&random_state);
	machine.next_random = NULL;
}

uint64_t memory_usable_bytes(void)
{
	return MEMORY_BYTES + machine.extra_bytes;
}

void *memory_claim(size_t size, size_t alignment)
{
	claimed += -(uintptr_t)(memory + claimed) % alignment + size;
	assert_true(claimed <= MEMORY_BYTES);
	return memory + claimed - size;
}

void log_line(const char *format, ...)
{
	(void)format;
	machine.lines_logged++;
}

void panic(const char *format, ...)
{
	fail_msg("panic: %s", format);
	abort();
}

typedef enum store_result put_fn(struct store_cpu *cpu, struct store_client *client,
                                 const struct store_handle *handle, const void *data, uint32_t size,
                                 uint32_t flags);
put_fn __real_store_put, __wrap_store_put;

enum store_result __wrap_store_put(struct store_cpu *cpu, struct store_client *client,
                                   const struct store_handle *handle, const void *data,
                                   uint32_t size, uint32_t flags)
{
	if (machine.store_is_short)
		return flags & STORE_PUT_LAST_TRY ? STORE_FULL : STORE_AGAIN;
	return __real_store_put(cpu, client, handle, data, size, flags);
}

static void switch_to(uint32_t cpu)
{
	current_cpu = cpu;
	this_store_cpu = store_cpu(node_store, cpu);
}

void machine_add_client(const char *name)
{
	struct client_settings settings;

	assert_true(client_settings_default(&settings, name));
	settings.key.set = true;
	memcpy(settings.key.bytes, test_key, sizeof(test_key));
	assert_int_equal(clients_add(&settings), STORE_OK);
}

int machine_start(void **state)
{
	struct store_range range = { .bytes = STORE_BYTES };
	struct store_setup setup = { &range, 1, cpu_count(), NULL, 32, 512, 1 };

	(void)state;
	machine = (struct machine){ .now_ns = SECOND_NS, .dialled_address = 1 };
	memory = calloc(1, MEMORY_BYTES);
	claimed = 0;
	range.base = memory_claim(STORE_BYTES, WIRE_PAGE_SIZE);
	node_store = store_create(&setup);
	assert_non_null(node_store);
	for (uint32_t cpu = 0; cpu < cpu_count(); cpu++)
		store_wake(store_cpu(node_store, cpu));
	switch_to(0);
	clients_init();
	login_throttle_init();
	pages_init();
	machine_add_client("alice");
	machine_add_client("bob");
	machine.lines_logged = 0;
	return 0;
}

int machine_stop(void **state)
{
	(void)state;
	for (size_t i = 0; i < MAX_LINKS; i++)
		peer_hang_up(&(struct peer){ .link = links[i] });
	free(memory);
	return 0;
}

static struct peer_link **place_of(const struct peer_link *link)
{
	size_t i = 0;

	while (links[i] != link)
		assert_true(++i < MAX_LINKS);
	return &links[i];
}

void peer_dial(struct peer *peer)
{
	peer->link = calloc(1, sizeof(*peer->link));
	*place_of(NULL) = peer->link;
	memory_stream_open(&peer->link->memory, &pages_service);
	peer->link->memory.stream.peer_address = machine.dialled_address;
	peer->link->cpu = machine.dialled_cpu;
}

void peer_hang_up(struct peer *peer)
{
	if (!peer->link)
		return;
	*place_of(peer->link) = NULL;
	memory_stream_close(&peer->link->memory);
	free(peer->link);
	peer->link = NULL;
}

void peer_send(struct peer *peer, const void *data, size_t size)
{
	memory_stream_feed(&peer->link->memory, data, size);
}

static bool has_ended(const struct peer_link *link)
{
	return link->next == SERVICE_CLOSE || link->next == SERVICE_ABORT;
}

size_t machine_serve(struct peer *peer)
{
	struct peer_link *link = peer->link;

	for (uint32_t turn = 0; turn < TURNS && !has_ended(link); turn++) {
		for (uint32_t cpu = 0; cpu < cpu_count(); cpu++)
			if (!machine.stuck[cpu])
				store_poll(store_cpu(node_store, cpu), machine.now_ns / 1000000);
		switch_to(link->cpu);
		link->next = memory_stream_serve(&link->memory);
		if (link->next == SERVICE_WAIT)
			break;
	}
	return link->memory.output.size;
}

bool peer_receive(struct peer *peer, void *data, size_t size)
{
	for (uint32_t round = 0; machine_serve(peer) < size; round++) {
		if (has_ended(peer->link))
			return false;
		assert_true(round < MAX_ROUNDS);
	}
	return memory_stream_take(&peer->link->memory, data, size) == size;
}

uint64_t machine_count(enum pages_event event)
{
	struct pages_stats stats;
	uint64_t total = 0;

	for (uint32_t cpu = 0; cpu < cpu_count(); cpu++) {
		pages_cpu_stats(cpu, &stats);
		total += stats.events[event];
	}
	return total;
}

struct peer logged_in(const char *name)
{
	struct peer peer = peer_named(name, test_key);

	assert_int_equal(peer_log_in(&peer), WIRE_OK);
	return peer;
}
