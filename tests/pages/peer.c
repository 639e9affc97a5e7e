/* The protocol side of the test client. */
#include "tests/pages/peer.h"

#include <openssl/hmac.h>

#include <unistd.h>

struct peer peer_named(const char *name, const uint8_t key[WIRE_KEY_SIZE])
{
	struct peer peer = { .name = name, .features = WIRE_FEATURE_LZ4 };

	memcpy(peer.key, key, sizeof(peer.key));
	assert_int_equal(getentropy(&peer.session, sizeof(peer.session)), 0);
	return peer;
}

static void make_mac(const struct peer *peer, enum prover prover, uint8_t mac[WIRE_MAC_SIZE])
{
	uint8_t text[PROOF_TEXT_SIZE];
	size_t size = proof_text(prover, &peer->transcript, text);

	assert_non_null(HMAC(EVP_sha256(), peer->key, WIRE_KEY_SIZE, text, size, mac, NULL));
}

void peer_greet(struct peer *peer)
{
	struct transcript *transcript = &peer->transcript;

	transcript->hello = (struct wire_hello){
		.magic = WIRE_MAGIC,
		.version = WIRE_VERSION,
		.features = peer->features,
		.session = peer->session,
		.generation = ++peer->generation,
	};
	memcpy(transcript->hello.client, peer->name, strlen(peer->name));
	peer_dial(peer);
	peer_send(peer, &transcript->hello, sizeof(transcript->hello));
	assert_true(peer_receive(peer, &transcript->challenge, sizeof(transcript->challenge)));
	assert_int_equal(transcript->challenge.status, WIRE_OK);
}

void peer_prove(struct peer *peer)
{
	uint8_t mac[WIRE_MAC_SIZE];

	make_mac(peer, PROVER_CLIENT, mac);
	peer_send(peer, mac, sizeof(mac));
}

enum wire_status peer_welcome(struct peer *peer)
{
	const struct wire_welcome denied = { .status = WIRE_DENIED };
	struct wire_welcome *welcome = &peer->transcript.welcome;
	uint8_t mac[WIRE_MAC_SIZE];

	assert_true(peer_receive(peer, welcome, sizeof(*welcome)));
	make_mac(peer, PROVER_NODE, mac);
	if (welcome->status == WIRE_DENIED)
		assert_memory_equal(welcome, &denied, sizeof(denied));
	else
		assert_memory_equal(welcome->mac, mac, sizeof(mac));
	if (welcome->status != WIRE_OK) {
		assert_false(peer_receive(peer, mac, 1));
		peer_hang_up(peer);
	}
	return welcome->status;
}

enum wire_status peer_log_in(struct peer *peer)
{
	peer_greet(peer);
	peer_prove(peer);
	return peer_welcome(peer);
}

bool peer_reconnect(struct peer *peer)
{
	peer_hang_up(peer);
	assert_int_equal(peer_log_in(peer), WIRE_OK);
	return peer->transcript.welcome.flags & WIRE_WELCOME_RESUMED;
}

void peer_leave(struct peer *peer)
{
	uint8_t byte;

	assert_int_equal(peer_simple(peer, WIRE_GOODBYE, 0), WIRE_OK);
	assert_false(peer_receive(peer, &byte, 1));
	peer_hang_up(peer);
}

struct wire_request peer_request(struct peer *peer, enum wire_op op, uint32_t pool, uint32_t index,
                                 uint16_t count)
{
	return (struct wire_request){
		.op = op,
		.count = count,
		.length = op == WIRE_PUT        ? count * WIRE_PAGE_SIZE
		          : op == WIRE_NEW_POOL ? sizeof(struct wire_new_pool)
		                                : 0,
		.tag = ++peer->tag,
		.pool = pool,
		.index = index,
		.object = { 1 },
	};
}

struct wire_reply peer_reply(struct peer *peer, const struct wire_request *request)
{
	struct wire_reply reply;

	assert_true(peer_receive(peer, &reply, sizeof(reply)));
	assert_int_equal(reply.op, request->op);
	assert_int_equal(reply.tag, request->tag);
	if (reply.op != WIRE_GET || reply.status != WIRE_OK)
		assert_int_equal(reply.length, 0);
	return reply;
}

struct wire_reply peer_call(struct peer *peer, const struct wire_request *request,
                            const void *payload)
{
	peer_send(peer, request, sizeof(*request));
	if (payload)
		peer_send(peer, payload, request->length);
	return peer_reply(peer, request);
}

uint64_t peer_page(struct peer *peer, const struct wire_request *request)
{
	struct wire_reply reply = peer_reply(peer, request);
	struct page page;

	assert_in_range(reply.value - request->index, 0, request->count - 1);
	if (reply.status != WIRE_OK)
		return STATUS(reply.status);
	assert_int_equal(reply.length, sizeof(page));
	assert_true(peer_receive(peer, &page, sizeof(page)));
	return pattern_seed(&page);
}

uint32_t peer_new_pool(struct peer *peer, uint32_t flags)
{
	struct wire_request request = peer_request(peer, WIRE_NEW_POOL, 0, 0, 0);
	struct wire_reply reply =
		peer_call(peer, &request, &(struct wire_new_pool){ .flags = flags });

	assert_int_equal(reply.status, WIRE_OK);
	return reply.value;
}

enum wire_status peer_simple(struct peer *peer, enum wire_op op, uint32_t pool)
{
	struct wire_request request = peer_request(peer, op, pool, 0, op == WIRE_FLUSH_PAGE);

	return peer_call(peer, &request, NULL).status;
}

enum wire_status peer_put(struct peer *peer, uint32_t pool, uint32_t index, uint64_t seed)
{
	struct wire_request request = peer_request(peer, WIRE_PUT, pool, index, 1);
	struct wire_reply reply;
	struct page page;

	pattern_fill(&page, seed);
	reply = peer_call(peer, &request, &page);
	assert_int_equal(reply.value, reply.status == WIRE_OK);
	return reply.status;
}

uint64_t peer_get(struct peer *peer, uint32_t pool, uint32_t index, uint8_t flags)
{
	struct wire_request request = peer_request(peer, WIRE_GET, pool, index, 1);

	request.flags = flags;
	peer_send(peer, &request, sizeof(request));
	return peer_page(peer, &request);
}
