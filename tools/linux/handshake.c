/* Opens a socket and logs in, by a deadline. Only a connection's own thread comes here. */
#include <crypto/algapi.h>
#include <crypto/hash.h>
#include <linux/random.h>
#include <linux/tcp.h>

#include "tools/linux/client.h"
#include "tools/linux/compat.h"

/* Probes find an idle connection's death, so that the next request need not. */
#define KEEPALIVE_SECONDS 10
#define KEEPALIVE_PROBES  3

/* A frame may hold 16 ms of the recent rate. With TCP's own 1 ms, a busy machine sends shreds. */
#define PACING_SHIFT 6

/* In the order in which the MACs cover them. */
struct transcript {
	struct wire_hello hello;
	struct wire_challenge challenge;
	struct wire_welcome welcome;
};

/* Drops whatever is unsent, which may point into pages that are about to be used again. */
void tmem_socket_reset(struct socket *sock)
{
	sock_no_linger(sock->sk);
	sock_release(sock);
}

static void limit_wait(struct socket *sock, unsigned long deadline)
{
	long left = max((long)(deadline - jiffies), 1L);

	WRITE_ONCE(sock->sk->sk_sndtimeo, left);
	WRITE_ONCE(sock->sk->sk_rcvtimeo, left);
}

static void set_options(struct socket *sock)
{
	struct sock *sk = sock->sk;

	/* Memory is freed by way of this socket, so it must work when there is none. */
	sk->sk_allocation = GFP_NOIO;
	sk_set_memalloc(sk);
	tmem_no_task_frag(sk);

	tcp_sock_set_nodelay(sk);
	sk_pacing_shift_update(sk, PACING_SHIFT);
	sock_set_keepalive(sk);
	tcp_sock_set_keepidle(sk, KEEPALIVE_SECONDS);
	tcp_sock_set_keepintvl(sk, KEEPALIVE_SECONDS);
	tcp_sock_set_keepcnt(sk, KEEPALIVE_PROBES);
}

static int exchange(struct socket *sock, unsigned long deadline, struct kvec out, struct kvec in)
{
	struct msghdr sent = { .msg_flags = MSG_NOSIGNAL }, received = {};
	int done;

	limit_wait(sock, deadline);
	done = kernel_sendmsg(sock, &sent, &out, 1, out.iov_len);
	if (done == out.iov_len) {
		done = kernel_recvmsg(sock, &received, &in, 1, in.iov_len, MSG_WAITALL);
		if (done == in.iov_len)
			return 0;
	}
	if (done == -EAGAIN)
		return -ETIMEDOUT;
	return done < 0 ? done : -ECONNRESET;
}

#define BYTES_OF(object) ((struct kvec){ &(object), sizeof(object) })

static int sign(struct tmem_client *client, const char *label, const struct transcript *transcript,
                size_t size, u8 mac[WIRE_MAC_SIZE])
{
	SHASH_DESC_ON_STACK(desc, client->hmac);
	int err;

	desc->tfm = client->hmac;
	mutex_lock(&client->key_mutex);
	err = crypto_shash_init(desc);
	if (!err)
		err = crypto_shash_update(desc, label, strlen(label));
	if (!err)
		err = crypto_shash_finup(desc, (const u8 *)transcript, size, mac);
	mutex_unlock(&client->key_mutex);
	shash_desc_zero(desc);
	return err;
}

/* Returns the address that the hello is for. */
static struct tmem_address write_hello(struct tmem_conn *conn, struct wire_hello *hello)
{
	struct tmem_client *client = conn->client;
	struct tmem_address node;

	*hello = (struct wire_hello){
		.magic = cpu_to_le32(WIRE_MAGIC),
		.version = cpu_to_le16(WIRE_VERSION),
		.session = cpu_to_le64(conn->session),
		.generation = cpu_to_le64(++conn->generation),
	};
	get_random_bytes(hello->nonce, sizeof(hello->nonce));
	memcpy(hello->client, client->name, sizeof(hello->client));

	spin_lock(&client->lock);
	node = client->node;
	hello->referral = client->referral;
	spin_unlock(&client->lock);
	return node;
}

static int greet(struct tmem_client *client, struct socket *sock, unsigned long deadline,
                 struct transcript *t)
{
	struct wire_proof proof;
	int err;

