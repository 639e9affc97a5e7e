#include "tests/fuzz/node.h"

#include "boot/node.h"
#include "net/clients/cpu_store.h"
#include "net/clients/dirty_log.h"
#include "net/clients/migration_state.h"
#include "net/config/file.h"
#include "net/config/values.h"
#include "net/services/nbd/exports.h"
#include "net/services/pages/sessions.h"
#include "net/stack/tls/tls.h"
#include "tests/fake/nic.h"
#include "tests/net/craft.h"

#include <stdio.h>

#define STORE_BYTES  (16U << 20)
#define WORK_PER_RUN (1024U * KIB)
#define VARIETIES    4U /* of each kind of page, at each index */
#define INDEXES      (1U << 16)
#define ALICE        0U

#define TIMES_4(text)         text text text text
#define KEY_LINE(pair)        " = " TIMES_4(TIMES_4(pair pair)) "\n"
#define SECRET_KEY_LINE(last) " = " TIMES_4(SECRET) SECRET SECRET SECRET "0000000" last "\n"

/* clang-format off */
static const char configuration[] =
	"[node]\naddress = 192.0.2.2/24\n"
	"admin_key" SECRET_KEY_LINE("1")
	"read_key" SECRET_KEY_LINE("2")
	"[client alice]\nlimit = 512K\ncap = 256K\nshared = 00000000000000000000000000000000\n"
	"key" KEY_LINE("61")
	"[client carol]\ntls = required\ncompress = always\nshared = any\n"
	"key" KEY_LINE("63")
	"[client dave]\nrevoked = yes\n"
	"key" KEY_LINE("64")
	"[client " BYSTANDER "]\n"
	"key" SECRET_KEY_LINE("3");
/* clang-format on */

struct node node;

static uint32_t first_pools[KNOWN_POOLS];
static uint8_t secret_pages[PAGE_KINDS][WIRE_PAGE_SIZE];

void key_of(const char *client, uint8_t key[WIRE_KEY_SIZE])
{
	memset(key, client[0], WIRE_KEY_SIZE);
}

uint32_t value_for(uint32_t index, uint8_t variety)
{
	return page_value(variety % PAGE_KINDS,
	                  index % INDEXES * VARIETIES + variety / PAGE_KINDS % VARIETIES);
}

bool value_is_for(uint32_t index, uint32_t value)
{
	return value / PAGE_KINDS / VARIETIES == index % INDEXES;
}

static struct rig rig_of_store(void)
{
	return (struct rig){ node_store, this_store_cpu, machine.cpus,
		             .now_ms = machine.now_ns / NS_PER_MS };
}

static struct store_client *store_of(const char *client)
{
	return clients_store(clients_number(client));
}

static uint32_t add_export(struct export_spec spec, const char *token_digits)
{
	uint8_t token[EXPORT_TOKEN_SIZE];

	REQUIRE(parse_hex(token_digits, token, sizeof(token)));
	REQUIRE(exports_recreate(&spec, 0, token) == STORE_OK);
	return exports_find(spec.name)->pool;
}

static void fill(struct rig_pool pool, uint32_t pages)
{
	for (uint32_t index = 0; index < pages; index++)
		REQUIRE(rig_put(pool, 0, index,
		                value_for(index, PAGE_RANDOM - index % PAGE_KINDS)) == STORE_OK);
}

/* Its one request was a TAKE, whose page is kept for a replay. */
static void add_old_session(void)
{
	const struct wire_request take = { WIRE_GET, WIRE_TAKE, 1, .tag = 1 };
	uint8_t page[WIRE_PAGE_SIZE];
	struct client_login login;
	struct session_hold hold;
	struct outcome *outcome;

	clients_login(ALICE, &login);
	REQUIRE(session_claim(&login, OLD_SESSION, 1, &hold) == SESSION_CLAIMED);
	session_enter(&hold);
	REQUIRE(history_admit(hold.history, &take, &outcome) == REQUEST_NEW);
	REQUIRE(taken_prepare(&hold.history->taken, ALICE));
	page_make(page, value_for(0, PAGE_TEXT));
	taken_keep(&hold.history->taken, take.tag, 0, page);
	outcome->value = outcome->steps_done = 1;
	session_detach(&hold);
}

static void furnish_alice(struct rig *rig)
{
	static const enum store_pool_kind kinds[] = {
		[POOL_PERSISTENT] = STORE_PERSISTENT,
		[POOL_EPHEMERAL] = STORE_PRIVATE_EPHEMERAL,
		[POOL_SHARED] = STORE_SHARED_EPHEMERAL,
	};
	const char *token = TIMES_4("01234567");

	for (uint32_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		struct rig_pool pool = rig_pool(rig, store_of("alice"), kinds[i]);

		fill(pool, PAGE_KINDS);
		first_pools[i] = pool.id;
	}
	first_pools[POOL_OF_DISK] =
		add_export((struct export_spec){ "disk", "alice", .bytes = DISK_BYTES }, token);
	fill((struct rig_pool){ rig, store_of("alice"), first_pools[POOL_OF_DISK] }, DISK_PAGES_IN);
	add_export((struct export_spec){ "vast", "alice", EXPORT_MAX_BYTES, .thin = true }, token);
	add_export((struct export_spec){ "guarded", "alice", 1, .source = PP_HTONL(0x7f000002U),
	                                 .tls_required = true },
	           token);
	add_old_session();
}

