/*
 * NBD: options and requests, on four connections. Until the script sends something malformed or
 * disturbs the node, each request has its reply checked, and the export "disk" is kept in step with
 * an array.
 */
#include "net/services/nbd/exports.h"
#include "net/services/nbd/nbd.h"
#include "net/services/nbd/protocol.h"
#include "tests/fuzz/node.h"

#define MOST_PAYLOAD (20U * WIRE_PAGE_SIZE)

enum step {
	REQUEST,
	OPTION,
	CONNECT,
	DISTURB_LINE,
	DISTURB_NODE,
	RAW,
	STEPS,
};

static const char *const names[] = { "disk", "vast", "guarded" };

static struct client {
	bool transmits, has_disk;
} clients[LINES];

static uint8_t first_disk[DISK_BYTES], disk[DISK_BYTES];
static uint8_t message[NBD_REQUEST_SIZE + MOST_PAYLOAD];
static struct {
	uint8_t start[NBD_CHUNK_SIZE + sizeof(uint64_t) + DISK_BYTES];
	size_t size;
} reply;
static char peer_names[ARRAY_SIZE(names) + 2][EXPORT_PEER_NAME_SIZE];

static void hear(struct line *line)
{
	size_t kept = min_u64(reply.size, sizeof(reply.start));

	reply.size +=
		memory_stream_take(&line->memory, reply.start + kept, sizeof(reply.start) - kept);
	reply.size += memory_stream_take(&line->memory, NULL, SIZE_MAX);
}

static void exchange(struct line *line, const uint8_t *end)
{
	reply.size = 0;
	node.is_spoilt |= spoil(message, end - message);
	line_send(line, message, end - message);
	node.is_spoilt |= !node_run();
}

static void connect(struct line *line, uint8_t choices)
{
	static const char *const identities[] = { "alice", "carol", "nobody", NULL };
	uint8_t *at = message;

	line_open(line, &nbd_service, identities[choices / 4 % ARRAY_SIZE(identities)], hear);
	clients[line - node.lines] = (struct client){ 0 };
	nbd_put32(&at, ~choices & 3);
	line_send(line, message, at - message);
	node_run();
}

static void put_text(uint8_t **at, const char *text)
{
	nbd_put32(at, strlen(text));
	nbd_put_bytes(at, text, strlen(text));
}

static void put_option_data(uint8_t **at, uint32_t option, const char *name, uint8_t count)
{
	static const char *const queries[] = { NBD_ALLOCATION_CONTEXT, "base:", "qemu:other" };

	if (option == NBD_OPT_EXPORT_NAME) {
		nbd_put_bytes(at, name, strlen(name));
	} else if (option == NBD_OPT_INFO || option == NBD_OPT_GO) {
		put_text(at, name);
		nbd_put16(at, count % 4);
		for (uint32_t i = 0; i < count % 4U; i++)
			nbd_put16(at, i);
	} else if (option == NBD_OPT_LIST_META_CONTEXT || option == NBD_OPT_SET_META_CONTEXT) {
		put_text(at, name);
		nbd_put32(at, count % 4);
		for (uint32_t i = 0; i < count % 4U; i++)
			put_text(at, queries[(count / 4 + i) % ARRAY_SIZE(queries)]);
	}
}

static void send_option(struct line *line, uint32_t option, uint32_t export, uint8_t count)
{
	struct client *client = &clients[line - node.lines];
	uint8_t *data = message + NBD_OPTION_SIZE, *end = data, *at = message;
	bool chooses = option == NBD_OPT_GO || option == NBD_OPT_EXPORT_NAME;

	put_option_data(&end, option, peer_names[export], count);
	if (count >= RARELY) {
		size_t padding = draw_number() % (MOST_PAYLOAD - KIB);

		end = (uint8_t *)memset(end, 'x', padding) + padding;
	}
	nbd_put64(&at, NBD_OPTION_MAGIC);
	nbd_put32(&at, option);
	nbd_put32(&at, end - data);
	node.is_spoilt |= client->transmits;
	exchange(line, end);
	client->transmits = line->memory.stream.authenticated;
	client->has_disk = chooses && export == 0;
	REQUIRE(node.is_spoilt || !client->transmits || (chooses && export < ARRAY_SIZE(names)));
	if (option == NBD_OPT_STARTTLS && line->identity && !line->has_shaken_hands &&
	    count < RARELY)
		line_send(line, "", 1);
	else if (option == NBD_OPT_STARTTLS)
		node.is_spoilt = true;
}

