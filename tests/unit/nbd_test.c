/* NBD as bytes, for what real clients never do: trickle, stall, and send nonsense. */
#include <stdio.h>
#include <stdlib.h>

#include "net/base/limits.h"
#include "net/clients/cpu_store.h"
#include "net/clients/login_throttle.h"
#include "net/clients/quota.h"
#include "net/services/nbd/exports.h"
#include "net/services/nbd/nbd.h"
#include "net/services/nbd/protocol.h"
#include "tests/fake/machine.h"
#include "tests/pages/pattern.h"
#include "tests/unit/memory_stream.h"

#define EXPORT_BYTES (8U << 20)
#define SIMPLE_SIZE  16U

static struct nbd_export disk;
static struct memory_stream peer;
static uint8_t script[100000]; /* what the peer is going to send */
static uint8_t *cursor = script;

static void add_option(uint32_t option, size_t length)
{
	nbd_put64(&cursor, NBD_OPTION_MAGIC);
	nbd_put32(&cursor, option);
	nbd_put32(&cursor, (uint32_t)length);
}

static void add_text(const char *text)
{
	nbd_put32(&cursor, (uint32_t)strlen(text));
	nbd_put_bytes(&cursor, text, strlen(text));
}

static void add_go(void)
{
	add_option(NBD_OPT_GO, 6 + strlen(disk.peer_name));
	add_text(disk.peer_name);
	nbd_put16(&cursor, 0);
}

static void add_request(enum nbd_command command, uint64_t offset, uint32_t length)
{
	nbd_put32(&cursor, NBD_REQUEST_MAGIC);
	nbd_put16(&cursor, 0);
	nbd_put16(&cursor, command);
	nbd_put64(&cursor, 42);
	nbd_put64(&cursor, offset);
	nbd_put32(&cursor, length);
	for (uint32_t i = 0; command == NBD_CMD_WRITE && i < length; i++)
		*cursor++ = (uint8_t)(i % 251);
}

static enum service_next settle(void)
{
	enum service_next next;

	while ((next = memory_stream_serve(&peer)) == SERVICE_AGAIN)
		store_poll(this_store_cpu, 0);
	return next;
}

static void feed_script(void)
{
	memory_stream_feed(&peer, script, (size_t)(cursor - script));
	cursor = script;
}

static void reconnect(void)
{
	if (peer.service)
		memory_stream_close(&peer);
	memory_stream_open(&peer, &nbd_service);
	cursor = script;
	nbd_put32(&cursor, NBD_FLAG_FIXED_NEWSTYLE);
}

static void enter_transmission(void)
{
	reconnect();
	add_go();
	feed_script();
	assert_int_equal(settle(), SERVICE_WAIT);
	assert_true(peer.stream.authenticated);
	memory_stream_take(&peer, NULL, SIZE_MAX);
}

static uint32_t output_word(size_t offset)
{
	const uint8_t *word = peer.output.data + offset;

	assert_true(peer.output.size >= offset + sizeof(uint32_t));
	return nbd_get32(&word);
}

/* The type of the first reply to the option in the script. */
static uint32_t option_answer(void)
{
	feed_script();
	assert_int_equal(settle(), SERVICE_WAIT);

	uint32_t type = output_word(12);

	memory_stream_take(&peer, NULL, SIZE_MAX);
	return type;
}

static uint32_t error_of(enum nbd_command command, uint32_t length)
{
	add_request(command, 0, length);
	feed_script();
	assert_int_equal(settle(), SERVICE_WAIT);
	assert_int_equal(peer.output.size, SIMPLE_SIZE);

	uint32_t error = output_word(4);

	memory_stream_take(&peer, NULL, SIZE_MAX);
	return error;
}

static void add_block_status_options(void)
{
	add_option(NBD_OPT_STRUCTURED_REPLY, 0);
	add_option(NBD_OPT_SET_META_CONTEXT,
	           12 + strlen(disk.peer_name) + strlen(NBD_ALLOCATION_CONTEXT));
	add_text(disk.peer_name);
	nbd_put32(&cursor, 1);
	add_text(NBD_ALLOCATION_CONTEXT);
}

static void add_session(uint32_t length)
{
	add_block_status_options();
	add_go();
	add_request(NBD_CMD_WRITE, 4090, length);
	add_request(NBD_CMD_WRITE, EXPORT_BYTES, length);
	add_request(NBD_CMD_WRITE_ZEROES, 4095, length / 2);
	add_request(NBD_CMD_BLOCK_STATUS, 0, EXPORT_BYTES);
	add_request(NBD_CMD_READ, 4000, length);
	add_request(NBD_CMD_DISC, 0, 0);
}

