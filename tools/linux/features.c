/*
 * Compile tests. Distributions backport, so a kernel's version does not tell which APIs it has.
 *
 * Kbuild compiles this file once with no test, which must work, and then once for each TEST_NAME.
 * It defines HAVE_NAME as 1 or 0 for compat.h. To add a test, add a block. Warnings are off, so a
 * test must fail with an error. The versions in the comments are those of the mainline.
 */
#include <linux/blk-mq.h>
#include <linux/blkdev.h>
#include <linux/swap.h>
#include <linux/workqueue.h>
#include <net/tcp.h>

#define DECLARED(name)       typeof(name) *declared
#define MEMBER(type, member) (((type *)0)->member)
#define HAS_TYPE(name, ...)  static_assert(__builtin_types_compatible_p(typeof(name), __VA_ARGS__))

#ifdef TEST_SK_USE_TASK_FRAG /* since 6.2 */
DECLARED(MEMBER(struct sock, sk_use_task_frag) + 0);
#endif

/* Not a test for MSG_SPLICE_PAGES, which some kernels define although their TCP ignores it. */
#ifdef TEST_TCP_SENDPAGE /* before 6.5 */
DECLARED(tcp_sendpage_locked);
#endif

#ifdef TEST_BLK_MODE /* since 6.5 */
DECLARED(blk_mode_t);
#endif

#ifdef TEST_OPEN_TAKES_BDEV /* before 6.5 */
HAS_TYPE(MEMBER(struct block_device_operations, open), int (*)(struct block_device *, fmode_t));
#endif

#ifdef TEST_BLKDEV_GET_HOLDER_OPS /* 6.5 to 6.7 */
DECLARED((&blkdev_get_by_path)(NULL, 0, NULL, NULL));
#endif

#ifdef TEST_BLKDEV_PUT_HOLDER /* 6.5 to 6.7 */
HAS_TYPE(blkdev_put, void(struct block_device *, void *));
#endif

#ifdef TEST_BDEV_HANDLE /* 6.7 and 6.8 */
DECLARED(bdev_open_by_path);
#endif

#ifdef TEST_BDEV_FILE /* since 6.9 */
DECLARED(bdev_file_open_by_path);
#endif

#ifdef TEST_BDEV_FPUT /* since 6.9, but later than the files */
DECLARED(bdev_fput);
#endif

#ifdef TEST_ALLOC_DISK_LIMITS /* since 6.9 */
DECLARED((&__blk_mq_alloc_disk)(NULL, NULL, NULL, NULL));
#endif

#ifdef TEST_LIMITS_FEATURES /* since 6.11 */
DECLARED(MEMBER(struct queue_limits, features));
#endif

#ifdef TEST_SHOULD_MERGE /* before 6.14 */
DECLARED(BLK_MQ_F_SHOULD_MERGE);
#endif

#ifdef TEST_WQ_PERCPU /* since 6.17 */
DECLARED(WQ_PERCPU);
#endif

#ifdef TEST_SIGNED_NUMA_NODE /* in 7.3 */
HAS_TYPE(MEMBER(struct blk_mq_ops, init_request),
         int (*)(struct blk_mq_tag_set *, struct request *, unsigned int, int));
#endif

#ifdef TEST_SWAP_ACTIVATE /* in all so far; without it, only swap files are refused */
HAS_TYPE(MEMBER(struct address_space_operations, swap_activate),
         int (*)(struct swap_info_struct *, struct file *, sector_t *));
HAS_TYPE(MEMBER(struct swap_info_struct, swap_extent_root), struct rb_root);
HAS_TYPE(add_swap_extent, int(struct swap_info_struct *, unsigned long, unsigned long, sector_t));
#endif

#ifdef TEST_SWAP_BATCHING /* in 7.3: neighbouring slots are read with one bio */
DECLARED(MEMBER(struct swap_info_struct, ops));
#endif
