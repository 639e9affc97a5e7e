/*
 * The page protocol as it crosses the wire, for the node, libtmem and the kernel client alike.
 * docs/protocol.md gives the rules of use. Every integer is little-endian and no structure has
 * padding. Released numbers and layouts never change: new abilities come as feature bits.
 */
#ifndef NET_WIRE_PAGES_H
#define NET_WIRE_PAGES_H

#ifdef __KERNEL__
#include <linux/types.h>
typedef __le16 wire_u16;
typedef __le32 wire_u32;
typedef __le64 wire_u64;
#else
#include <stdint.h>
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "user space reads the fields in place");
typedef uint16_t wire_u16;
typedef uint32_t wire_u32;
typedef uint64_t wire_u64;
#endif

#define WIRE_MAGIC   0x4d454d54U /* "TMEM" */
#define WIRE_VERSION 1U
#define WIRE_PORT    7733U

#define WIRE_PAGE_SIZE        4096U
#define WIRE_KEY_SIZE         32U
#define WIRE_NONCE_SIZE       32U
#define WIRE_MAC_SIZE         32U
#define WIRE_UUID_SIZE        16U
#define WIRE_INCARNATION_SIZE 16U
#define WIRE_NAME_SIZE        64U /* names and labels: padded with at least one NUL */

#define WIRE_MAX_RUN       32U   /* pages in one put or get */
#define WIRE_MAX_FLUSH_RUN 4096U /* pages in one flush */
#define WIRE_REPLAY_WINDOW 128U  /* a session's latest requests, whose outcomes the node keeps */
#define WIRE_TAKE_WINDOW   16U   /* a session's latest persistent pages taken, also kept */

#define WIRE_MAX_TAG 0x00ffffffffffffffULL

/* Each side's MAC covers its label, without the NUL, and then the messages named below. */
#define WIRE_CLIENT_LABEL "tmem client proof"
#define WIRE_NODE_LABEL   "tmem node proof"

enum wire_feature {
	WIRE_FEATURE_LZ4 = 1 << 0,
};

enum wire_status {
	WIRE_OK = 0,
	WIRE_MISS = 1,
	WIRE_FULL = 2,
	WIRE_OVER_LIMIT = 3,
	WIRE_FROZEN = 4,
	WIRE_BAD_PAYLOAD = 5,
	WIRE_NO_POOL = 6,
	WIRE_TOO_MANY_POOLS = 7,
	WIRE_LABEL_IN_USE = 8,
	WIRE_DENIED = 9,
	WIRE_UNSUPPORTED_VERSION = 10,
	WIRE_UNSUPPORTED_PAGE_SIZE = 11,
	WIRE_UNSUPPORTED_SHARED_PERSISTENT = 12,
	WIRE_UNSUPPORTED_FLAGS = 13,
	WIRE_BAD_REQUEST = 14, /* the node closes the connection after this one */
	WIRE_BUSY = 15,        /* nothing was done; the same may succeed later */
	WIRE_FENCED = 16,      /* the session has had a connection of a later generation */
	WIRE_FORGOTTEN = 17,   /* a replay from beyond the windows above */
	WIRE_TLS_REQUIRED = 18,
	WIRE_MOVED = 19, /* the client's pools are on another node: the welcome says which */
};

/* The handshake: hello, challenge, proof, welcome. No request is sent before the welcome. */

struct wire_hello {
	wire_u32 magic;
	wire_u16 version;
	wire_u16 referral;   /* from the latest WIRE_MOVED that the client followed, or 0 */
	wire_u64 features;   /* those the client would like */
	wire_u64 session;    /* random; the same on each connection that replaces this one */
	wire_u64 generation; /* 1, and higher with each attempt to replace it */
	uint8_t nonce[WIRE_NONCE_SIZE];
	char client[WIRE_NAME_SIZE];
};

struct wire_challenge {
	wire_u32 magic;
	wire_u16 version;
	wire_u16 status;   /* the node closes the connection unless WIRE_OK */
	wire_u64 features; /* those granted */
	uint8_t nonce[WIRE_NONCE_SIZE];
};

struct wire_proof {
	uint8_t mac[WIRE_MAC_SIZE]; /* over hello and challenge */
};

