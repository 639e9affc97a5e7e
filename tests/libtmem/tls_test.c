/*
 * The TLS client against servers that are no nodes, and inside a program that uses OpenSSL too.
 * The system's settings are as lax as they can be made.
 */
#include "tests/pages/pattern.h"
#include "tools/common/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#define PATIENCE_MS 60000U

static const char lax_settings[] = "openssl_conf = init\n"
				   "[init]\nssl_conf = ssl\n"
				   "[ssl]\nsystem_default = lax\n"
				   "[lax]\nCipherString = ALL:eNULL:@SECLEVEL=0\n"
				   "Options = AllowNoDHEKEX\n";

static const uint8_t key[WIRE_KEY_SIZE] = { 42 }, other_key[WIRE_KEY_SIZE] = { 43 };

static SSL *server;
static int ends[2]; /* the client's, and the server's */
static struct tls_client *client;

static uint64_t patience_ends(void)
{
	return monotonic_ms() + PATIENCE_MS;
}

static unsigned int find_key(SSL *ssl, const char *identity, unsigned char *found,
                             unsigned int room)
{
	(void)ssl, (void)identity, (void)room;
	memcpy(found, key, sizeof(key));
	return sizeof(key);
}

static void make_server(int newest_version)
{
	SSL_CTX *context = SSL_CTX_new(TLS_server_method());

	server = SSL_new(context);
	SSL_CTX_free(context);
	SSL_set_max_proto_version(server, newest_version);
	SSL_set_psk_server_callback(server, find_key);
	SSL_set_num_tickets(server, 0);
}

static void *accept_client(void *unused)
{
	sigset_t all;

	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, NULL); /* a SIGPIPE of the server's is not the client's */
	SSL_accept(server);
	return unused;
}

static enum tls_outcome open_with(const uint8_t client_key[WIRE_KEY_SIZE])
{
	enum tls_outcome outcome;
	pthread_t thread;

	assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
	SSL_set_fd(server, ends[1]);
	assert_int_equal(pthread_create(&thread, NULL, accept_client, NULL), 0);
	outcome = tls_client_open(ends[0], "alice", client_key, patience_ends(), &client);
	if (outcome != TLS_ESTABLISHED)
		shutdown(ends[0], SHUT_RDWR);
	pthread_join(thread, NULL);
	assert_int_equal(ERR_peek_error(), 0);
	return outcome;
}

static void hang_up(void)
{
	tls_client_close(client);
	SSL_free(server);
	close(ends[0]);
	close(ends[1]);
}

static void the_newest_version_is_chosen_and_carries_data(void **state)
{
	char byte;

	(void)state;
	for (int version = TLS1_2_VERSION; version <= TLS1_3_VERSION; version++) {
		make_server(version);
		assert_int_equal(open_with(key), TLS_ESTABLISHED);
		assert_int_equal(SSL_version(server), version);
		assert_int_equal(tls_client_receive(client, &byte, 1), -1);
		assert_int_equal(errno, EAGAIN);
		assert_int_equal(SSL_write(server, "ab", 2), 2);
		assert_int_equal(tls_client_receive(client, &byte, 1), 1);
		assert_true(tls_client_holds_input(client));
		assert_int_equal(tls_client_receive(client, &byte, 1), 1);
		assert_int_equal(byte, 'b');
		assert_false(tls_client_holds_input(client));
		SSL_shutdown(server);
		assert_int_equal(tls_client_receive(client, &byte, 1), 0);
		hang_up();
	}
}

/* tests/tls/ has the same from a node, which speaks TLS 1.3. */
static void a_wrong_key_is_named_in_tls_1_2(void **state)
{
	(void)state;
	make_server(TLS1_2_VERSION);
	assert_int_equal(open_with(other_key), TLS_WRONG_KEY);
	hang_up();
}

static void a_certificate_is_no_proof(void **state)
{
	EVP_PKEY *pair = EVP_EC_gen("P-256");
	X509 *certificate = X509_new();

	(void)state;
	assert_true(X509_gmtime_adj(X509_getm_notBefore(certificate), 0) &&
	            X509_gmtime_adj(X509_getm_notAfter(certificate), 3600) &&
	            X509_set_pubkey(certificate, pair) &&
	            X509_sign(certificate, pair, EVP_sha256()));
	for (int version = TLS1_2_VERSION; version <= TLS1_3_VERSION; version++) {
		make_server(version);
		SSL_set_psk_server_callback(server, NULL);
		assert_true(SSL_use_cert_and_key(server, certificate, pair, NULL, true));
		assert_int_equal(open_with(key), TLS_NOT_SPOKEN);
		hang_up();
	}
	X509_free(certificate);
	EVP_PKEY_free(pair);
}

static void the_key_alone_is_not_enough_without_ecdhe(void **state)
{
	(void)state;
	for (int version = TLS1_2_VERSION; version <= TLS1_3_VERSION; version++) {
		make_server(version);
		assert_true(SSL_get_options(server) &
		            SSL_OP_ALLOW_NO_DHE_KEX); /* from the settings */
		assert_true(SSL_set1_groups_list(server, "ffdhe8192") &&
		            SSL_set_cipher_list(server, "kPSK"));
		assert_int_equal(open_with(key), TLS_NOT_SPOKEN);
		hang_up();
	}
}

static void a_closed_peer_raises_no_signal(void **state)
{
	(void)state;
	make_server(TLS1_3_VERSION);
	assert_int_equal(open_with(key), TLS_ESTABLISHED);
	shutdown(ends[1], SHUT_RDWR);
	assert_false(send_message(ends[0], client, "a", 1, patience_ends()));
	assert_int_equal(errno, EPIPE);
	hang_up();
}

static void the_programs_own_errors_are_neither_read_nor_added_to(void **state)
{
	const uint8_t forged[5 + 32] = { SSL3_RT_APPLICATION_DATA, 3, 3, 0, 32 };
	char byte;

	(void)state;
	make_server(TLS1_3_VERSION);
	assert_int_equal(open_with(key), TLS_ESTABLISHED);
	ERR_raise(ERR_LIB_USER, 7);
	assert_int_equal(tls_client_receive(client, &byte, 1), -1);
	assert_int_equal(errno, EAGAIN);
	assert_int_equal(write(ends[1], forged, sizeof(forged)), sizeof(forged));
	assert_int_equal(tls_client_receive(client, &byte, 1), -1);
	assert_int_equal(errno, EBADMSG);
	hang_up();
	assert_int_equal(ERR_get_error(), ERR_PACK(ERR_LIB_USER, 0, 7));
	assert_int_equal(ERR_get_error(), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_newest_version_is_chosen_and_carries_data),
		cmocka_unit_test(a_wrong_key_is_named_in_tls_1_2),
		cmocka_unit_test(a_certificate_is_no_proof),
		cmocka_unit_test(the_key_alone_is_not_enough_without_ecdhe),
		cmocka_unit_test(a_closed_peer_raises_no_signal),
		cmocka_unit_test(the_programs_own_errors_are_neither_read_nor_added_to),
	};
	int settings = memfd_create("openssl.cnf", 0);
	char path[32];

	dprintf(settings, "%s", lax_settings);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", settings);
	setenv("OPENSSL_CONF", path, true);
	signal(SIGPIPE, SIG_DFL);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
