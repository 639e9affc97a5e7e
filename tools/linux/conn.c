/*
 * A connection's thread: it connects, watches for silence, and connects again. Requests are sent
 * by whoever makes them and answered in softirq, so the thread is off the fast path.
 *
 * When a connection ends, its unanswered requests are given up. Hasty ones fail at once, as their
 * owners can turn to a disk or try later. Patient ones are made afresh on the next connection,
 * which fences the old one, and fail only when the node has been silent for the whole time-out.
 */
#include <linux/kthread.h>
#include <linux/random.h>
#include <linux/sched/mm.h>
#include <net/tcp_states.h>

#include "tools/linux/client.h"

#define WATCH_INTERVAL (HZ / 2)
#define MIN_BACKOFF    (HZ / 50)
#define MAX_BACKOFF    HZ
#define MAX_REDIRECTS  8

static atomic_t all_connections_up;

bool tmem_another_client_is_up(const struct tmem_client *client)
{
	return atomic_read(&all_connections_up) > tmem_connections_up(client);
}

void tmem_conn_break(struct tmem_conn *conn)
{
	WRITE_ONCE(conn->broken, true);
	wake_up(&conn->wait);
}

static void state_change(struct sock *sk)
{
	if (sk->sk_state != TCP_ESTABLISHED)
		tmem_conn_break(sk->sk_user_data);
}

static void write_space(struct sock *sk)
{
	struct tmem_conn *conn = sk->sk_user_data;

	if (sk_stream_is_writeable(sk)) {
		clear_bit(SOCK_NOSPACE, &sk->sk_socket->flags);
		WRITE_ONCE(conn->writable, true);
		wake_up(&conn->wait);
	}
}

/* TCP calls all three with the socket locked, so none is still running after unhook(). */
static void hook(struct tmem_conn *conn, struct sock *sk)
{
	lock_sock(sk);
	conn->receiving = NULL;
	conn->received = 0;
	conn->replies = 0;
	conn->old_data_ready = sk->sk_data_ready;
	conn->old_write_space = sk->sk_write_space;
	conn->old_state_change = sk->sk_state_change;
	sk->sk_user_data = conn;
	sk->sk_data_ready = tmem_data_ready;
	sk->sk_write_space = write_space;
	sk->sk_state_change = state_change;
	WRITE_ONCE(conn->broken, sk->sk_state != TCP_ESTABLISHED);
	release_sock(sk);
}

static void unhook(struct tmem_conn *conn, struct sock *sk)
{
	lock_sock(sk);
	sk->sk_data_ready = conn->old_data_ready;
	sk->sk_write_space = conn->old_write_space;
	sk->sk_state_change = conn->old_state_change;
	sk->sk_user_data = NULL;
	release_sock(sk);
}

/*
 * Enters an epoch, or none, and fails the queued requests that can no longer hope for an answer.
 * Time alone condemns none, as it may be this machine that stood still: a fresh attempt must have
 * failed too.
 */
static void enter_epoch(struct tmem_conn *conn, u32 epoch, bool attempt_failed)
{
	struct tmem_request *request, *next;
	LIST_HEAD(failed);

	spin_lock_irq(&conn->lock);
	if (conn->epoch && list_empty(&conn->unanswered) && list_empty(&conn->unsent))
		conn->owed_since = jiffies;
	list_splice_init(&conn->unanswered, &conn->unsent);
	atomic_add(!!epoch - !!conn->epoch, &all_connections_up);
	WRITE_ONCE(conn->epoch, epoch);
	conn->away =
		attempt_failed && time_after_eq(jiffies, conn->owed_since + conn->client->timeout);

	list_for_each_entry_safe(request, next, &conn->unsent, link) {
		if (request->epoch && request->epoch < epoch)
			request->error = -ESTALE;
		else if (conn->away || (!epoch && !request->patient))
			request->error = -ETIMEDOUT;
		else
			continue;
		request->value = 0;
		list_move_tail(&request->link, &failed);
	}
	spin_unlock_irq(&conn->lock);

	list_for_each_entry_safe(request, next, &failed, link)
		request->done(request);
}

static int establish(struct tmem_conn *conn)
{
	unsigned long expiry = conn->owed_since + conn->client->timeout;
	unsigned long deadline = jiffies + TMEM_MAX_SILENCE;
	unsigned int redirects = 0;
	struct socket *sock;
	u32 epoch;

	if (time_in_range(expiry, jiffies + 1, deadline))
		deadline = expiry;
	do {
		sock = tmem_handshake(conn, deadline, &epoch);
	} while (sock == ERR_PTR(-EREMCHG) && ++redirects < MAX_REDIRECTS);
	if (IS_ERR(sock))
		return PTR_ERR(sock);

	hook(conn, sock->sk);
	mutex_lock(&conn->send_lock);
	conn->sock = sock;
	enter_epoch(conn, epoch, false);
	mutex_unlock(&conn->send_lock);
	return 0;
}

static void abandon(struct tmem_conn *conn, unsigned long opened)
{
	mutex_lock(&conn->send_lock);
	unhook(conn, conn->sock->sk);
	tmem_socket_reset(conn->sock);
	conn->sock = NULL;
	if (conn->sending)
		tmem_request_release(conn->sending);
	conn->sending = NULL;
	enter_epoch(conn, 0, time_after(opened, conn->owed_since));
	mutex_unlock(&conn->send_lock);
}