static void a_byte_at_a_time_gives_the_same_replies(void **state)
{
	static uint8_t whole[20000];

	(void)state;
	reconnect();
	add_session(10000);
	feed_script();
	assert_int_equal(settle(), SERVICE_CLOSE);

	size_t size = memory_stream_take(&peer, whole, sizeof(whole));

	assert_in_range(size, 10000, sizeof(whole) - 1);
	reconnect();
	add_session(10000);
	for (const uint8_t *byte = script; byte < cursor; byte++) {
		memory_stream_feed(&peer, byte, 1);
		assert_int_equal(settle(), byte + 1 < cursor ? SERVICE_WAIT : SERVICE_CLOSE);
	}
	assert_int_equal(peer.output.size, size);
	assert_memory_equal(peer.output.data, whole, size);
}

static void a_client_leaves_connections_for_the_others(void **state)
{
	static struct quota_hold holds[2 * LIMIT_CONNECTIONS_LEAST];
	const struct quota_request request = { .client_number = clients_number(disk.spec.client) };
	uint32_t count = 0;

	(void)state;
	enter_transmission();
	while (quota_acquire(&holds[count], &request) == QUOTA_GRANTED)
		assert_true(++count < ARRAY_SIZE(holds));

	reconnect();
	assert_int_equal(quota_acquire(&holds[count], &request), QUOTA_GRANTED);
	feed_script();
	settle();
	memory_stream_take(&peer, NULL, SIZE_MAX);
	add_go();
	assert_int_equal(option_answer(), NBD_REP_ERR_POLICY);
	assert_false(peer.stream.authenticated);
	for (uint32_t i = 0; i <= count; i++)
		quota_release(&holds[i]);
}

static void a_long_read_yields_and_waits_for_room(void **state)
{
	(void)state;
	enter_transmission();
	add_request(NBD_CMD_READ, 0, EXPORT_BYTES);
	feed_script();
	assert_int_equal(memory_stream_serve(&peer), SERVICE_AGAIN);

	size_t received = memory_stream_take(&peer, NULL, SIZE_MAX);

	assert_in_range(received, 1, 1 << 20);
	peer.output_limit = 10000;
	do {
		assert_int_equal(settle(), SERVICE_WAIT);
		received += peer.output.size;
	} while (memory_stream_take(&peer, NULL, SIZE_MAX));
	assert_int_equal(received, SIMPLE_SIZE + EXPORT_BYTES);
}

static void bad_options_are_refused_and_the_handshake_goes_on(void **state)
{
	(void)state;
	reconnect();
	settle();
	assert_int_equal(memory_stream_take(&peer, NULL, SIZE_MAX), NBD_GREETING_SIZE);
	add_option(999, 0);
	assert_int_equal(option_answer(), NBD_REP_ERR_UNSUP);
	add_option(NBD_OPT_STARTTLS, 1);
	cursor += 1;
	assert_int_equal(option_answer(), NBD_REP_ERR_INVALID);
	add_option(NBD_OPT_SET_META_CONTEXT, 0);
	assert_int_equal(option_answer(), NBD_REP_ERR_INVALID);
	add_option(NBD_OPT_GO, 4);
	nbd_put32(&cursor, UINT32_MAX);
	assert_int_equal(option_answer(), NBD_REP_ERR_INVALID);
	add_option(NBD_OPT_GO, 60000);
	cursor += 60000;
	assert_int_equal(option_answer(), NBD_REP_ERR_TOO_BIG);
	assert_false(peer.stream.authenticated);
	add_go();
	assert_int_equal(option_answer(), NBD_REP_INFO);
	assert_int_equal(error_of(NBD_CMD_BLOCK_STATUS, 1), NBD_EINVAL);
}

static void only_the_choice_of_an_export_asks_for_tls(void **state)
{
	const size_t second_type = NBD_GREETING_SIZE + NBD_OPTION_REPLY_SIZE + 12;
	struct client_settings alice = *clients_settings(0);

	(void)state;
	alice.tls_required = true;
	assert_int_equal(clients_change(0, &alice), STORE_OK);
	reconnect();
	add_block_status_options();
	feed_script();
	settle();
	assert_int_equal(output_word(second_type), NBD_REP_META_CONTEXT);
	memory_stream_take(&peer, NULL, SIZE_MAX);
	add_go();
	assert_int_equal(option_answer(), NBD_REP_ERR_TLS_REQD);
	alice.tls_required = false;
	assert_int_equal(clients_change(0, &alice), STORE_OK);
}

