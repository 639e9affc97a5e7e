/*
 * The client's inside: asynchronous requests over one connection for each CPU.
 *
 * A handle always travels by the same connection. The node serves a connection in order and fences
 * it when it is replaced, so a request that was given up can never overtake a later one for the
 * same page. Everything that this module says about stale pages rests on that.
 */
#ifndef TOOLS_LINUX_CLIENT_H
#define TOOLS_LINUX_CLIENT_H

#include <linux/completion.h>
#include <linux/mutex.h>
#include <linux/spinlock.h>
#include <linux/wait.h>
#include <net/sock.h>

#include "tools/linux/tmem.h"

/* Before a connection is replaced. The node may hold a login for 3 seconds. */
#define TMEM_MAX_SILENCE (5UL * HZ)

/* A pool's id means something only in the epoch (incarnation of the node) that made it. */
struct tmem_pool_id {
	u32 id;
	u32 epoch;
};

static inline bool tmem_same_pool(struct tmem_pool_id left, struct tmem_pool_id right)
{
	return left.id && left.id == right.id && left.epoch == right.epoch;
}

struct tmem_request {
	struct wire_request head;
	struct page **pages; /* the payload, or room for the pages of a get */
	u32 epoch;           /* of the pool; 0 if it has none, and then set by the reply */
	bool patient;        /* outwait a lost connection, having no disk to turn to */
	void (*done)(struct tmem_request *request); /* in any context, so it must not sleep */

	int error; /* the first */
	u32 value; /* put and get: bit n says that page n was stored or found */

	struct list_head link;
	atomic_t holders; /* the sender and the receiver: a reply may come before send() returns */
};

struct tmem_conn {
	struct tmem_client *client;
	struct task_struct *thread;
	wait_queue_head_t wait;
	struct completion milestone; /* the first attempt to connect is over; later, the goodbye */
	struct tmem_request goodbye;
	int first_error;
	u64 session;
	u64 generation;
	bool broken;
	bool writable;
	bool leaving;

	spinlock_t lock;
	struct list_head unsent;
	struct list_head unanswered;
	unsigned long owed_since; /* when the node last gave a sign, or began to owe one */
	u32 epoch;                /* 0 while there is no connection */
	bool away;                /* there has been none for the whole time-out */

	struct mutex send_lock;
	struct socket *sock;
	struct tmem_request *sending;
	size_t sent;
	u64 tag;

	/* Under the socket's lock. */
	struct tmem_request *receiving;
	struct wire_reply reply;
	size_t received;
	unsigned int replies;
	void (*old_data_ready)(struct sock *sk);
	void (*old_write_space)(struct sock *sk);
	void (*old_state_change)(struct sock *sk);
} ____cacheline_aligned;

struct tmem_client {
	struct net *net;
	struct mutex key_mutex;
	struct crypto_shash *hmac; /* the only copy of the key */
	bool background;           /* nobody waits for the first login */
	char name[WIRE_NAME_SIZE];
	unsigned long timeout; /* in jiffies */
	atomic_long_t reconnects;

	spinlock_t lock;
	struct tmem_address node; /* its port is 0 until it is known */
	__le16 referral;          /* from the node that sent us to that address */
	u8 incarnation[WIRE_INCARNATION_SIZE];
	u32 epoch;

	unsigned int conn_count;
	struct tmem_conn conns[];
};

/* client.c */
struct tmem_client *tmem_client_create(const struct tmem_login *login, bool background);
int tmem_client_update(struct tmem_client *client, const struct tmem_login *login);
struct tmem_address tmem_node_address(struct tmem_client *client);
int tmem_socket_address(const struct tmem_address *node, struct sockaddr_storage *address);
unsigned int tmem_connections_up(const struct tmem_client *client);

/* conn.c */
bool tmem_another_client_is_up(const struct tmem_client *client);
int tmem_conn_start(struct tmem_conn *conn, struct tmem_client *client);
void tmem_conn_leave(struct tmem_conn *conn);
void tmem_conn_stop(struct tmem_conn *conn);
void tmem_conn_break(struct tmem_conn *conn);

/* handshake.c: returns a socket that is logged in, and its epoch. */
struct socket *tmem_handshake(struct tmem_conn *conn, unsigned long deadline, u32 *epoch);
void tmem_socket_reset(struct socket *sock);

/* send.c. A request is only queued until the next kick, so that a batch shares its packets. */
void tmem_request_init(struct tmem_request *request, enum wire_op op, struct tmem_pool_id pool);
void tmem_request_aim(struct tmem_request *request, const struct tmem_oid *oid, u32 index,
                      unsigned int count, struct page **pages);
void tmem_request_release(struct tmem_request *request);
struct tmem_conn *tmem_route(struct tmem_client *client, const struct tmem_request *request);
void tmem_queue(struct tmem_conn *conn, struct tmem_request *request);
void tmem_send(struct tmem_conn *conn);
void tmem_kick(struct tmem_client *client);

/* receive.c */
void tmem_data_ready(struct sock *sk);

/* pool.c: these sleep. */
int tmem_call(struct tmem_conn *conn, struct tmem_request *request);
int tmem_ping(struct tmem_client *client);
int tmem_pool_create(struct tmem_client *client, const struct wire_new_pool *spec, bool replace,
                     struct tmem_pool_id *pool);

#endif
