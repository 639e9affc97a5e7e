/* Gathers and checks what the kernel needs to attach a device: disk, label, address and key. */
#include "tools/tmem/attachment.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/fs.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#define CONNECT_MS 5000U

static void copy_text(char *room, size_t size, const char *what, const char *text)
{
	if (!*text || strlen(text) >= size)
		die(EXIT_USAGE, "%s must have 1 to %zu bytes: '%s'", what, size - 1, text);
	memcpy(room, text, strlen(text) + 1);
}

static void set_backing(struct tmem_attach *request, const char *given)
{
	bool swap = tmem_mode_is_swap(request->mode);
	char path[PATH_MAX];
	int device = realpath(given, path) ? open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC) : -1;
	struct stat about;
	int read_only = 0;

	if (device < 0 || fstat(device, &about) != 0)
		die(EXIT_USAGE, "cannot open %s: %s", given, strerror(errno));
	if (swap && S_ISREG(about.st_mode))
		request->flags |= TMEM_ATTACH_SWAP_FILE;
	else if (!S_ISBLK(about.st_mode) || ioctl(device, BLKROGET, &read_only) != 0)
		die(EXIT_USAGE, "%s is not a block device%s", given,
		    swap ? " or a file" : "; losetup makes one of a file");
	/* As with swapon, the signature is the owner's consent to overwriting it. */
	if (swap && !has_swap_signature(device))
		die(EXIT_USAGE, "%s is not a swap area; if its contents may go, run mkswap on it",
		    given);
	close(device);
	if (read_only && !swap)
		request->flags |= TMEM_ATTACH_READ_ONLY;
	copy_text(request->backing, sizeof(request->backing), "the device's path", path);
}

static void set_address(struct attachment *attachment, const struct sockaddr *address)
{
	struct tmem_attach *request = &attachment->request;

	request->port = attachment->node.port;
	if (address->sa_family == AF_INET6) {
		memcpy(request->address, &((const struct sockaddr_in6 *)address)->sin6_addr,
		       sizeof(request->address));
	} else {
		memset(&request->address[10], 0xff, 2);
		memcpy(&request->address[12], &((const struct sockaddr_in *)address)->sin_addr,
		       sizeof(struct in_addr));
	}
}

int resolve_node(struct attachment *attachment)
{
	const struct addrinfo hints = { .ai_socktype = SOCK_STREAM };
	const struct addrinfo *chosen;
	struct addrinfo *addresses;
	int error = getaddrinfo(attachment->node.host, NULL, &hints, &addresses);

	if (error)
		return error;
	/* None has answered, so this takes the family that a node itself speaks. */
	for (chosen = addresses; chosen->ai_next && chosen->ai_family != AF_INET;)
		chosen = chosen->ai_next;
	set_address(attachment, chosen->ai_addr);
	freeaddrinfo(addresses);
	return 0;
}

/* The kernel takes one address. Of a name's several, this finds one that answers. */
static void find_node(struct attachment *attachment, const char *node)
{
	struct sockaddr_storage peer = { 0 };
	socklen_t size = sizeof(peer);
	struct cause cause;
	int probe, error;

	if (!endpoint_parse(node, &attachment->node, &cause))
		die(EXIT_USAGE, "%s", cause.text);
	probe = endpoint_connect(&attachment->node, CONNECT_MS, &attachment->absent);
	if (probe >= 0 && getpeername(probe, (struct sockaddr *)&peer, &size) == 0)
		set_address(attachment, (struct sockaddr *)&peer);
	if (probe >= 0)
		close(probe);
	error = attachment->request.port ? 0 : resolve_node(attachment);
	/* A name that the DNS denies is a slip, and not an outage. */
	if (error && error != EAI_AGAIN && !attachment->nofail)
		die(EXIT_UNREACHABLE, "%s", attachment->absent.text);
	if (error)
		cause_set(&attachment->absent, "cannot find %s: %s", attachment->node.host,
		          gai_strerror(error));
}

static void set_login(struct tmem_attach *request, const struct tmem_options *options)
{
	const char *client = setting_or_environment(options->client, "TMEM_CLIENT");
	const char *key_file = setting_or_environment(options->key_file, "TMEM_KEY_FILE");
	struct cause cause;

	if (!client)
		die(EXIT_USAGE, "no client is named: use --client or set TMEM_CLIENT");
	if (!key_file)
		die(EXIT_USAGE, "no key is given: use --key-file or set TMEM_KEY_FILE");
	request->timeout = options->timeout_ms / 1000;
	if (request->timeout > TMEM_MAX_TIMEOUT)
		die(EXIT_USAGE, "--timeout must be at most %u, or forever", TMEM_MAX_TIMEOUT);
	copy_text(request->client, sizeof(request->client), "the client's name", client);
	if (!key_file_read(key_file, request->key, &cause))
		die(EXIT_USAGE, "%s", cause.text);
}

static void refuse_tls(const struct tmem_options *options)
{
	struct cause cause;
	bool wanted;

	if (!tls_in_environment(&wanted, &cause))
		die(EXIT_USAGE, "%s", cause.text);
	if (wanted || options->flags & TMEM_OPEN_TLS)
		die(EXIT_USAGE,
		    "the kernel client cannot encrypt: drop --tls and TMEM_TLS, or use a VPN");
}

void describe_attachment(struct attachment *attachment, const struct invocation *invocation)
{
	const char *connections = option_value(invocation, "connections");
	const char *label = option_value(invocation, "label");
	struct tmem_attach *request = &attachment->request;

	refuse_tls(&invocation->connection);
	if (connections)
		request->connections = (uint32_t)number_argument("--connections", connections, 1,
		                                                 TMEM_MAX_CONNECTIONS);
	if (invocation->argument_count)
		set_backing(request, invocation->arguments[0]);
	if (label)
		copy_text(request->label, sizeof(request->label), "--label", label);
	else
		set_default_label(request);
	attachment->name = invocation->argument_count ? invocation->arguments[0] : request->label;
	attachment->nofail = option_value(invocation, "nofail");
	set_login(request, &invocation->connection);
	find_node(attachment, invocation->connection.node);
}
