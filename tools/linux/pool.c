/* The six operations, as calls that sleep. tmem.h has their contract. */
#include <linux/module.h>
#include <linux/slab.h>

#include "tools/linux/client.h"

struct tmem_pool {
	struct tmem_client *client;
	struct tmem_pool_id id;
	bool persistent;
	bool given_up; /* it may hold a stale page */
};

struct call {
	struct tmem_request request;
	struct completion answered;
};

static void wake_caller(struct tmem_request *request)
{
	complete(&container_of(request, struct call, request)->answered);
}

int tmem_call(struct tmem_conn *conn, struct tmem_request *request)
{
	struct call call = { .request = *request };

	init_completion(&call.answered);
	call.request.done = wake_caller;
	tmem_queue(conn, &call.request);
	tmem_send(conn);
	wait_for_completion(&call.answered);
	*request = call.request;
	return request->error;
}

/* An idle connection looks alive for a long time after its node has gone. */
int tmem_ping(struct tmem_client *client)
{
	struct tmem_request request;
	unsigned int i;
	int err = 0;

	for (i = 0; i < client->conn_count && !err; i++) {
		tmem_request_init(&request, WIRE_PING, (struct tmem_pool_id){});
		err = tmem_call(&client->conns[i], &request);
	}
	return err;
}

/* Does not wait for a node that is away. */
int tmem_pool_create(struct tmem_client *client, const struct wire_new_pool *spec, bool replace,
                     struct tmem_pool_id *pool)
{
	struct page *payload = alloc_page(GFP_NOIO);
	struct tmem_request request;
	int err;

	if (!payload)
		return -ENOMEM;
	memcpy(page_address(payload), spec, sizeof(*spec));
	tmem_request_init(&request, WIRE_NEW_POOL, (struct tmem_pool_id){});
	request.head.flags = replace ? WIRE_REPLACE : 0;
	request.head.length = cpu_to_le32(sizeof(*spec));
	request.pages = &payload;

	err = tmem_call(&client->conns[0], &request);
	if (!err)
		*pool = (struct tmem_pool_id){ request.value, request.epoch };
	put_page(payload);
	return err;
}

struct tmem_pool *tmem_new_pool(struct tmem_client *client, const uuid_t *uuid, u32 flags,
                                const char *label)
{
	struct wire_new_pool spec = { .flags = cpu_to_le32(flags) };
	struct tmem_pool *pool;
	int err;

	if (strscpy_pad(spec.label, label, sizeof(spec.label)) <= 0 ||
	    ((flags & WIRE_POOL_SHARED) && !uuid))
		return ERR_PTR(-EINVAL);
	if (flags & WIRE_POOL_SHARED)
		export_uuid(spec.uuid, uuid);

	pool = kzalloc(sizeof(*pool), GFP_KERNEL);
	if (!pool)
		return ERR_PTR(-ENOMEM);
	pool->client = client;
	pool->persistent = flags & WIRE_POOL_PERSISTENT;
	err = tmem_pool_create(client, &spec, true, &pool->id);
	if (err) {
		kfree(pool);
		return ERR_PTR(err);
	}
	return pool;
}
EXPORT_SYMBOL_GPL(tmem_new_pool);

int tmem_destroy_pool(struct tmem_pool *pool)
{
	struct tmem_request request;
	int err;

	tmem_request_init(&request, WIRE_DESTROY_POOL, pool->id);
	request.patient = true;
	err = tmem_call(&pool->client->conns[0], &request);
	kfree(pool);
	return err == -ESTALE ? 0 : err;
}
EXPORT_SYMBOL_GPL(tmem_destroy_pool);

static int call_pool(struct tmem_pool *pool, struct tmem_conn *conn, struct tmem_request *request)
{
	int err;

	if (READ_ONCE(pool->given_up))
		return -ESTALE;
	request->patient = true;
	err = tmem_call(conn, request);
	if (err && err != -ENOSPC && request->head.op != WIRE_GET && !pool->persistent)
		WRITE_ONCE(pool->given_up, true);
	return err;
}

static int call_page(struct tmem_pool *pool, enum wire_op op, const struct tmem_oid *oid, u32 index,
                     struct page *page)
{
	struct tmem_request request;

	tmem_request_init(&request, op, pool->id);
	tmem_request_aim(&request, oid, index, 1, &page);
	return call_pool(pool, tmem_route(pool->client, &request), &request);
}

int tmem_put_page(struct tmem_pool *pool, const struct tmem_oid *oid, u32 index, struct page *page)
{
	return call_page(pool, WIRE_PUT, oid, index, page);
}
EXPORT_SYMBOL_GPL(tmem_put_page);

int tmem_get_page(struct tmem_pool *pool, const struct tmem_oid *oid, u32 index, struct page *page)
{
	return call_page(pool, WIRE_GET, oid, index, page);
}
EXPORT_SYMBOL_GPL(tmem_get_page);

int tmem_flush_page(struct tmem_pool *pool, const struct tmem_oid *oid, u32 index)
{
	return call_page(pool, WIRE_FLUSH_PAGE, oid, index, NULL);
}
EXPORT_SYMBOL_GPL(tmem_flush_page);

/* On every connection, since any of them may have carried a put that was given up. */
int tmem_flush_object(struct tmem_pool *pool, const struct tmem_oid *oid)
{
	struct tmem_request request;
	unsigned int i;
	int err = 0;

	for (i = 0; i < pool->client->conn_count && !err; i++) {
		tmem_request_init(&request, WIRE_FLUSH_OBJECT, pool->id);
		tmem_request_aim(&request, oid, 0, 0, NULL);
		err = call_pool(pool, &pool->client->conns[i], &request);
	}
	return err;
}
EXPORT_SYMBOL_GPL(tmem_flush_object);
