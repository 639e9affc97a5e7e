/*
 * Queues requests and writes them to the socket. Sending never waits for the network: what does
 * not fit is left to the connection's thread. Pages are sent by reference, without a copy.
 */
#include <linux/sched/mm.h>

#include "tools/linux/client.h"
#include "tools/linux/compat.h"

/* Linux gives each CPU a cluster of 512 swap slots at a time: keep each on one connection. */
#define ROUTE_SHIFT 9

void tmem_request_init(struct tmem_request *request, enum wire_op op, struct tmem_pool_id pool)
{
	*request = (struct tmem_request){
		.head = { .op = op, .pool = cpu_to_le32(pool.id) },
		.epoch = pool.epoch,
	};
}

/* The run must lie within an aligned 512 pages, which all take the same route. */
void tmem_request_aim(struct tmem_request *request, const struct tmem_oid *oid, u32 index,
                      unsigned int count, struct page **pages)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(oid->word); i++)
		request->head.object[i] = cpu_to_le64(oid->word[i]);
	request->head.index = cpu_to_le32(index);
	request->head.count = cpu_to_le16(count);
	if (request->head.op == WIRE_PUT)
		request->head.length = cpu_to_le32(count * PAGE_SIZE);
	request->pages = pages;
}

void tmem_request_release(struct tmem_request *request)
{
	/* Fully ordered: pairs with the other holder's, so that done() sees the reply. */
	if (atomic_dec_and_test(&request->holders))
		request->done(request);
}

struct tmem_conn *tmem_route(struct tmem_client *client, const struct tmem_request *request)
{
	const struct wire_request *head = &request->head;
	u32 object = le64_to_cpu(head->object[0] ^ head->object[1] ^ head->object[2]);
	u32 cluster = le32_to_cpu(head->index) >> ROUTE_SHIFT;

	return &client->conns[(object + cluster) % client->conn_count];
}

/* May call done() before it returns. */
void tmem_queue(struct tmem_conn *conn, struct tmem_request *request)
{
	unsigned long flags;
	int err = 0;
	u32 epoch;

	spin_lock_irqsave(&conn->lock, flags);
	epoch = READ_ONCE(conn->client->epoch);
	if (request->epoch && request->epoch != epoch) {
		err = -ESTALE;
	} else if (conn->away || ((!epoch || conn->epoch != epoch) && !request->patient)) {
		err = -ETIMEDOUT;
	} else {
		if (conn->epoch && list_empty(&conn->unanswered) && list_empty(&conn->unsent))
			conn->owed_since = jiffies;
		list_add_tail(&request->link, &conn->unsent);
	}
	spin_unlock_irqrestore(&conn->lock, flags);

	if (err) {
		request->error = err;
		request->done(request);
	}
}

static struct tmem_request *next_request(struct tmem_conn *conn)
{
	struct tmem_request *request;

	spin_lock_irq(&conn->lock);
	request = list_first_entry_or_null(&conn->unsent, struct tmem_request, link);
	/* A pool from a later epoch waits until this connection has caught up. */
	if (request && request->epoch > conn->epoch)
		request = NULL;
	if (request) {
		request->head.tag = cpu_to_le64(++conn->tag);
		request->error = 0;
		request->value = 0;
		atomic_set(&request->holders, 2);
		list_move_tail(&request->link, &conn->unanswered);
	}
	spin_unlock_irq(&conn->lock);
	return request;
}

/* Sends what it can of the header, or of one page. Returns the bytes sent, or an error. */
static int send_piece(struct tmem_conn *conn, struct tmem_request *request, size_t left)
{
	bool in_head = conn->sent < sizeof(request->head);
	size_t at = in_head ? conn->sent : conn->sent - sizeof(request->head);
	size_t size = in_head ? sizeof(request->head) - at : min(left, PAGE_SIZE - at % PAGE_SIZE);
	struct msghdr message = { .msg_flags = MSG_DONTWAIT | MSG_NOSIGNAL };
	struct sock *sk = conn->sock->sk;
	struct kvec head;

	if (size < left || !list_empty(&conn->unsent))
		message.msg_flags |= MSG_MORE;
	if (!in_head)
		return tmem_send_page(sk, request->pages[at / PAGE_SIZE], at % PAGE_SIZE, size,
		                      message.msg_flags);
	head = (struct kvec){ (u8 *)&request->head + at, size };
	iov_iter_kvec(&message.msg_iter, WRITE, &head, 1, size);
	return tcp_sendmsg_locked(sk, &message, size);
}

/*
 * The socket stays locked throughout. Otherwise each acknowledgement that came would push out the
 * few pages queued so far, in a small frame that brings the next acknowledgement.
 */
static int send_request(struct tmem_conn *conn, struct tmem_request *request)
{
	size_t total = sizeof(request->head) + le32_to_cpu(request->head.length);
	int err = 0;

	lock_sock(conn->sock->sk);
	while (!err && conn->sent < total) {
		int sent = send_piece(conn, request, total - conn->sent);

		if (sent > 0)
			conn->sent += sent;
		else
			err = sent ?: -EAGAIN;
	}
	release_sock(conn->sock->sk);
	return err;
}

void tmem_send(struct tmem_conn *conn)
{
	unsigned int flags = memalloc_noreclaim_save();

	mutex_lock(&conn->send_lock);
	while (conn->sock && !READ_ONCE(conn->broken)) {
		int err;

		if (!conn->sending) {
			conn->sending = next_request(conn);
			conn->sent = 0;
		}
		if (!conn->sending)
			break;
		err = send_request(conn, conn->sending);
		if (err) {
			if (err != -EAGAIN)
				tmem_conn_break(conn);
			break;
		}
		tmem_request_release(conn->sending);
		conn->sending = NULL;
	}
	mutex_unlock(&conn->send_lock);
	memalloc_noreclaim_restore(flags);
}

void tmem_kick(struct tmem_client *client)
{
	unsigned int i;

	for (i = 0; i < client->conn_count; i++)
		if (!list_empty(&client->conns[i].unsent))
			tmem_send(&client->conns[i]);
}