static bool is_silent(struct tmem_conn *conn, unsigned long opened)
{
	unsigned long limit = min(TMEM_MAX_SILENCE, conn->client->timeout / 2);
	bool silent;

	spin_lock_irq(&conn->lock);
	silent = (!list_empty(&conn->unanswered) || !list_empty(&conn->unsent)) &&
	         time_after(jiffies, conn->owed_since + limit) &&
	         time_after(jiffies, opened + limit);
	spin_unlock_irq(&conn->lock);
	return silent;
}

/* Returns why the connection must end, or NULL if the thread must. */
static const char *watch(struct tmem_conn *conn, unsigned long opened)
{
	while (!kthread_should_stop()) {
		if (READ_ONCE(conn->broken))
			return "it broke";
		if (conn->epoch != READ_ONCE(conn->client->epoch))
			return "the node has restarted";
		if (is_silent(conn, opened))
			return "the node is silent";

		WRITE_ONCE(conn->writable, false);
		tmem_send(conn);
		wait_event_idle_timeout(conn->wait,
		                        READ_ONCE(conn->broken) || READ_ONCE(conn->writable) ||
		                                kthread_should_stop(),
		                        WATCH_INTERVAL);
	}
	return NULL;
}

static void report(struct tmem_conn *conn, const char *event, const char *cause)
{
	struct tmem_address node = tmem_node_address(conn->client);
	struct sockaddr_storage address;

	tmem_socket_address(&node, &address);
	pr_notice_ratelimited("%pISpc: connection %td %s%s\n", &address, conn - conn->client->conns,
	                      event, cause);
}

/* What an operator can mend is logged, once. */
static void report_refusal(struct tmem_conn *conn, int err)
{
	if (err == -EKEYREJECTED)
		report(conn, "is refused: ", "wrong key or unknown client");
	else if (err == -ENOPROTOOPT)
		report(conn, "is refused: ", "this client must use TLS");
	else if (err == -EUSERS)
		report(conn, "is refused: ", "the node is at its limit, or the client is stopped");
}

/* Returns false if the client is leaving instead. */
static bool keep_trying(struct tmem_conn *conn, unsigned long *backoff)
{
	int err, last_err = 0;

	while (!wait_event_idle_timeout(conn->wait, READ_ONCE(conn->leaving), *backoff)) {
		*backoff = min_t(unsigned long, *backoff * 2, MAX_BACKOFF);
		err = establish(conn);
		if (!err)
			return true;
		if (err != last_err)
			report_refusal(conn, err);
		last_err = err;
		enter_epoch(conn, 0, true);
	}
	return false;
}

static int conn_thread(void *argument)
{
	struct tmem_conn *conn = argument;
	unsigned long backoff = MIN_BACKOFF;
	/* Reclaim may be waiting for this thread, so the thread must never wait for reclaim. */
	unsigned int flags = memalloc_noreclaim_save();

	if (!conn->client->background)
		conn->first_error = establish(conn);
	complete(&conn->milestone);
	if (conn->client->background && keep_trying(conn, &backoff))
		report(conn, "is up", "");

	while (conn->sock) {
		unsigned long opened = jiffies;
		const char *cause = watch(conn, opened);

		abandon(conn, opened);
		if (!cause || READ_ONCE(conn->leaving))
			break;
		report(conn, "is lost: ", cause);
		if (time_after(jiffies, opened + MAX_BACKOFF))
			backoff = MIN_BACKOFF;
		if (keep_trying(conn, &backoff)) {
			atomic_long_inc(&conn->client->reconnects);
			report(conn, "is back", "");
		}
	}

	memalloc_noreclaim_restore(flags);
	wait_event_idle(conn->wait, kthread_should_stop());
	return 0;
}

/* Returns once the connection is up, or has failed for good. */
int tmem_conn_start(struct tmem_conn *conn, struct tmem_client *client)
{
	conn->client = client;
	conn->session = get_random_u64();
	conn->owed_since = jiffies;
	init_waitqueue_head(&conn->wait);
	init_completion(&conn->milestone);
	spin_lock_init(&conn->lock);
	mutex_init(&conn->send_lock);
	INIT_LIST_HEAD(&conn->unsent);
	INIT_LIST_HEAD(&conn->unanswered);

	conn->thread = kthread_run(conn_thread, conn, "tmem-conn/%td", conn - client->conns);
	if (IS_ERR(conn->thread))
		return PTR_ERR(conn->thread);
	wait_for_completion(&conn->milestone);
	if (conn->first_error)
		kthread_stop(conn->thread);
	return conn->first_error;
}

static void said_goodbye(struct tmem_request *request)
{
	complete(&container_of(request, struct tmem_conn, goodbye)->milestone);
}

/* No request may be outstanding. Apart from stopping, so that a silent node is waited for once. */
void tmem_conn_leave(struct tmem_conn *conn)
{
	WRITE_ONCE(conn->leaving, true);
	wake_up(&conn->wait);
	tmem_request_init(&conn->goodbye, WIRE_GOODBYE, (struct tmem_pool_id){});
	conn->goodbye.done = said_goodbye;
	tmem_queue(conn, &conn->goodbye);
	tmem_send(conn);
}

void tmem_conn_stop(struct tmem_conn *conn)
{
	wait_for_completion(&conn->milestone);
	kthread_stop(conn->thread);
}
