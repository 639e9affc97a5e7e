/* The lists of counters, public through tmem/stats.h. Each calls X(ID, name, help). */
#ifndef TMEM_POOLS_COUNTERS_H
#define TMEM_POOLS_COUNTERS_H

/* Things that happened: these only grow. */
#define STORE_EVENTS(X)                                                                    \
	X(PUTS_STORED, puts_stored, "Puts accepted")                                       \
	X(PUTS_FULL, puts_full, "Puts refused for lack of memory")                         \
	X(PUTS_OVER_LIMIT, puts_over_limit, "Puts refused at the client's limit or cap")   \
	X(PUTS_FROZEN, puts_frozen, "Puts refused while frozen")                           \
	X(PUTS_BAD_PAYLOAD, puts_bad_payload, "Puts refused for a malformed LZ4 block")    \
	X(PUTS_DELAYED, puts_delayed, "Times that a put had to wait for reclaim")          \
	X(PUTS_DEDUPLICATED, puts_deduplicated, "Puts that found their content stored")    \
	X(GET_HITS, get_hits, "Gets that found the page")                                  \
	X(GET_MISSES, get_misses, "Gets that did not")                                     \
	X(PAGE_FLUSH_HITS, page_flush_hits, "Page flushes that found the page")            \
	X(PAGE_FLUSH_MISSES, page_flush_misses, "Page flushes that did not")               \
	X(OBJECT_FLUSH_HITS, object_flush_hits, "Object flushes that found the object")    \
	X(OBJECT_FLUSH_MISSES, object_flush_misses, "Object flushes that did not")         \
	X(NO_POOL, no_pool, "Operations that named no pool of the client")                 \
	X(POOLS_CREATED, pools_created, "Pools created or joined")                         \
	X(POOLS_REFUSED, pools_refused, "Pools refused")                                   \
	X(POOLS_DESTROYED, pools_destroyed, "Pools destroyed or left")                     \
	X(EVICTIONS, evictions, "Ephemeral pages evicted")                                 \
	X(LATE_COMPRESSIONS, late_compressions, "Pages compressed after they were stored") \
	X(MOVES, moves, "Bodies and index nodes moved by compaction")

/* What is held now. A deduplicated body counts for each page that has it. */
#define STORE_GAUGES(X)                                                                    \
	X(PERSISTENT_PAGES, persistent_pages, "Pages in persistent pools")                 \
	X(EPHEMERAL_PAGES, ephemeral_pages, "Pages in ephemeral pools")                    \
	X(COMPRESSED_PAGES, compressed_pages, "Pages held as LZ4 blocks")                  \
	X(TRIMMED_PAGES, trimmed_pages, "Pages held without their trailing zeros")         \
	X(FILLED_PAGES, filled_pages, "Zero and same-filled pages")                        \
	X(BODY_BYTES, body_bytes, "Memory billed for the content of pages")                \
	X(INDEX_BYTES, index_bytes, "Memory billed for the index and for pools")           \
	X(FREEABLE_BYTES, freeable_bytes, "Memory billed for ephemeral pages and index")   \
	X(COMPRESSION_SAVED_BYTES, compression_saved_bytes, "Memory saved by compression") \
	X(TRIM_SAVED_BYTES, trim_saved_bytes, "Memory saved by cutting trailing zeros")    \
	X(FILL_SAVED_BYTES, fill_saved_bytes, "Memory saved on zero and same-filled pages")

#define STORE_ENUMERATE(id, name, help) STORE_COUNT_##id,
enum store_event {
	STORE_EVENTS(STORE_ENUMERATE) STORE_EVENT_COUNT
};
enum store_gauge {
	STORE_GAUGES(STORE_ENUMERATE) STORE_GAUGE_COUNT
};

#endif
