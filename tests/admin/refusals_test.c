/* Requests that tmem-admin never sends, or sends only in a race, put straight to the commands. */
#include "net/clients/cpu_store.h"
#include "net/clients/login_throttle.h"
#include "net/clients/migration_state.h"
#include "net/services/admin/admin.h"
#include "net/services/admin/call.h"
#include "net/services/migration/migration.h"
#include "net/services/nbd/exports.h"
#include "net/services/pages/pages.h"
#include "tests/admin/text_record.h"
#include "tests/fake/machine.h"
#include "tests/store/test.h"

#define STORE_BYTES (16U << 20)
#define MAX_STEPS   10000U

#define KEY        " settings.key=6565656565656565656565656565656565656565656565656565656565656565"
#define ALICES_KEY " settings.key=6161616161616161616161616161616161616161616161616161616161616161"
#define RESTORE    "transfer.receive name=bob purpose=restore" KEY
#define MIGRATE    "transfer.receive name=bob purpose=migrate transfer=7 incarnation=0123456789abcdef"

static uint64_t leases[2], *lease; /* of two connections, and of the one in use */
static struct record reply;

static uint64_t status_of(const char *text)
{
	struct admin_cursor cursor = { 0 };
	struct record request;
	struct admin_call call = { &request, &reply, &cursor, 0, ROLE_ADMIN, lease, NULL };
	enum admin_step step = STEP_AGAIN;
	uint64_t status;

	record_parse(&request, ADMIN_FRAME_REQUEST, text);
	for (uint32_t steps = 0; step != STEP_DONE; steps++) {
		assert_in_range(steps, 0, MAX_STEPS);
		store_poll(this_store_cpu, 0);
		record_start(&reply, ADMIN_FRAME_ITEM);
		step = admin_dispatch(&call);
		cursor.phase += step == STEP_AFTER_GRACE;
	}
	assert_true(record_get_number(&reply, "status", &status));
	return status;
}

static void must(const char *request)
{
	if (status_of(request) != ADMIN_OK)
		fail_msg("%s: %s", request, record_get(&reply, "message"));
}

static void refused(const char *request, enum admin_status status, const char *cause)
{
	if (status_of(request) == ADMIN_OK)
		fail_msg("%s: accepted", request);
	if (!strstr(record_get(&reply, "message"), cause))
		fail_msg("%s: %s", request, record_get(&reply, "message"));
	assert_int_equal(strtoul(record_get(&reply, "status"), NULL, 10), status);
}

static int start_node(void **state)
{
	struct store_range range = { .bytes = STORE_BYTES };
	struct node_settings settings;

	(void)state;
	machine_init(1, NULL, 4 * STORE_BYTES);
	node_settings_default(&settings);
	clients_init();
	login_throttle_init();
	pages_init();
	exports_init();
	admin_init(&settings);
	migration_init();
	range.base = memory_claim(STORE_BYTES, STORE_PAGE_SIZE);
	node_store = store_create(&(struct store_setup){ &range, 1, 1, NULL, 4, 64, 1 });
	this_store_cpu = store_cpu(node_store, 0);
	store_wake(this_store_cpu);
	leases[0] = leases[1] = 0;
	lease = &leases[0];
	must("client.add client=alice" ALICES_KEY);
	return 0;
}