struct request {
	uint16_t flags, command;
	uint64_t cookie, offset;
	uint32_t length;
};

/* Returns whether it tells of success, and leaves `at` at the data. */
static bool check_reply(const struct request *request, const uint8_t **at)
{
	uint32_t magic = nbd_get32(at), error = nbd_get32(at);
	size_t expected = *at - reply.start + sizeof(request->cookie);

	REQUIRE(nbd_get64(at) == request->cookie);
	if (magic == NBD_STRUCTURED_REPLY_MAGIC) {
		expected += sizeof(uint32_t) + nbd_get32(at);
		if ((uint16_t)error == NBD_REPLY_TYPE_OFFSET_DATA)
			REQUIRE(nbd_get64(at) == request->offset);
		error = (uint16_t)error == NBD_REPLY_TYPE_ERROR;
	} else {
		REQUIRE(magic == NBD_SIMPLE_REPLY_MAGIC);
		expected += request->command == NBD_CMD_READ && !error ? request->length : 0;
	}
	REQUIRE(reply.size == expected);
	return !error;
}

static void check_extents(const struct request *request, const uint8_t *at)
{
	uint64_t offset = request->offset;

	for (at += sizeof(uint32_t); at < reply.start + reply.size;) {
		uint64_t end = offset + nbd_get32(&at);
		bool is_zero = nbd_get32(&at) & NBD_STATE_ZERO;

		REQUIRE(end > offset && end <= request->offset + request->length);
		for (; offset < end; offset++)
			REQUIRE(!is_zero || disk[offset] == 0);
	}
}

static void follow_on_disk(const struct request *request, const uint8_t *data)
{
	uint64_t start = request->offset, end = start + request->length;

	REQUIRE(start <= end && end <= DISK_BYTES);
	if (request->command == NBD_CMD_TRIM) {
		start += -start % WIRE_PAGE_SIZE;
		end -= end % WIRE_PAGE_SIZE;
	}
	if (start >= end)
		return;
	if (request->command == NBD_CMD_READ)
		REQUIRE(memcmp(data, disk + start, end - start) == 0);
	else if (request->command == NBD_CMD_WRITE)
		memcpy(disk + start, message + NBD_REQUEST_SIZE, end - start);
	else if (request->command == NBD_CMD_BLOCK_STATUS)
		check_extents(request, data);
	else if (request->command != NBD_CMD_FLUSH)
		memset(disk + start, 0, end - start);
}

static uint64_t draw_bytes_or_pages(void)
{
	uint64_t pages = draw_number();

	return pages * WIRE_PAGE_SIZE + draw_number();
}

static void send_request(struct line *line)
{
	const struct client *client = &clients[line - node.lines];
	struct request request = { .command = draw8() % 9, .cookie = node.work_left };
	uint8_t *at = message;
	const uint8_t *data = reply.start;

	request.flags = draw8();
	request.offset = draw_bytes_or_pages();
	request.length = draw_bytes_or_pages();
	nbd_put32(&at, NBD_REQUEST_MAGIC);
	nbd_put16(&at, request.flags);
	nbd_put16(&at, request.command);
	nbd_put64(&at, request.cookie);
	nbd_put64(&at, request.offset);
	nbd_put32(&at, request.length);
	if (request.command == NBD_CMD_WRITE) {
		uint32_t size = min_u32(request.length, MOST_PAYLOAD), variety = draw8();

		for (uint32_t done = 0; done < size; done += WIRE_PAGE_SIZE)
			page_make(at + done, value_for(done, variety));
		at += size;
		node.is_spoilt |= size < request.length;
	}
	node.is_spoilt |= !client->transmits;
	exchange(line, at);
	if (!node.is_spoilt && request.command != NBD_CMD_DISC && check_reply(&request, &data) &&
	    client->has_disk)
		follow_on_disk(&request, data);
}

