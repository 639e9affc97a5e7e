/*
 * Reclaim keeps memory free, by late compression, eviction and compaction. All of it comes in
 * bounded steps, which the CPUs take between requests (background reclaim) and which a put takes
 * itself when memory is short (direct reclaim). Whatever it frees can be used again only after a
 * grace period, which is the job of tmem/base/qsbr.c.
 */
#ifndef TMEM_RECLAIM_RECLAIM_H
#define TMEM_RECLAIM_RECLAIM_H

#include "tmem/pools/pools.h"

struct reclaim {
	/* The settings of struct store_tunables. */
	_Atomic(enum store_compression) compression;
	_Atomic uint32_t ageing_seconds;
	_Atomic uint32_t compress_above_percent;
	_Atomic uint32_t free_min_permille;
	_Atomic uint32_t free_max_permille;
	_Atomic int64_t compress_below; /* compress_above_percent, as bytes of room left */

	_Atomic int64_t free_target; /* the watermark, in bytes, below which reclaim runs */
	struct ghost_table {
		_Atomic uint32_t *entries; /* any content will do at start */
		uint32_t size;
		uint64_t seed;
	} ghosts;

	_Alignas(64) _Atomic uint64_t next_tick_ms;
	_Atomic bool fell_behind;      /* a put has had to reclaim since the last tick */
	_Atomic int64_t evict_request; /* bytes that the operator still wants evicted */
};

struct reclaim_cpu {
	struct pool_cpu pools;
	struct reclaim *shared;
	uint64_t now_ms;
	uint64_t next_tick_ms;
	uint32_t busy_polls;
	bool served;          /* this CPU has served a page since the last poll */
	bool idle_work;       /* there may be work that can wait */
	uint32_t last_client; /* of the round robin */

	struct store_client *victim;
	int64_t victim_budget;

	struct segment *compacting;
	void *last_moved;
	uint32_t compacted; /* segments that are only waiting for a grace period */
};

/* balance.c */

/* One step of background reclaim. Returns true if there is more to do. */
bool reclaim_background(struct reclaim_cpu *cpu, uint64_t now_ms);

/* Direct reclaim, if it is needed. STORE_OK if a put to the pool may go ahead. */
enum store_result reclaim_for_put(struct reclaim_cpu *cpu, struct pool *pool);

/* Tries to lower what is committed to persistent pages. False if nothing more can be done. */
bool reclaim_commitment(struct reclaim_cpu *cpu);

/* Whether a put should compress its page itself. */
bool reclaim_compresses_now(const struct reclaim_cpu *cpu, const struct store_client *client);

/* evict.c */

/* The history bits for an ephemeral page that is put in place of `old`, which may be empty. */
slot_t evict_admit(struct reclaim_cpu *cpu, struct pool *pool, const struct key *key, slot_t old);

/* A page's slot after a whole lap of the ageing hand has found it untouched. */
slot_t evict_age(slot_t page);

/*
 * These return the bytes evicted, which may be 0 for some steps in a row, or -1 if there is no page
 * to evict. It is `urgent` when puts are about to wait.
 */
int64_t evict_from(struct reclaim_cpu *cpu, struct store_client *client, bool urgent);
int64_t evict_fairly(struct reclaim_cpu *cpu, bool urgent);

/* ghost.c */

/* Records a page that has left: `taken` by a get, or else evicted. */
void ghost_remember(const struct ghost_table *ghosts, const struct pool *pool,
                    const struct key *key, bool taken);

/* Whether the page was taken, or was evicted only lately. Removes its ghost. */
bool ghost_refault(const struct ghost_table *ghosts, const struct pool *pool,
                   const struct key *key);

/* clock.c */

/* One bounded advance of a clock hand. */
struct clock_scan {
	struct pool_cpu *cpu;
	struct store_client *client;
	bool ephemeral_only;
	/* Called for each page. Lowers `budget` by what it achieves. */
	void (*visit)(struct clock_scan *scan, struct pool *pool, const struct key *key,
	              struct index_cursor cursor);
	int64_t budget;
};

enum clock_result {
	CLOCK_BUSY, /* another CPU is advancing this hand */
	CLOCK_MOVED,
	CLOCK_ENDED_LAP,
};

/* Goes on until the budget is spent, the lap ends or enough leaves have passed. */
enum clock_result clock_advance(struct clock_hand *hand, struct clock_scan *scan);

/* ageing.c */

enum late_compression {
	COMPRESS_NONE,
	COMPRESS_COLD,
	COMPRESS_ANY,
};

enum clock_result ageing_step(struct reclaim_cpu *cpu, struct store_client *client, bool ageing,
                              enum late_compression compression);

/* compact.c */

/* Gives a page another body with the same content, and frees whichever body is left unused. */
bool replace_body(struct pool_cpu *cpu, struct pool *pool, const struct key *key,
                  struct index_cursor cursor, slot_t body);

/* Goes on emptying a segment, or picks one of at least that level. False if it can do neither. */
bool compact_step(struct reclaim_cpu *cpu, enum segment_level least);

#endif
