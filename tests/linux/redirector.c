/*
 * redirector LISTEN_ADDRESS NODE_ADDRESS KEY_FILE MOVED_FILE
 *
 * Plays a node whose client is migrated. Until MOVED_FILE exists it relays connections to the real
 * node. Then it closes them, and answers each login with WIRE_MOVED and the real node's address.
 */
#include "net/wire/proof.h"
#include "tools/common/endpoint.h"

#include <arpa/inet.h>
#include <err.h>
#include <openssl/hmac.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

static struct sockaddr_in address_of(const char *text)
{
	return (struct sockaddr_in){ .sin_family = AF_INET,
		                     .sin_port = htons(WIRE_PORT),
		                     .sin_addr = { inet_addr(text) } };
}

static bool forward(int from, int to)
{
	char bytes[65536];
	ssize_t size = read(from, bytes, sizeof(bytes));

	return size > 0 && write(to, bytes, size) == size;
}

static void relay(int client, struct sockaddr_in node, const char *moved_file)
{
	int server = socket(AF_INET, SOCK_STREAM, 0);
	struct pollfd ends[] = { { .fd = client, .events = POLLIN },
		                 { .fd = server, .events = POLLIN } };

	if (connect(server, (struct sockaddr *)&node, sizeof(node)) != 0)
		err(1, "connect");
	while (access(moved_file, F_OK) != 0 && poll(ends, 2, 100) >= 0)
		if ((ends[0].revents && !forward(client, server)) ||
		    (ends[1].revents && !forward(server, client)))
			return;
}

static void redirect(int client, struct sockaddr_in node, const uint8_t key[WIRE_KEY_SIZE])
{
	struct wire_challenge challenge = { .magic = WIRE_MAGIC, .version = WIRE_VERSION };
	struct wire_welcome welcome = { .status = WIRE_MOVED, .moved_port = WIRE_PORT };
	struct wire_hello hello;
	struct wire_proof proof;
	uint8_t text[PROOF_TEXT_SIZE];

	if (recv(client, &hello, sizeof(hello), MSG_WAITALL) != sizeof(hello) ||
	    write(client, &challenge, sizeof(challenge)) != sizeof(challenge) ||
	    recv(client, &proof, sizeof(proof), MSG_WAITALL) != sizeof(proof))
		return;
	memset(&welcome.moved_address[10], 0xff, 2);
	memcpy(&welcome.moved_address[12], &node.sin_addr, sizeof(node.sin_addr));

	size_t size =
		proof_text(PROVER_NODE, &(struct transcript){ hello, challenge, welcome }, text);

	if (!HMAC(EVP_sha256(), key, WIRE_KEY_SIZE, text, size, welcome.mac, NULL))
		errx(1, "no HMAC");
	if (write(client, &welcome, sizeof(welcome)) != sizeof(welcome))
		err(1, "write");
}

int main(int argc, char **argv)
{
	int listener = socket(AF_INET, SOCK_STREAM, 0), client;
	struct sockaddr_in own;
	uint8_t key[WIRE_KEY_SIZE];
	struct cause cause;

	if (argc != 5)
		errx(2, "usage: redirector LISTEN_ADDRESS NODE_ADDRESS KEY_FILE MOVED_FILE");
	if (!key_file_read(argv[3], key, &cause))
		errx(2, "%s", cause.text);
	own = address_of(argv[1]);
	if (bind(listener, (struct sockaddr *)&own, sizeof(own)) != 0 || listen(listener, 8) != 0)
		err(1, "%s", argv[1]);
	signal(SIGCHLD, SIG_IGN);

	while ((client = accept(listener, NULL, NULL)) >= 0) {
		if (fork() == 0) {
			if (access(argv[4], F_OK) != 0)
				relay(client, address_of(argv[2]), argv[4]);
			else
				redirect(client, address_of(argv[2]), key);
			return 0;
		}
		close(client);
	}
	err(1, "accept");
}