static struct store_handle secret_handle(uint32_t index)
{
	return (struct store_handle){ .pool = first_pools[POOL_OF_BYSTANDER], .index = index };
}

static void furnish_bystander(struct rig *rig)
{
	struct rig_pool pool = rig_pool(rig, store_of(BYSTANDER), STORE_PERSISTENT);

	first_pools[POOL_OF_BYSTANDER] = pool.id;
	for (uint32_t kind = 0; kind < PAGE_KINDS; kind++) {
		struct store_handle handle = secret_handle(kind);

		page_make(secret_pages[kind], page_value(kind, 1));
		for (uint32_t at = 0; at < (kind == PAGE_RANDOM ? WIRE_PAGE_SIZE : 256); at += 64)
			memcpy(&secret_pages[kind][at], SECRET, sizeof(SECRET));
		REQUIRE(rig_put_data(pool, &handle, secret_pages[kind], WIRE_PAGE_SIZE) ==
		        STORE_OK);
	}
	add_export((struct export_spec){ "private", BYSTANDER, .bytes = 1 }, TIMES_4(SECRET));
}

void node_set_up(void)
{
	static struct config config;
	struct config_error error;
	struct rig rig;

	REQUIRE(config_parse(configuration, strlen(configuration), &config, &error));
	machine_set_up();
	machine.rest = (struct memory_range){ .base = memory_claim(STORE_BYTES, STORE_PAGE_SIZE),
		                              .bytes = STORE_BYTES };
	if (setjmp(machine_exit) == 0)
		node_start(&config, fake_nic_open(1, FAKE_NIC_MAX_RING, config.node.mtu, 0));
	/* A CPU sets up its TLS when first asked, which is too slow to do in each run. */
	for (uint32_t cpu = machine.cpus; cpu-- > 0;) {
		machine_switch_to(cpu);
		REQUIRE(tls_has_room_for_client());
	}
	rig = rig_of_store();
	furnish_bystander(&rig);
	furnish_alice(&rig);
	node.work_left = WORK_PER_RUN;
}

void node_begin(void)
{
	machine_go_back();
	node = (struct node){ .work_left = WORK_PER_RUN };
	memcpy(node.pools, first_pools, sizeof(node.pools));
}

static void check_bystander(void)
{
	struct client_login login;
	uint8_t page[WIRE_PAGE_SIZE];
	uint32_t pools[STORE_POOLS_PER_CLIENT];

	REQUIRE(clients_find(BYSTANDER, &login) &&
	        migration_state_of(login.number) == MIGRATION_SERVED);
	REQUIRE(store_pool_list(login.store, pools) == 2);
	for (uint32_t kind = 0; kind < PAGE_KINDS; kind++) {
		struct store_handle handle = secret_handle(kind);

		REQUIRE(store_get(this_store_cpu, login.store, &handle, page, NULL, 0) == STORE_OK);
		REQUIRE(memcmp(page, secret_pages[kind], sizeof(page)) == 0);
	}
}

/* No copy outlives its connection. */
void node_end(void)
{
	struct store_client *clients[CLIENTS_MAX];
	uint32_t count = 0;
	struct rig rig;

	for (struct line *line = node.lines; line < node.lines + LINES; line++)
		line_close(line);
	machine_switch_to(0);
	if (!node.bystander_is_named)
		check_bystander();
	for (uint32_t n = clients_next(0); n != CLIENTS_NONE; n = clients_next(n + 1)) {
		REQUIRE(migration_state_of(n) != MIGRATION_ARRIVING);
		clients[count++] = clients_store(n);
	}
	rig = rig_of_store();
	rig_close(&rig, clients, count);
}

static void change_settings(void)
{
	struct client_settings settings = *clients_settings(ALICE);
	uint8_t choices = draw8();

	settings.policy.compression = choices % (STORE_COMPRESS_AUTO + 1);
	settings.policy.frozen = choices & 4;
	settings.policy.limit_pages = choices & 8 ? 20 : settings.policy.limit_pages;
	settings.tls_required = choices & 16;
	settings.revoked = choices >= RARELY;
	REQUIRE(clients_change(ALICE, &settings) == STORE_OK);
}

static void change_migration_state(void)
{
	static const enum migration_state states[] = { MIGRATION_TRACKED, MIGRATION_SERVED,
		                                       MIGRATION_PAUSED,  MIGRATION_STOPPED,
		                                       MIGRATION_AWAITED, MIGRATION_MOVED };

	dirty_log_clear();
	migration_set_deadline(ALICE, machine.now_ns + NS_PER_SECOND);
	migration_set_transfer_id(ALICE, 1);
	migration_set_forwarding(ALICE, (struct forwarding){ PEER_IP, WIRE_PORT, 1 });
	migration_state_change(ALICE, migration_state_of(ALICE), DRAW_FROM(states));
}

void node_disturb(void)
{
	machine_switch_to(0);
	switch (draw8() % 6) {
	case 0:
		machine.now_ns += NS_PER_MS << draw8() % 21;
		break;
	case 1:
		change_settings();
		break;
	case 2:
		change_migration_state();
		break;
	case 3:
		node.second_cpu_is_stuck = !node.second_cpu_is_stuck;
		break;
	case 4:
		store_pool_destroy(this_store_cpu, store_of("alice"), node.pools[POOL_OF_DISK]);
		break;
	default:
		store_evict(this_store_cpu, draw_number());
	}
}
