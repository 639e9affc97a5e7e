#include "tests/pages/fixture.h"

#include "net/clients/cpu_store.h"
#include "net/clients/login_throttle.h"
#include "net/clients/registry.h"
#include "net/services/pages/pages.h"

#include <stdlib.h>

#define MEMORY_BYTES (32U << 20)
#define STORE_BYTES  (16U << 20)
#define CPUS         ARRAY_SIZE(fixture.stuck)
#define MAX_LINKS    4096U
#define TURNS        8U
#define MAX_ROUNDS   10000U

struct fixture fixture;
const uint8_t test_key[WIRE_KEY_SIZE] = { 1, 2, 3 };

static struct peer_link *links[MAX_LINKS];

typedef enum store_result put_fn(struct store_cpu *cpu, struct store_client *client,
                                 const struct store_handle *handle, const void *data, uint32_t size,
                                 uint32_t flags);
put_fn __real_store_put, __wrap_store_put;

enum store_result __wrap_store_put(struct store_cpu *cpu, struct store_client *client,
                                   const struct store_handle *handle, const void *data,
                                   uint32_t size, uint32_t flags)
{
	if (fixture.store_is_short)
		return flags & STORE_PUT_NO_RETRY ? STORE_FULL : STORE_AGAIN;
	return __real_store_put(cpu, client, handle, data, size, flags);
}

static void switch_to(uint32_t cpu)
{
	machine.current = cpu;
	this_store_cpu = store_cpu(node_store, cpu);
}

void fixture_add_client(const char *name)
{
	struct client_settings settings;

	assert_true(client_settings_default(&settings, name));
	settings.key.set = true;
	memcpy(settings.key.bytes, test_key, sizeof(test_key));
	assert_int_equal(clients_add(&settings), STORE_OK);
}

int fixture_start(void **state)
{
	struct store_range range = { .bytes = STORE_BYTES };
	struct store_setup setup = { &range, 1, CPUS, NULL, 32, 512, 1 };

	(void)state;
	machine_init(CPUS, NULL, MEMORY_BYTES);
	fixture = (struct fixture){ .dialled_address = 1 };
	range.base = memory_claim(STORE_BYTES, WIRE_PAGE_SIZE);
	node_store = store_create(&setup);
	assert_non_null(node_store);
	for (uint32_t cpu = 0; cpu < cpu_count(); cpu++)
		store_wake(store_cpu(node_store, cpu));
	switch_to(0);
	clients_init();
	login_throttle_init();
	pages_init();
	fixture_add_client("alice");
	fixture_add_client("bob");
	machine.lines_logged = 0;
	return 0;
}

int fixture_stop(void **state)
{
	(void)state;
	for (size_t i = 0; i < MAX_LINKS; i++)
		peer_hang_up(&(struct peer){ .link = links[i] });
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
	peer->link->memory.stream.peer_address = fixture.dialled_address;
	peer->link->cpu = fixture.dialled_cpu;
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

size_t fixture_serve(struct peer *peer)
{
	struct peer_link *link = peer->link;

	for (uint32_t turn = 0; turn < TURNS && !has_ended(link); turn++) {
		for (uint32_t cpu = 0; cpu < cpu_count(); cpu++)
			if (!fixture.stuck[cpu])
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
	for (uint32_t round = 0; fixture_serve(peer) < size; round++) {
		if (has_ended(peer->link))
			return false;
		assert_true(round < MAX_ROUNDS);
	}
	return memory_stream_take(&peer->link->memory, data, size) == size;
}

uint64_t fixture_count(enum pages_event event)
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
