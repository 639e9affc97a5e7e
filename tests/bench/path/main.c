/*
 * path_bench put|get DEPTH offloads|plain PAGES
 * The node's whole path natively: frames in, through lwIP, TCP, the protocol and the store, and
 * frames out. Prints the nanoseconds for each page that the node's side took. Under callgrind,
 * measured_turns() holds the same work.
 */
#include "boot/node.h"
#include "kernel/loop.h"
#include "net/config/file.h"
#include "tests/bench/path/wire.h"
#include "tests/host/host.h"
#include "tests/pages/peer.h"

#include <openssl/hmac.h>
#include <stdio.h>
#include <stdlib.h>

#define MOST_DEPTH 32U

static const char settings[] =
	"[node]\naddress = 192.0.2.2/24\n"
	"admin_key = 1111111111111111111111111111111111111111111111111111111111111111\n"
	"[client bench]\n"
	"key = 2222222222222222222222222222222222222222222222222222222222222222\n";

static struct config *config;
static const struct loop_work *node;
static enum wire_op measured_op;
static uint32_t depth, pages;
static bool measuring;
static uint64_t spent_ns;

static void turns(void)
{
	while (node->turn(clock_ns()))
		;
}

__attribute__((noinline)) static void measured_turns(void)
{
	spent_ns -= clock_ns();
	turns();
	spent_ns += clock_ns();
}

void wire_run_node(void)
{
	if (measuring)
		measured_turns();
	else
		turns();
}

/* Odd, so that the page does not compress. */
static uint64_t seed_of(uint32_t index)
{
	return 2 * (uint64_t)index + 1;
}

static void run_batch(struct peer *peer, uint32_t pool, enum wire_op op, const uint32_t *indexes,
                      uint32_t count)
{
	struct wire_request requests[MOST_DEPTH];
	struct page page;

	for (uint32_t i = 0; i < count; i++) {
		requests[i] = peer_request(peer, op, pool, indexes[i], 1);
		peer_send(peer, &requests[i], sizeof(requests[i]));
		if (op == WIRE_PUT) {
			pattern_fill(&page, seed_of(indexes[i]));
			peer_send(peer, &page, sizeof(page));
		}
	}
	for (uint32_t i = 0; i < count; i++) {
		if (op == WIRE_PUT)
			assert_int_equal(peer_reply(peer, &requests[i]).status, WIRE_OK);
		else
			assert_int_equal(peer_page(peer, &requests[i]), seed_of(indexes[i]));
	}
}

/* Each page once, in order, or as many pages at random. */
static void run_pass(struct peer *peer, uint32_t pool, enum wire_op op, uint64_t *random)
{
	for (uint32_t done = 0; done < pages; done += depth) {
		uint32_t indexes[MOST_DEPTH];

		for (uint32_t i = 0; i < depth; i++)
			indexes[i] = random ? next_random(random) % pages : done + i;
		run_batch(peer, pool, op, indexes, depth);
	}
}

/* In place of the kernel's. */
void loop_run(const struct loop_work *work)
{
	struct peer peer = peer_named("bench", config->clients[0].key.bytes);
	uint64_t random = 1;
	uint32_t pool;

	node = work;
	assert_int_equal(peer_log_in(&peer), WIRE_OK);
	pool = peer_new_pool(&peer, WIRE_POOL_PERSISTENT);
	run_pass(&peer, pool, WIRE_PUT, NULL);
	/* Overwriting leaves holes for a while, and Linux maps each new page on its first use. */
	run_pass(&peer, pool, measured_op, &random);
	measuring = true;
	run_pass(&peer, pool, measured_op, &random);
	printf("ns %.0f\n", (double)spent_ns / pages);
	exit(EXIT_SUCCESS);
}

int main(int count, char **arguments)
{
	struct config_error error;

	if (count == 5) {
		measured_op = strcmp(arguments[1], "put") == 0 ? WIRE_PUT : WIRE_GET;
		depth = (uint32_t)strtoul(arguments[2], NULL, 10);
		pages = (uint32_t)strtoul(arguments[4], NULL, 10);
	}
	if (depth == 0 || depth > MOST_DEPTH || pages == 0 || pages % depth != 0) {
		fputs("usage: path_bench put|get DEPTH offloads|plain PAGES\n", stderr);
		return 2;
	}
	setenv("CMOCKA_TEST_ABORT", "1", true); /* or a failed check says nothing outside a test */
	/* Under callgrind on a busy host, OpenSSL takes longer to start than a login may take. */
	assert_non_null(HMAC(EVP_sha256(), settings, 1, NULL, 0, NULL, NULL));
	host_machine_init(1, (2 * (uint64_t)pages + 65536) * WIRE_PAGE_SIZE, NULL);
	config = memory_claim(sizeof(*config), CACHE_LINE);
	assert_true(config_parse(settings, strlen(settings), config, &error));
	node_start(config, wire_open(strcmp(arguments[3], "offloads") == 0));
}