/* The sanitizers and the stream's assertions do most of the checking. */
static void damaged_sessions_do_no_harm(void **state)
{
	uint32_t outcomes[SERVICE_ABORT + 1] = { 0 };
	unsigned int seed = 1;

	(void)state;
	for (uint32_t round = 0; round < 2000; round++) {
		reconnect();
		add_session(20);
		script[rand_r(&seed) % (cursor - script)] = (uint8_t)rand_r(&seed);
		peer.output_limit = 20000;
		feed_script();
		outcomes[settle()]++;
	}
	assert_true(outcomes[SERVICE_WAIT] && outcomes[SERVICE_CLOSE] && outcomes[SERVICE_ABORT]);
}

static void a_lost_pool_gives_errors_and_never_zeros(void **state)
{
	(void)state;
	enter_transmission();

	struct memory_stream idle = peer;

	peer.service = NULL;
	enter_transmission();
	add_request(NBD_CMD_READ, 0, EXPORT_BYTES);
	feed_script();
	assert_int_equal(memory_stream_serve(&peer), SERVICE_AGAIN);
	memory_stream_take(&peer, NULL, SIZE_MAX);
	assert_int_equal(store_pool_destroy(this_store_cpu, clients_store(0), disk.pool), STORE_OK);
	assert_int_equal(settle(), SERVICE_ABORT);
	assert_int_equal(peer.output.size, 0);

	memory_stream_close(&peer);
	peer = idle;
	assert_int_equal(error_of(NBD_CMD_READ, 4096), NBD_EIO);
	assert_int_equal(error_of(NBD_CMD_WRITE, 4096), NBD_EIO);
	assert_int_equal(error_of(NBD_CMD_TRIM, 4096), NBD_EIO);
	assert_int_equal(error_of(NBD_CMD_FLUSH, 0), NBD_EIO);
	assert_null(exports_find("disk"));
	assert_int_equal(settle(), SERVICE_ABORT);
}

static void the_exports_have_a_limit(void **state)
{
	struct client_settings bob = { .name = "bob", .policy = STORE_DEFAULT_POLICY };
	struct export_spec spec = { .bytes = 1, .thin = true };
	const struct nbd_export *created;

	(void)state;
	assert_int_equal(clients_add(&bob), STORE_OK);
	for (uint32_t i = 0; i <= EXPORTS_MAX; i++) {
		snprintf(spec.name, sizeof(spec.name), "%u", i);
		snprintf(spec.client, sizeof(spec.client), i % 2 ? "alice" : "bob");
		assert_int_equal(exports_create(&spec, &created),
		                 i < EXPORTS_MAX ? STORE_OK : STORE_TOO_MANY);
	}
	assert_int_equal(exports_remove("0"), STORE_OK);
	assert_int_equal(exports_create(&spec, &created), STORE_OK);
}

static int start_node(void **state)
{
	struct client_settings client = { .name = "alice", .policy = STORE_DEFAULT_POLICY };
	struct export_spec spec = { .name = "disk", .client = "alice", .bytes = EXPORT_BYTES };
	const struct nbd_export *created;

	(void)state;
	machine_init(1, NULL, 96 << 20);
	clients_init();
	login_throttle_init();
	exports_init();

	struct store_range range = { memory_claim(64 << 20, 4096), 64 << 20, 0 };

	node_store = store_create(&(struct store_setup){ &range, 1, 1, NULL, 4, 1024, 1 });
	this_store_cpu = store_cpu(node_store, 0);
	store_wake(this_store_cpu);
	if (clients_add(&client) != STORE_OK || exports_create(&spec, &created) != STORE_OK)
		return -1;
	disk = *created;
	return 0;
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_byte_at_a_time_gives_the_same_replies),
		cmocka_unit_test(a_client_leaves_connections_for_the_others),
		cmocka_unit_test(a_long_read_yields_and_waits_for_room),
		cmocka_unit_test(bad_options_are_refused_and_the_handshake_goes_on),
		cmocka_unit_test(only_the_choice_of_an_export_asks_for_tls),
		cmocka_unit_test(damaged_sessions_do_no_harm),
		cmocka_unit_test(a_lost_pool_gives_errors_and_never_zeros), /* ends the export */
		cmocka_unit_test(the_exports_have_a_limit),
	};

	return cmocka_run_group_tests(tests, start_node, NULL);
}