static void take_step(enum step step)
{
	struct line *line = draw_line();
	uint32_t option, export;

	if (!line_is_open(line) && step != CONNECT)
		connect(line, 0);
	switch (step) {
	case OPTION:
		option = draw8() % (NBD_OPT_SET_META_CONTEXT + 2);
		export = draw8() % ARRAY_SIZE(peer_names);
		send_option(line, option, export, draw8());
		break;
	case CONNECT:
		connect(line, draw8());
		break;
	case DISTURB_LINE:
	case DISTURB_NODE:
		node.is_spoilt = true;
		(step == DISTURB_LINE ? line_disturb : node_disturb)();
		break;
	case RAW:
		line_send_drawn(line);
		break;
	default:
		send_request(line);
	}
}

void fuzz_run(void)
{
	node_begin();
	memcpy(disk, first_disk, sizeof(disk));
	while (script_goes_on() && node.work_left > 0) {
		take_step(draw8() % (2 * STEPS));
		node_run();
	}
	node_end();
}

#define OFFER(option, export) OPTION, 0, (option), (export), 1, 0
#define ASK(command, flags, page, byte, pages, bytes) \
	REQUEST, 0, (command), (flags), (page), (byte), (pages), (bytes), 0
#define WRITE(page, byte, pages, bytes) \
	REQUEST, 0, NBD_CMD_WRITE, 0, (page), (byte), (pages), (bytes), PAGE_TEXT, 0

void fuzz_set_up(void)
{
	node_set_up();
	machine_mark();
	for (uint32_t i = 0; i < ARRAY_SIZE(names); i++)
		memcpy(peer_names[i], exports_find(names[i])->peer_name, sizeof(peer_names[i]));
	memcpy(peer_names[ARRAY_SIZE(names)], "private-01234567012345670123456701234567", 41);
	for (uint32_t i = 0; i < DISK_PAGES_IN; i++)
		page_make(first_disk + i * WIRE_PAGE_SIZE, value_for(i, PAGE_RANDOM - i));

	SEED(OFFER(NBD_OPT_EXPORT_NAME, 0), WRITE(2, 9, 2, 1), ASK(NBD_CMD_TRIM, 0, 0, 1, 3, 0),
	     ASK(NBD_CMD_READ, 0, 0, 5, 6, 0), ASK(NBD_CMD_FLUSH, 0, 0, 0, 0, 0));
	for (uint8_t export = 0; export < 2; export ++)
		SEED(OFFER(NBD_OPT_STRUCTURED_REPLY, 0), OFFER(NBD_OPT_SET_META_CONTEXT, export),
		     OFFER(NBD_OPT_GO, export), WRITE(5, 0, 1, 0),
		     ASK(NBD_CMD_WRITE_ZEROES, 0, 0, 7, 2, 0),
		     ASK(NBD_CMD_BLOCK_STATUS, 0, 0, 0, 9, 0), ASK(NBD_CMD_READ, 0, 0, 0, 7, 3));
	SEED(OFFER(NBD_OPT_LIST, 0), OFFER(NBD_OPT_STARTTLS, 0), OFFER(NBD_OPT_INFO, 3),
	     OFFER(NBD_OPT_GO, 0), DISTURB_NODE, 0, 2, 0, WRITE(0, 0, 2, 0));
}
