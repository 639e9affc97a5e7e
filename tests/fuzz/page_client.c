#include "tests/fuzz/page_client.h"

#include "net/services/pages/pages.h"
#include "net/stack/tls/hmac.h"
#include "net/stack/tls/tls.h"
#include "net/wire/proof.h"

#include <lz4.h>

#define SESSIONS   4U
#define REMEMBERED 8U

struct session {
	uint64_t generation, tag;
	struct script drawn[REMEMBERED]; /* by tag: to draw a request again is to replay it */
};

struct client {
	struct transcript transcript;
	struct session *session;
	enum {
		AWAITS_CHALLENGE,
		AWAITS_WELCOME,
		IS_IN
	} phase;
	uint8_t key[WIRE_KEY_SIZE];
	bool proves_wrongly;
};

static struct session sessions[SESSIONS];
static struct client clients[LINES];
static uint32_t pools_made;

static struct message {
	struct wire_request header;
	uint8_t payload[WIRE_MAX_RUN * (sizeof(wire_u16) + WIRE_PAGE_SIZE)];
} message;

void page_clients_reset(void)
{
	memset(sessions, 0, sizeof(sessions));
	sessions[OLD_SESSION] = (struct session){ .generation = 1, .tag = 1 };
	pools_made = 0;
}

static struct client *client_on(const struct line *line)
{
	return &clients[line - node.lines];
}

static bool take(struct line *line, void *bytes, size_t size)
{
	return line->memory.output.size >= size && memory_stream_take(&line->memory, bytes, size);
}

static void prove(struct line *line, const struct client *client)
{
	uint8_t text[PROOF_TEXT_SIZE], mac[WIRE_MAC_SIZE];

	hmac_sha256(client->key, text, proof_text(PROVER_CLIENT, &client->transcript, text), mac);
	mac[client->session->generation % sizeof(mac)] ^= client->proves_wrongly;
	memory_stream_feed(&line->memory, mac, sizeof(mac));
}

static void check_page(const struct wire_reply *reply, const uint8_t *body)
{
	char page[WIRE_PAGE_SIZE];

	if (reply->length == sizeof(page))
		memcpy(page, body, sizeof(page));
	else
		REQUIRE(LZ4_decompress_safe((const char *)body, page, reply->length,
		                            sizeof(page)) == sizeof(page));
	REQUIRE(node.is_spoilt || value_is_for(reply->value, page_check(page)));
}

static bool hear_reply(struct line *line)
{
	const struct memory_bytes *output = &line->memory.output;
	struct wire_reply reply;

	if (output->size == 0)
		return false;
	REQUIRE(output->size >= sizeof(reply));
	memcpy(&reply, output->data, sizeof(reply));
	REQUIRE(output->size >= sizeof(reply) + reply.length);
	/* An admin may restore a session with any outcomes. */
	REQUIRE(reply.status <= WIRE_FORGOTTEN || node.admin_is_in);
	if (reply.op == WIRE_GET && reply.status == WIRE_OK)
		check_page(&reply, output->data + sizeof(reply));
	else
		REQUIRE(reply.length == 0);
	if (reply.op == WIRE_NEW_POOL && reply.status == WIRE_OK)
		node.pools[FIRST_NEW_POOL + pools_made++ % (KNOWN_POOLS - FIRST_NEW_POOL)] =
			reply.value;
	return take(line, NULL, sizeof(reply) + reply.length);
}

static void hear(struct line *line)
{
	struct client *client = client_on(line);
	struct transcript *transcript = &client->transcript;

	if (client->phase == AWAITS_CHALLENGE &&
	    take(line, &transcript->challenge, sizeof(transcript->challenge))) {
		prove(line, client);
		client->phase = AWAITS_WELCOME;
	}
	if (client->phase == AWAITS_WELCOME &&
	    take(line, &transcript->welcome, sizeof(transcript->welcome))) {
		REQUIRE(!client->proves_wrongly || transcript->welcome.status == WIRE_DENIED);
		client->phase = IS_IN;
	}
	while (client->phase == IS_IN && hear_reply(line))
		continue;
}

static struct wire_hello hello_of(const char *name, uint32_t session)
{
	struct wire_hello hello = { WIRE_MAGIC, WIRE_VERSION, .features = WIRE_FEATURE_LZ4,
		                    .session = session,
		                    .generation = ++sessions[session].generation };

	memcpy(hello.client, name, strlen(name) + 1);
	return hello;
}

