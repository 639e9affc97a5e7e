/* What no ordinary client does with TLS. access.sh runs this, with clients "demo" and "other". */
#include "net/services/nbd/protocol.h"
#include "tests/tls/transport.h"

#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#define NBD_PORT         10809U
#define OPTION_REPLY_MAX 256U

static struct peer demo, other;

static struct peer peer_from(const char *name, const char *key_file)
{
	uint8_t key[WIRE_KEY_SIZE];
	struct cause cause;

	if (!key_file_read(key_file, key, &cause))
		abort();
	return peer_named(name, key);
}

static void a_login_counts_only_inside_that_clients_own_tls(void **state)
{
	(void)state;
	tls_user = &other;
	assert_int_equal(peer_log_in(&demo), WIRE_DENIED);
	peer_hang_up(&demo);
	tls_user = NULL;
	assert_int_equal(peer_log_in(&demo), WIRE_OK);
	peer_leave(&demo);
}

static void a_damaged_record_ends_the_connection_and_changes_nothing(void **state)
{
	uint8_t record[5 + 64] = { 23, 3, 3, 0, 64 };

	(void)state;
	assert_int_equal(peer_log_in(&demo), WIRE_OK);

	uint32_t pool = peer_new_pool(&demo, WIRE_POOL_PERSISTENT);

	assert_int_equal(peer_put(&demo, pool, 0, 7), WIRE_OK);
	assert_true(send_message(demo.link->fd, NULL, record, sizeof(record), patience_ends()));
	assert_false(peer_receive(&demo, record, 1));
	assert_true(peer_reconnect(&demo));
	assert_int_equal(peer_get(&demo, pool, 0, 0), 7);
	assert_int_equal(peer_simple(&demo, WIRE_DESTROY_POOL, pool), WIRE_OK);
	peer_leave(&demo);
}

/* Sends an option with `length` zeros, and copies the text of its one reply. */
static uint32_t ask(const struct peer_link *link, uint32_t option, uint32_t length,
                    char text[OPTION_REPLY_MAX])
{
	uint8_t bytes[OPTION_REPLY_MAX] = { 0 }, *out = bytes;
	const uint8_t *in = bytes + sizeof(uint64_t) + sizeof(uint32_t);

	nbd_put64(&out, NBD_OPTION_MAGIC);
	nbd_put32(&out, option);
	nbd_put32(&out, length);
	assert_true(send_message(link->fd, link->tls, bytes, NBD_OPTION_SIZE + length,
	                         patience_ends()));
	assert_true(receive_message(link->fd, link->tls, bytes, NBD_OPTION_SIZE + sizeof(uint32_t),
	                            patience_ends()));

	uint32_t type = nbd_get32(&in), size = nbd_get32(&in);

	assert_true(size < OPTION_REPLY_MAX);
	assert_true(receive_message(link->fd, link->tls, text, size, patience_ends()));
	text[size] = '\0';
	return type;
}

static void starttls_comes_once_and_forgets_what_was_agreed_before(void **state)
{
	const uint8_t flags[] = { 0, 0, 0, NBD_FLAG_FIXED_NEWSTYLE };
	char text[OPTION_REPLY_MAX];
	struct peer_link link = { 0 };
	struct endpoint node;
	struct cause cause;

	(void)state;
	assert_true(endpoint_parse(NULL, &node, &cause));
	node.port = NBD_PORT;
	link.fd = endpoint_connect(&node, PATIENCE_MS, &cause);
	assert_true(receive_message(link.fd, NULL, text, NBD_GREETING_SIZE, patience_ends()));
	assert_true(send_message(link.fd, NULL, flags, sizeof(flags), patience_ends()));
	assert_int_equal(ask(&link, NBD_OPT_STRUCTURED_REPLY, 0, text), NBD_REP_ACK);
	assert_int_equal(ask(&link, NBD_OPT_STARTTLS, 0, text), NBD_REP_ACK);
	assert_int_equal(tls_client_open(link.fd, demo.name, demo.key, patience_ends(), &link.tls),
	                 TLS_ESTABLISHED);
	assert_int_equal(ask(&link, NBD_OPT_STARTTLS, 0, text), NBD_REP_ERR_INVALID);
	assert_int_equal(ask(&link, NBD_OPT_SET_META_CONTEXT, 8, text), NBD_REP_ERR_INVALID);
	assert_non_null(strstr(text, "structured"));
	tls_client_close(link.tls);
	close(link.fd);
}

int main(int argc, char **argv)
{
	const struct CMUnitTest links[] = {
		cmocka_unit_test(a_login_counts_only_inside_that_clients_own_tls),
		cmocka_unit_test(a_damaged_record_ends_the_connection_and_changes_nothing),
		cmocka_unit_test(starttls_comes_once_and_forgets_what_was_agreed_before),
	};

	if (argc != 3)
		return 2;
	demo = peer_from("demo", argv[1]);
	other = peer_from("other", argv[2]);
	return cmocka_run_group_tests(links, NULL, NULL);
}