enum wire_welcome_flag {
	WIRE_WELCOME_RESUMED = 1 << 0, /* the node knew the session, and will recognise replays */
	/* With WIRE_BUSY, the limit that was reached. With neither, the client is stopped. */
	WIRE_WELCOME_NO_CONNECTION = 1 << 1,
	WIRE_WELCOME_NO_TLS = 1 << 2,
};

struct wire_welcome {
	wire_u16 status; /* the node closes the connection unless WIRE_OK */
	wire_u16 flags;
	wire_u16 moved_port;
	wire_u16 moved_referral;
	uint8_t moved_address[16]; /* IPv6, or IPv4 mapped into it */
	uint8_t incarnation[WIRE_INCARNATION_SIZE];
	uint8_t mac[WIRE_MAC_SIZE]; /* over hello, challenge and the above; zero with WIRE_DENIED */
};

/* Requests and replies. */

enum wire_op {
	WIRE_NEW_POOL = 1,
	WIRE_DESTROY_POOL = 2,
	WIRE_PUT = 3,
	WIRE_GET = 4,
	WIRE_FLUSH_PAGE = 5,
	WIRE_FLUSH_OBJECT = 6,
	WIRE_POOL_INFO = 7,
	WIRE_PING = 8,
	WIRE_GOODBYE = 9, /* ends the session: the node forgets it and closes the connection */
};

enum wire_request_flag {
	WIRE_KEEP = 1 << 0,
	WIRE_TAKE = 1 << 1,
	/*
	 * Put: each page is a 16-bit length and that many bytes. Get: replies may be short.
	 * Either way a page of fewer than WIRE_PAGE_SIZE bytes is one LZ4 block.
	 */
	WIRE_LZ4 = 1 << 2,
	WIRE_REPLACE = 1 << 3, /* new pool: destroy the client's pool that has the same label */
	WIRE_SETTLED = 1 << 4, /* any request: the client has the replies to all earlier ones */
	WIRE_IF_EPHEMERAL = 1 << 5, /* flush, destroy pool: leave a persistent pool as it is */
};

struct wire_request {
	uint8_t op;
	uint8_t flags;
	wire_u16 count;  /* pages, from index upwards: put, get and flush_page only */
	wire_u32 length; /* bytes that follow */
	wire_u64 tag;    /* one more than the session's previous request; the same in a replay */
	wire_u32 pool;
	wire_u32 index;
	wire_u64 object[3];
};

/* Pool flags. The zero value is a private ephemeral pool of 4 KiB pages. */
#define WIRE_POOL_PERSISTENT     0x00000001U
#define WIRE_POOL_SHARED         0x00000002U
#define WIRE_POOL_PAGE_SIZE_MASK 0x000000f0U /* log2 of the page size, less 12 */
#define WIRE_POOL_VERSION_MASK   0xff000000U

#define WIRE_EXPORT_MARK '\001' /* starts the label of an NBD export's pool, and of no other */

/* Follows WIRE_NEW_POOL. */
struct wire_new_pool {
	wire_u32 flags;
	wire_u32 reserved; /* persistent pools: 0, or room for just this many pages of object 0 */
	uint8_t uuid[WIRE_UUID_SIZE]; /* shared pools only */
	char label[WIRE_NAME_SIZE];   /* empty for none */
};

/*
 * A get has one reply for each page, whatever its status; any other request has one reply.
 *
 *   op          value                             status
 *   new_pool    the pool's id
 *   put         bit n: page index + n was stored  the first refusal's cause
 *   get         the page's index                  WIRE_OK and the page, or WIRE_MISS
 *   flush_page  how many pages were there
 *   pool_info   the pool's flags
 */
struct wire_reply {
	uint8_t op;
	uint8_t status;
	wire_u16 length; /* bytes that follow */
	wire_u32 value;
	wire_u64 tag;
};

_Static_assert(sizeof(struct wire_hello) == 128, "wire layout");
_Static_assert(sizeof(struct wire_challenge) == 48, "wire layout");
_Static_assert(sizeof(struct wire_welcome) == 72, "wire layout");
_Static_assert(sizeof(struct wire_request) == 48, "wire layout");
_Static_assert(sizeof(struct wire_new_pool) == 88, "wire layout");
_Static_assert(sizeof(struct wire_reply) == 16, "wire layout");

#endif