static void greet(struct line *line, const struct wire_hello *hello, const char *identity,
                  bool proves_wrongly)
{
	struct client *client = client_on(line);

	line_open(line, &pages_service, identity, hear);
	*client = (struct client){ .transcript.hello = *hello,
		                   .session = &sessions[hello->session % SESSIONS],
		                   .proves_wrongly = proves_wrongly };
	key_of(hello->client, client->key);
	if (identity)
		line_send(line, &(uint8_t){ TLS_FIRST_BYTE }, 1);
	else if ((uint8_t)hello->magic == TLS_FIRST_BYTE)
		line->hear = NULL;
	line_send(line, hello, sizeof(*hello));
	node_run();
}

void page_client_log_in(struct line *line)
{
	static const char *const names[] = { "alice", "carol", "dave", BYSTANDER, "nobody" };
	static const char *const identities[] = { NULL, "alice", "carol", "nobody" };
	uint8_t choices = draw8();
	struct wire_hello hello = hello_of(DRAW_FROM(names), choices % SESSIONS);

	hello.features ^= choices & 4 ? WIRE_FEATURE_LZ4 : 0;
	hello.referral = choices & 8 ? 1 : 0;
	hello.generation -= choices & 16 ? 1 : 0;
	spoil(&hello, sizeof(hello));
	greet(line, &hello, DRAW_FROM(identities), choices >= RARELY);
}

static struct session *session_on(struct line *line, bool afresh)
{
	bool is_ours = line->hear == hear;

	if (afresh || !is_ours || !line_is_open(line)) {
		uint32_t number = is_ours ? client_on(line)->session - sessions : line - node.lines;
		struct wire_hello hello = hello_of("alice", number);

		greet(line, &hello, NULL, false);
	}
	return client_on(line)->session;
}

static uint32_t write_new_pool(uint8_t choices)
{
	struct wire_new_pool pool = { .flags = choices % 4, .uuid = { choices >> 2 & 1 } };

	pool.label[0] = (char)(choices >> 3);
	memcpy(message.payload, &pool, sizeof(pool));
	return sizeof(pool);
}

static uint32_t write_pages(const struct wire_request *put, uint8_t variety)
{
	uint8_t *at = message.payload;
	char page[WIRE_PAGE_SIZE];

	for (uint32_t i = 0; i < min_u32(put->count, WIRE_MAX_RUN); i++) {
		wire_u16 size = 0;

		page_make(page, value_for(put->index + i, variety));
		if (put->flags & WIRE_LZ4) {
			size = LZ4_compress_default(page, (char *)at + sizeof(size), sizeof(page),
			                            sizeof(page) - 1);
			at = mempcpy(at, &(wire_u16){ size ? size : sizeof(page) }, sizeof(size));
		}
		at = size ? at + size : mempcpy(at, page, sizeof(page));
	}
	return at - message.payload;
}

/* Returns the message's size. */
static uint32_t draw_request(uint64_t tag)
{
	static const uint64_t objects[][3] = { { 0 }, { 1 }, { 0, 0, 1 }, { -1, -1, -1 } };
	struct wire_request *request = &message.header;
	uint32_t count, size = 0;
	uint8_t variety;

	*request = (struct wire_request){ .op = draw8() % WIRE_GOODBYE + 1, .tag = tag };
	request->flags = draw8();
	request->pool = DRAW_FROM(node.pools);
	memcpy(request->object, DRAW_FROM(objects), sizeof(request->object));
	request->index = draw_number();
	count = draw_number() + 1;
	variety = draw8();
	if (request->op == WIRE_PUT || request->op == WIRE_GET || request->op == WIRE_FLUSH_PAGE)
		request->count = count;
	if (request->op == WIRE_NEW_POOL)
		size = write_new_pool(variety);
	else if (request->op == WIRE_PUT)
		size = write_pages(request, variety);
	request->length = size;
	node.is_spoilt |= spoil(request, sizeof(*request));
	node.is_spoilt |= spoil(message.payload, size);
	return sizeof(*request) + size;
}

/* The connection may break at any byte. */
void page_client_request(struct line *line)
{
	struct session *session = session_on(line, false);
	uint32_t size;

	session->drawn[++session->tag % REMEMBERED] = script;
	size = draw_request(session->tag);
	if (!rarely()) {
		line_send(line, &message, size);
		return;
	}
	line_send(line, &message, draw16() * 3U % size);
	node_run();
	line_close(line);
}

void page_client_replay(struct line *line)
{
	struct session *session = session_on(line, true);
	uint64_t count = min_u64(draw8() % REMEMBERED + 1, session->tag);
	struct script rest;

	session->tag += rarely() ? draw_number() : 0;
	rest = script;
	for (uint64_t tag = session->tag - count + 1; count > 0; count--, tag++) {
		script = session->drawn[tag % REMEMBERED];
		line_send(line, &message, draw_request(tag));
	}
	script = rest;
}