	err = exchange(sock, deadline, BYTES_OF(t->hello), BYTES_OF(t->challenge));
	if (err)
		return err;
	if (t->challenge.magic != t->hello.magic)
		return -EPROTO;
	if (t->challenge.version != t->hello.version || le16_to_cpu(t->challenge.status) != WIRE_OK)
		return -EPROTONOSUPPORT;

	err = sign(client, WIRE_CLIENT_LABEL, t, offsetof(struct transcript, welcome), proof.mac);
	return err ?: exchange(sock, deadline, BYTES_OF(proof), BYTES_OF(t->welcome));
}

static void follow(struct tmem_client *client, const struct wire_welcome *welcome)
{
	spin_lock(&client->lock);
	memcpy(&client->node.host, welcome->moved_address, sizeof(client->node.host));
	client->node.port = le16_to_cpu(welcome->moved_port);
	client->referral = welcome->moved_referral;
	spin_unlock(&client->lock);
}

static u32 epoch_of(struct tmem_client *client, const u8 incarnation[WIRE_INCARNATION_SIZE])
{
	u32 epoch;

	spin_lock(&client->lock);
	if (!client->epoch || memcmp(client->incarnation, incarnation, WIRE_INCARNATION_SIZE)) {
		memcpy(client->incarnation, incarnation, WIRE_INCARNATION_SIZE);
		WRITE_ONCE(client->epoch, client->epoch + 1);
	}
	epoch = client->epoch;
	spin_unlock(&client->lock);
	return epoch;
}

/*
 * Another copy of this machine has used the session: it was cloned, or reverted to a snapshot.
 * Its pools no longer hold what this copy put there, so they count as lost.
 */
static void start_afresh(struct tmem_conn *conn)
{
	struct tmem_client *client = conn->client;

	conn->session = get_random_u64();
	spin_lock(&client->lock);
	WRITE_ONCE(client->epoch, client->epoch + 1);
	spin_unlock(&client->lock);
}

static int judge_welcome(struct tmem_conn *conn, const struct transcript *t)
{
	struct tmem_client *client = conn->client;
	u16 status = le16_to_cpu(t->welcome.status);
	u8 mac[WIRE_MAC_SIZE];
	int err;

	if (status == WIRE_DENIED)
		return -EKEYREJECTED;

	err = sign(client, WIRE_NODE_LABEL, t, offsetof(struct transcript, welcome.mac), mac);
	if (err)
		return err;
	if (crypto_memneq(mac, t->welcome.mac, sizeof(mac)))
		return -EBADMSG;

	switch (status) {
	case WIRE_OK:
		return 0;
	case WIRE_MOVED:
		follow(client, &t->welcome);
		return -EREMCHG;
	case WIRE_FENCED:
		start_afresh(conn);
		return -ESTALE;
	case WIRE_BUSY:
		return -EUSERS;
	case WIRE_TLS_REQUIRED:
		return -ENOPROTOOPT;
	default:
		return -EPROTO;
	}
}

/* Gives -EREMCHG if the client has moved: the next attempt goes to the new address. */
struct socket *tmem_handshake(struct tmem_conn *conn, unsigned long deadline, u32 *epoch)
{
	struct tmem_client *client = conn->client;
	struct transcript transcript;
	struct tmem_address node = write_hello(conn, &transcript.hello);
	struct sockaddr_storage address;
	int length = tmem_socket_address(&node, &address);
	struct socket *sock;
	int err;

	if (!node.port)
		return ERR_PTR(-EDESTADDRREQ);
	err = sock_create_kern(client->net, address.ss_family, SOCK_STREAM, IPPROTO_TCP, &sock);
	if (err)
		return ERR_PTR(err);
	set_options(sock);

	limit_wait(sock, deadline);
	/* Kernels differ in the address's type. */
	err = kernel_connect(sock, (void *)&address, length, 0);
	if (err == -EINPROGRESS)
		err = -ETIMEDOUT;
	if (!err)
		err = greet(client, sock, deadline, &transcript);
	if (!err)
		err = judge_welcome(conn, &transcript);
	if (err) {
		tmem_socket_reset(sock);
		return ERR_PTR(err);
	}
	*epoch = epoch_of(client, transcript.welcome.incarnation);
	return sock;
}