static void a_missing_or_bad_field_is_named(void **state)
{
	static const char *const cases[][2] = {
		{ "", "no command" },
		{ "client.set", "no client" },
		{ "client.set client=alice settings.colour=red", "no such setting as colour" },
		{ "shared.allow client=alice uuid=1", "a UUID is" },
		{ "evict", "how many bytes" },
		{ "pool.destroy client=alice pool=4294967296", "32-bit" },
		{ "export.create client=alice name=/ size_bytes=1", "export's name" },
		{ "export.create client=alice name=disk size_bytes=0", "export's size" },
		{ "export.create client=alice name=disk size_bytes=1 source=0.0.0.0", "a source" },
		{ "export.remove", "no export" },
		{ "transfer.redirect address=192.0.2.9 port=65536", "an address and a port" },
		{ "transfer.receive purpose=restore", "client's name" },
		{ "transfer.receive name=bob purpose=resume" KEY, "no purpose" },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		refused(cases[i][0], ADMIN_INVALID, cases[i][1]);
	assert_int_equal(clients_number("bob"), CLIENTS_NONE);
	assert_null(exports_find("disk"));
}

static void an_export_is_made_once_and_removed_once(void **state)
{
	(void)state;
	must("export.create client=alice name=disk size_bytes=4096");
	refused("export.create client=alice name=disk size_bytes=1", ADMIN_REFUSED, "already");
	assert_int_equal(exports_find("disk")->spec.bytes, 4096);
	must("export.remove name=disk");
	refused("export.remove name=disk", ADMIN_NOT_FOUND, "no export disk");
}

static void a_bad_record_ends_an_incoming_copy_and_leaves_nothing(void **state)
{
	static const char *const records[] = {
		"transfer.write item=page handle=300",
		"transfer.write item=page handle=301 data=in-no-pool",
		"transfer.write item=page handle=300 data=no-LZ4-block",
		"transfer.write item=gone handle=300 last=4294967296",
		"transfer.write item=pool id=0 kind=persistent label=",
		"transfer.write item=pool id=301 kind=eternal label=",
		"transfer.write item=pool id=301 kind=persistent",
		"transfer.write item=pool id=301 kind=persistent export.name=disk",
		"transfer.write item=session id=1 generation=0",
		"transfer.write item=session id=1 generation=1",
		"transfer.write item=taken tag=1 offset=0",
		"transfer.write item=client",
		("transfer.write item=end name=alice" ALICES_KEY),
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(records); i++) {
		must(MIGRATE KEY);
		must("transfer.write item=pool id=300 kind=persistent label=");
		refused(records[i], ADMIN_INVALID, "the copy");
		assert_int_equal(clients_number("bob"), CLIENTS_NONE);
		refused("transfer.write item=end name=bob" KEY, ADMIN_REFUSED, "given up");
	}
}

static void an_incoming_copy_needs_room_and_the_node_to_itself(void **state)
{
	(void)state;
	refused(RESTORE " settings.reserve=1G", ADMIN_REFUSED, "the client's reserve");
	assert_int_equal(clients_number("bob"), CLIENTS_NONE);
	must(RESTORE);
	lease = &leases[1];
	refused(RESTORE, ADMIN_BUSY, "another copy");
	refused("export.create client=bob name=disk size_bytes=1", ADMIN_BUSY, "being copied");
	refused("transfer.start client=bob transfer=7", ADMIN_NOT_FOUND, "not that copy");
	must("client.remove client=bob");
	lease = &leases[0];
	refused("transfer.write item=end name=bob" KEY, ADMIN_NOT_FOUND, "was removed");
}

static void a_late_attempt_does_not_replace_a_client_that_has_moved_in(void **state)
{
	(void)state;
	must(MIGRATE KEY);
	must("transfer.write item=pool id=300 kind=persistent label=");
	must("transfer.write item=end name=bob" KEY);
	must("transfer.start client=bob transfer=7");
	refused(MIGRATE KEY " confirm=1", ADMIN_REFUSED, "already moved here");
	assert_int_equal(migration_state_of(clients_number("bob")), MIGRATION_SERVED);
	must("pool.destroy client=bob pool=300");
}

static void read_until(const char *field)
{
	for (uint32_t reads = 0; must("transfer.read"), !record_get_boolean(&reply, field); reads++)
		assert_in_range(reads, 0, MAX_STEPS);
}

static void a_client_is_let_go_only_from_a_whole_and_current_copy(void **state)
{
	(void)state;
	must("transfer.send client=alice final=1 patience_ms=60000");
	refused("transfer.pause", ADMIN_REFUSED, "no time to pause");
	read_until("copied");
	refused("transfer.stop", ADMIN_REFUSED, "cannot go on");
	must("transfer.pause");
	read_until("ended");
	must("client.set client=alice settings.weight=2");
	refused("transfer.redirect address=192.0.2.9 port=7733", ADMIN_REFUSED, "last moment");
	admin_node->extension.abandon(*lease);
	assert_int_equal(migration_state_of(clients_number("alice")), MIGRATION_SERVED);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(a_missing_or_bad_field_is_named, start_node),
		cmocka_unit_test_setup(an_export_is_made_once_and_removed_once, start_node),
		cmocka_unit_test_setup(a_bad_record_ends_an_incoming_copy_and_leaves_nothing,
		                       start_node),
		cmocka_unit_test_setup(an_incoming_copy_needs_room_and_the_node_to_itself,
		                       start_node),
		cmocka_unit_test_setup(a_late_attempt_does_not_replace_a_client_that_has_moved_in,
		                       start_node),
		cmocka_unit_test_setup(a_client_is_let_go_only_from_a_whole_and_current_copy,
		                       start_node),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
