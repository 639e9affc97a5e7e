/* A client: a name, a key, the node's address and a set of connections to it. */
#include <crypto/hash.h>
#include <linux/module.h>
#include <linux/nsproxy.h>
#include <linux/slab.h>
#include <net/ipv6.h>

#include "tools/linux/client.h"

struct tmem_address tmem_node_address(struct tmem_client *client)
{
	struct tmem_address node;

	spin_lock(&client->lock);
	node = client->node;
	spin_unlock(&client->lock);
	return node;
}

/* Returns the address's length. */
int tmem_socket_address(const struct tmem_address *node, struct sockaddr_storage *address)
{
	struct sockaddr_in6 *v6 = (struct sockaddr_in6 *)address;
	struct sockaddr_in *v4 = (struct sockaddr_in *)address;

	memset(address, 0, sizeof(*address));
	if (ipv6_addr_v4mapped(&node->host)) {
		v4->sin_family = AF_INET;
		v4->sin_port = htons(node->port);
		v4->sin_addr.s_addr = node->host.s6_addr32[3];
		return sizeof(*v4);
	}
	v6->sin6_family = AF_INET6;
	v6->sin6_port = htons(node->port);
	v6->sin6_addr = node->host;
	return sizeof(*v6);
}

unsigned int tmem_connections_up(const struct tmem_client *client)
{
	unsigned int i, up = 0;

	for (i = 0; i < client->conn_count; i++)
		up += READ_ONCE(client->conns[i].epoch) != 0;
	return up;
}

static void stop_connections(struct tmem_client *client, unsigned int count)
{
	unsigned int i;

	for (i = 0; i < count; i++)
		tmem_conn_leave(&client->conns[i]);
	for (i = 0; i < count; i++)
		tmem_conn_stop(&client->conns[i]);
}

static int start_connections(struct tmem_client *client)
{
	unsigned int started;
	int err = 0;

	/* One at a time, so that a wrong key counts as one failed login. */
	for (started = 0; started < client->conn_count; started++) {
		err = tmem_conn_start(&client->conns[started], client);
		if (err)
			break;
	}
	if (err)
		stop_connections(client, started);
	return err;
}

/* Takes the key and the time-out, and the address if the client has none. */
int tmem_client_update(struct tmem_client *client, const struct tmem_login *login)
{
	int err;

	if (login->timeout > TMEM_MAX_TIMEOUT)
		return -EINVAL;
	WRITE_ONCE(client->timeout, (login->timeout ?: TMEM_DEFAULT_TIMEOUT) * HZ);

	mutex_lock(&client->key_mutex);
	err = crypto_shash_setkey(client->hmac, login->key, WIRE_KEY_SIZE);
	mutex_unlock(&client->key_mutex);

	spin_lock(&client->lock);
	if (!client->node.port)
		client->node = login->node;
	spin_unlock(&client->lock);
	return err;
}

struct tmem_client *tmem_client_create(const struct tmem_login *login, bool background)
{
	unsigned int count = login->connections ?: min(num_online_cpus(), TMEM_MAX_CONNECTIONS);
	struct tmem_client *client;
	int err;

	BUILD_BUG_ON(PAGE_SIZE != WIRE_PAGE_SIZE);
	if (count > TMEM_MAX_CONNECTIONS || strnlen(login->name, WIRE_NAME_SIZE) == WIRE_NAME_SIZE)
		return ERR_PTR(-EINVAL);

	client = kvzalloc(struct_size(client, conns, count), GFP_KERNEL);
	if (!client)
		return ERR_PTR(-ENOMEM);
	spin_lock_init(&client->lock);
	strscpy(client->name, login->name, sizeof(client->name));
	mutex_init(&client->key_mutex);
	client->background = background;
	client->conn_count = count;
	client->net = get_net(current->nsproxy->net_ns);

	client->hmac = crypto_alloc_shash("hmac(sha256)", 0, 0);
	err = PTR_ERR_OR_ZERO(client->hmac);
	if (err)
		goto free_client;
	err = tmem_client_update(client, login);
	if (err)
		goto free_hmac;
	err = start_connections(client);
	if (err)
		goto free_hmac;
	return client;

free_hmac:
	crypto_free_shash(client->hmac);
free_client:
	put_net(client->net);
	kvfree(client);
	return ERR_PTR(err);
}

struct tmem_client *tmem_connect(const struct tmem_login *login)
{
	return tmem_client_create(login, false);
}
EXPORT_SYMBOL_GPL(tmem_connect);

void tmem_disconnect(struct tmem_client *client)
{
	stop_connections(client, client->conn_count);
	crypto_free_shash(client->hmac);
	put_net(client->net);
	kvfree(client);
}
EXPORT_SYMBOL_GPL(tmem_disconnect);
