/*
 * The admin protocol, with the records of restores and migrations, while page clients work. The
 * script moves about a list of good requests, in an order that makes sense, and sends them as they
 * are or edited. The read-only key must see no secret and change nothing.
 */
#include "net/services/admin/admin.h"
#include "net/services/admin/call.h"
#include "net/services/pages/pages.h"
#include "tests/fuzz/keyless_tls.h"
#include "tests/fuzz/page_client.h"
#include "tests/fuzz/records.h"

#include <stdio.h>

#define ADMIN_LINES 2U /* the rest are page clients' */
#define ERIN_KEY    "6565656565656565656565656565656565656565656565656565656565656565"
#define UUID        "00000000-0000-0000-0000-000000000000"

enum step {
	SEND,
	SEND_EDITED,
	GO_TO,
	SWITCH_LINE,
	USE_PAGES,
	WAIT,
	DISTURB_LINE,
	RAW,
	KEYLESS_TLS,
	STEPS,
};

/* An empty `pool` or `transfer` stands for Alice's pool, or for the latest transfer heard of. */
static const char *const commands[] = {
	"stats",
	"pool.list client=alice",
	"pool.list",
	"config.show",
	"export.list",
	"config.dump",
	"node.set settings.compress=always settings.free_min=1%",
	("client.add client=erin settings.reserve=64K settings.dedup_group=g "
	 "settings.key=" ERIN_KEY),
	"client.set client=alice settings.dedup_group=g settings.weight=2",
	("shared.deny client=alice uuid=" UUID),
	("shared.allow client=erin uuid=" UUID),
	"export.create name=new client=erin size_bytes=8192 source=192.0.2.7",
	"export.remove name=disk confirm=1",
	"evict bytes=4096",
	"pool.destroy client=alice pool= confirm=1",
	"client.remove client=erin confirm=1",
	"log",
	"poweroff",
	"reboot confirm=1",
	NULL,
	"transfer.send client=alice final=1 patience_ms=1000",
	"transfer.read",
	"transfer.pause",
	"transfer.read",
	"transfer.stop",
	"transfer.status client=alice",
	"transfer.start client=alice transfer=",
	NULL,
	"transfer.send client=alice final=1",
	"transfer.read",
	"transfer.pause",
	"transfer.read",
	"transfer.redirect address=192.0.2.9 port=7733",
	"config.show",
	NULL,
};

static struct record_list requests;
static uint32_t series_starts[8], series_count = 1;

static struct {
	struct line *line;
	const char *identity;
	uint32_t next;
	uint64_t transfer;
} admin;

static void hear(struct line *line)
{
	struct record record;

	while (admin_line_take(line, &record))
		record_get_number(&record, "transfer", &admin.transfer);
}

static void fill_blanks(struct record *request, const struct record *model)
{
	struct field field;

	record_start(request, ADMIN_FRAME_REQUEST);
	for (uint32_t offset = 0; record_next(model, &offset, &field);)
		if (field.size == 0 && strcmp(field.name, "pool") == 0)
			record_number(request, field.name, node.pools[POOL_PERSISTENT]);
		else if (field.size == 0 && strcmp(field.name, "transfer") == 0)
			record_number(request, field.name, admin.transfer);
		else
			record_add(request, field.type, field.name, field.value, field.size);
}

static void send_next(bool edited)
{
	struct record request;
	uint32_t size;

	if (!line_is_open(admin.line) || admin.line->hear != hear)
		admin_line_open(admin.line, admin.identity, hear);
	fill_blanks(&request, &requests.at[admin.next++ % requests.count]);
	if (edited)
		record_edit(&request);
	size = record_wire_size(&request);
	/* A request that runs into the next could spell any name. */
	if (edited && spoil(&request, size))
		node.bystander_is_named |= node.admin_is_in;
	admin_line_send(admin.line, &request, size);
	node_run();
}

static void use_pages(void)
{
	uint8_t choice = draw8();
	struct line *line = &node.lines[ADMIN_LINES + choice % (LINES - ADMIN_LINES)];

	(choice < 0x80   ? page_client_request
	 : choice < 0xc0 ? page_client_replay
	                 : page_client_log_in)(line);
}

