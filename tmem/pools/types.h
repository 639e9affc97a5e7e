/* Results, clients' policies and kinds of pools. They are public: tmem/store.h includes this. */
#ifndef TMEM_POOLS_TYPES_H
#define TMEM_POOLS_TYPES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define STORE_UUID_SIZE        16U
#define STORE_LABEL_SIZE       64U /* with the NUL */
#define STORE_POOLS_PER_CLIENT 256U
#define STORE_MAX_WEIGHT       10000U
#define STORE_UNLIMITED        UINT64_MAX

enum store_result {
	STORE_OK,
	STORE_MISS,
	STORE_AGAIN,
	STORE_FULL,
	STORE_OVER_LIMIT,
	STORE_FROZEN,
	STORE_BAD_PAYLOAD,
	STORE_NO_POOL,
	STORE_TOO_MANY, /* pools or clients */
	STORE_IN_USE,   /* label or pool id */
};

enum store_compression {
	STORE_COMPRESS_DEFAULT, /* a client follows the node; the node uses auto */
	STORE_COMPRESS_OFF,
	STORE_COMPRESS_ALWAYS,
	STORE_COMPRESS_AUTO,
};

struct store_policy {
	uint32_t weight;        /* share of ephemeral memory under pressure: 1-STORE_MAX_WEIGHT */
	uint64_t cap_bytes;     /* most ephemeral memory, index included */
	uint64_t limit_pages;   /* most persistent pages */
	uint64_t reserve_pages; /* persistent pages for which there is always room */
	enum store_compression compression;
	bool deduplicate;
	uint32_t dedup_group; /* clients with the same number share bodies; 0: this client alone */
	bool frozen;
};

#define STORE_DEFAULT_POLICY                                                                    \
	((struct store_policy){ 1, STORE_UNLIMITED, STORE_UNLIMITED, 0, STORE_COMPRESS_DEFAULT, \
	                        true, 0, false })

enum store_pool_kind {
	STORE_PRIVATE_EPHEMERAL,
	STORE_SHARED_EPHEMERAL,
	STORE_PERSISTENT,
};

struct store_pool_spec {
	enum store_pool_kind kind;
	uint32_t id;                   /* 0 lets the store choose */
	uint8_t uuid[STORE_UUID_SIZE]; /* shared pools: joins the one that has it, if any */
	char label[STORE_LABEL_SIZE];  /* unique within the client, or empty */
	/*
	 * If not 0, a persistent pool that holds just this many pages, as object 0 from index 0.
	 * Their room is set aside and counted against the limit now, and no put lacks it later,
	 * not even while the client is frozen.
	 */
	uint64_t prepaid_pages;
};

#endif
