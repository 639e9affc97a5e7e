/*
 * Uses the six exported operations as another module would. It loads only if all is as tmem.h says.
 * The node is named by a parameter, and the key is the file of the guest's client.
 */
#include <linux/fs.h>
#include <linux/inet.h>
#include <linux/module.h>
#include <net/ipv6.h>
#if __has_include(<linux/hex.h>)
#include <linux/hex.h>
#endif

#include "tools/linux/tmem.h"

static char *node = "";
module_param(node, charp, 0);

static const struct tmem_oid oid = { { 1, 2, 3 } }, other_oid = { { 1, 2, 4 } };
static const uuid_t uuid = UUID_INIT(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11);
static struct page *page;
static unsigned int failures;

#define EXPECT(wanted, call)                                                    \
	do {                                                                    \
		long got = (call);                                              \
                                                                                \
		if (got != (wanted)) {                                          \
			pr_err("line %d: %s gave %ld\n", __LINE__, #call, got); \
			failures++;                                             \
		}                                                               \
	} while (0)

static int put(struct tmem_pool *pool, const struct tmem_oid *object, u32 index, u8 byte)
{
	memset(page_address(page), byte, PAGE_SIZE);
	return tmem_put_page(pool, object, index, page);
}

/* Returns the byte that fills the page, or an error. */
static int get(struct tmem_pool *pool, const struct tmem_oid *object, u32 index)
{
	u8 *bytes = memset(page_address(page), 0, PAGE_SIZE);
	int err = tmem_get_page(pool, object, index, page);

	if (err)
		return err;
	return memchr_inv(bytes, bytes[0], PAGE_SIZE) ? -EILSEQ : bytes[0];
}

static void test_persistent(struct tmem_pool *pool, struct tmem_pool *other)
{
	EXPECT(-ENOENT, get(pool, &oid, 0));
	EXPECT(0, put(pool, &oid, 0, 'a'));
	EXPECT(0, put(pool, &oid, 0, 'b'));
	EXPECT('b', get(pool, &oid, 0));
	EXPECT('b', get(pool, &oid, 0));
	EXPECT(-ENOENT, get(other, &oid, 0));
	EXPECT(0, tmem_flush_page(pool, &oid, 0));
	EXPECT(-ENOENT, get(pool, &oid, 0));

	EXPECT(0, put(pool, &oid, 1, 'c'));
	EXPECT(0, put(pool, &oid, U32_MAX, 'd'));
	EXPECT(0, put(pool, &other_oid, 1, 'e'));
	EXPECT(0, tmem_flush_object(pool, &oid));
	EXPECT(-ENOENT, get(pool, &oid, 1));
	EXPECT(-ENOENT, get(pool, &oid, U32_MAX));
	EXPECT('e', get(pool, &other_oid, 1));
}

static void test_ephemeral(struct tmem_pool *pool, struct tmem_pool *other)
{
	EXPECT(0, put(pool, &oid, 0, 'a'));
	EXPECT(-ENOENT, get(other, &oid, 0));
	EXPECT('a', get(pool, &oid, 0));
	EXPECT(-ENOENT, get(pool, &oid, 0));
}

static void test_shared(struct tmem_pool *pool, struct tmem_pool *other)
{
	EXPECT(0, put(pool, &oid, 0, 'a'));
	EXPECT('a', get(other, &oid, 0));
	EXPECT('a', get(pool, &oid, 0));
}

static void test_replaced(struct tmem_pool *old, struct tmem_pool *pool)
{
	EXPECT(-ESTALE, put(old, &oid, 0, 'a'));
	EXPECT(-ESTALE, get(old, &oid, 0));
	EXPECT(0, put(pool, &oid, 0, 'a'));
}

/* The first pool's label is "one". */
static void with_two_pools(struct tmem_client *client, u32 flags, const char *second_label,
                           void (*test)(struct tmem_pool *, struct tmem_pool *))
{
	struct tmem_pool *first = tmem_new_pool(client, &uuid, flags, "one");
	struct tmem_pool *second = tmem_new_pool(client, &uuid, flags, second_label);

	EXPECT(0, PTR_ERR_OR_ZERO(first));
	EXPECT(0, PTR_ERR_OR_ZERO(second));
	if (!IS_ERR(first) && !IS_ERR(second))
		test(first, second);
	if (!IS_ERR(first))
		EXPECT(0, tmem_destroy_pool(first));
	if (!IS_ERR(second))
		EXPECT(0, tmem_destroy_pool(second));
}

static struct tmem_client *log_in(void)
{
	u8 key[WIRE_KEY_SIZE];
	struct tmem_login login = { .node.port = WIRE_PORT, .name = "demo", .key = key };
	struct file *file = filp_open("/etc/tmem/client.key", O_RDONLY, 0);
	char text[2 * WIRE_KEY_SIZE] = "";
	loff_t start = 0;

	if (IS_ERR(file))
		return ERR_CAST(file);
	kernel_read(file, text, sizeof(text), &start);
	filp_close(file, NULL);
	if (hex2bin(key, text, sizeof(key)))
		return ERR_PTR(-ENOKEY);
	ipv6_addr_set_v4mapped(in_aton(node), &login.node.host);
	return tmem_connect(&login);
}

static int __init run_tests(void)
{
	const u32 impossible = WIRE_POOL_SHARED | WIRE_POOL_PERSISTENT;
	struct tmem_client *client = log_in();

	if (IS_ERR(client))
		return PTR_ERR(client);
	page = alloc_page(GFP_KERNEL | __GFP_NOFAIL);
	with_two_pools(client, WIRE_POOL_PERSISTENT, "two", test_persistent);
	with_two_pools(client, 0, "two", test_ephemeral);
	with_two_pools(client, WIRE_POOL_SHARED, "two", test_shared);
	with_two_pools(client, WIRE_POOL_PERSISTENT, "one", test_replaced);
	EXPECT(-EOPNOTSUPP, PTR_ERR(tmem_new_pool(client, &uuid, impossible, "one")));
	EXPECT(-EINVAL, PTR_ERR(tmem_new_pool(client, NULL, 0, "")));
	put_page(page);
	tmem_disconnect(client);
	return failures ? -EINVAL : 0;
}
module_init(run_tests);

static void __exit unload(void)
{
}
module_exit(unload);

MODULE_DESCRIPTION("Tests the operations that tmem exports");
MODULE_LICENSE("GPL");