static void take_step(enum step step)
{
	switch (step) {
	case SEND:
		for (uint32_t count = draw8() % 32 + 1; count > 0; count--)
			send_next(false);
		break;
	case GO_TO:
		admin.next = series_starts[draw8() % series_count];
		admin.next += draw8() % 32;
		break;
	case SWITCH_LINE:
		admin.line = &node.lines[draw8() % ADMIN_LINES];
		admin.identity = rarely() ? ADMIN_READ_IDENTITY : admin.identity;
		break;
	case USE_PAGES:
		use_pages();
		break;
	case WAIT:
		machine.now_ns += NS_PER_MS << draw8() % 21;
		break;
	case DISTURB_LINE:
		line_disturb();
		break;
	case RAW:
		node.bystander_is_named |= node.admin_is_in;
		line_send_drawn(admin.line);
		break;
	case KEYLESS_TLS:
		if (rarely())
			keyless_tls_handshake(admin.line,
			                      draw8() % 2 ? &pages_service : &admin_service);
		break;
	default:
		send_next(true);
	}
}

static void check_nothing_changed(const struct node_settings *before)
{
	uint32_t clients = 0;

	for (uint32_t n = clients_next(0); n != CLIENTS_NONE; n = clients_next(n + 1))
		clients++;
	REQUIRE(clients == 4 && node.stops == 0);
	/* Copied whole. NOLINTNEXTLINE(bugprone-suspicious-memory-comparison,cert-*) */
	REQUIRE(memcmp(before, &admin_node->settings, sizeof(*before)) == 0);
}

void fuzz_run(void)
{
	struct node_settings before;

	node_begin();
	page_clients_reset();
	memcpy(&before, &admin_node->settings, sizeof(before));
	node.is_spoilt = true;
	admin.line = &node.lines[0];
	admin.identity = rarely() ? ADMIN_READ_IDENTITY : "admin";
	admin.next = admin.transfer = 0;
	while (script_goes_on() && node.work_left > 0) {
		take_step(draw8() % (STEPS + 3));
		node_run();
	}
	node_run_to_rest();
	for (uint32_t i = 0; i < ADMIN_LINES; i++)
		line_close(&node.lines[i]);
	if (!node.admin_is_in)
		check_nothing_changed(&before);
	node_end();
}

static void add_incoming_copy(const struct record_list *copy, const char *first_command)
{
	for (uint32_t i = 0; i < copy->count; i++)
		list_add(&requests, ADMIN_FRAME_REQUEST, i == 0 ? first_command : "transfer.write",
		         &copy->at[i]);
	list_add(&requests, ADMIN_FRAME_REQUEST, "transfer.start client=alice transfer=", NULL);
	series_starts[series_count++] = requests.count;
}

void fuzz_set_up(void)
{
	static struct record_list copy;

	node_set_up();
	list_copy_of_alice(&copy);
	machine_mark();
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		if (commands[i])
			list_add(&requests, ADMIN_FRAME_REQUEST, commands[i], NULL);
		else
			series_starts[series_count++] = requests.count;
	add_incoming_copy(&copy, "transfer.receive purpose=migrate confirm=1");
	add_incoming_copy(&copy, "transfer.receive purpose=restore confirm=1");
	add_incoming_copy(&copy, "transfer.receive purpose=resume confirm=1");
	series_count--;

	SEED(RARELY, SEND, 31);
	for (uint32_t series = 0; series < series_count; series++)
		for (uint8_t good = 0; good < 24; good += 4)
			SEED(0, GO_TO, series, 0, SEND, good, SEND_EDITED, 0, 23, 0, 5, 0, SEND,
			     series_starts[series + 1] - series_starts[series] - good - 3);
	/* Alice moves away and comes back; and is copied while she writes. */
	SEED(0, GO_TO, 2, 0, SEND, 31, USE_PAGES, 0, DRAWN_REQUEST(WIRE_GET, 0, 0, 0, 4));
	SEED(0, GO_TO, 1, 0, SEND, 1, USE_PAGES, 0, DRAWN_REQUEST(WIRE_PUT, 0, 0, 4, 3), USE_PAGES,
	     0, DRAWN_REQUEST(WIRE_GET, WIRE_TAKE, 0, 0, 2), SEND, 4);
	SEED(0, KEYLESS_TLS, RARELY, 0, 0, 0, 5, 'a', 'l', 'i', 'c', 'e', 0, 0);
	SEED(0, KEYLESS_TLS, RARELY, 0, 0, 0, 1, 'a', 0, RARELY);
}
