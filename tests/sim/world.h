/*
 * What every part of the simulation shares: the clock, the dice, the trace and the counts. All that
 * happens follows from the seed, so nothing here may read the real time or depend on an address,
 * and no argument of a trace may roll the dice.
 */
#ifndef TESTS_SIM_WORLD_H
#define TESTS_SIM_WORLD_H

#include "net/base/base.h"
#include "tests/fake/machine.h"

#define MICROSECOND 1000ULL
#define MILLISECOND 1000000ULL
#define SECOND      1000000000ULL

#define NODES 2U

/* X(ID, what is counted). A run fails if one of these never happens. */
#define EVENTS(X)                                                                     \
	X(PREEMPTION, "CPUs held up at an atomic operation")                          \
	X(PARTIAL_WRITE, "partial writes")                                            \
	X(PARTIAL_READ, "partial deliveries")                                         \
	X(INTERRUPTION, "interrupted system calls")                                   \
	X(CUT_IN_LOGIN, "connections cut within the login")                           \
	X(CUT_IN_REQUEST, "connections cut within the requests")                      \
	X(CUT_IN_REPLY, "connections cut within the replies")                         \
	X(STALL, "connections stalled")                                               \
	X(LATE_BYTES, "deliveries on a connection whose replacement was in use")      \
	X(REBOOT, "reboots")                                                          \
	X(NO_MALLOC, "failures of malloc in libtmem")                                 \
	X(NO_SOCKET, "failures to get a socket or random numbers")                    \
	X(NO_CONNECTION, "connections for which a node had no room")                  \
	X(NO_BUFFER, "turns in which a connection had no buffer for replies")         \
	X(NO_FRAME, "failures to allocate a frame in the store")                      \
	X(NO_RECORD, "failures to allocate a record or an index node in the store")   \
	X(NO_RESERVE, "failures to reserve room for a taken page")                    \
	X(FENCE, "connections fenced")                                                \
	X(REPLAY, "requests replayed")                                                \
	X(RECYCLED_SESSION, "sessions forgotten for lack of room")                    \
	X(EVICTION, "pages evicted")                                                  \
	X(MOVE, "bodies and index nodes moved")                                       \
	X(LATE_COMPRESSION, "pages compressed late")                                  \
	X(DEDUPLICATION, "pages deduplicated")                                        \
	X(MIGRATION, "migrations")                                                    \
	X(MIGRATION_UNDER_WAY, "operations that a migration overtook")                \
	X(MIGRATION_FINISHED_LATER, "migrations finished by repeating the command")   \
	X(CHANGE_NOTED, "changes noted during a copy")                                \
	X(TAKEN_CARRIED, "taken pages carried to the other node")                     \
	X(BREAK_SEND, "migrations disturbed at transfer.send")                        \
	X(BREAK_READ, "migrations disturbed at transfer.read")                        \
	X(BREAK_RECEIVE, "migrations disturbed at transfer.receive")                  \
	X(BREAK_PAGE, "migrations disturbed at a page")                               \
	X(BREAK_PAUSE, "migrations disturbed at transfer.pause")                      \
	X(BREAK_SESSION, "migrations disturbed at a session")                         \
	X(BREAK_END, "migrations disturbed at the last record")                       \
	X(BREAK_REDIRECT, "migrations disturbed at transfer.redirect")                \
	X(BREAK_START, "migrations disturbed at transfer.start")                      \
	X(LATE_COMMAND, "admin requests held up until a later migration's hand-over") \
	X(STORED, "puts stored")                                                      \
	X(FULL, "puts refused: full")                                                 \
	X(OVER_LIMIT, "puts refused: over the limit")                                 \
	X(FROZEN, "puts refused: frozen")                                             \
	X(PERSISTENT_HIT, "hits in persistent pools")                                 \
	X(PRIVATE_HIT, "hits in private ephemeral pools")                             \
	X(SHARED_HIT, "hits in shared pools")                                         \
	X(KEPT, "hits with KEEP")                                                     \
	X(TAKEN, "hits with TAKE")                                                    \
	X(MISS, "misses")                                                             \
	X(BUSY, "takes put off")                                                      \
	X(PAGE_FLUSH, "pages flushed")                                                \
	X(OBJECT_FLUSH, "objects flushed")                                            \
	X(POOL_REPLACED, "pools replaced by label")                                   \
	X(POOL_DESTROYED, "pools destroyed")                                          \
	X(POOL_REFUSED, "pools refused: too many")                                    \
	X(POOL_DENIED, "pools denied: another's UUID")                                \
	X(POOL_GONE, "operations on a destroyed pool turned away")                    \
	X(FOREIGN_POOL, "operations on another client's pool turned away")            \
	X(UNREACHABLE, "operations failed: unreachable")                              \
	X(FORGOTTEN, "operations failed: forgotten")                                  \
	X(LOST, "operations failed: lost")                                            \
	X(RACE, "handles on which sessions raced")                                    \
	X(AUDITED, "persistent pages read back at the end")

#define EVENT_ENUMERATE(id, text) EVENT_##id,
enum event {
	EVENTS(EVENT_ENUMERATE) EVENT_COUNT
};

/* Each seed has its own mix of faults: one chance in so many, or none for 0. */
struct odds {
	uint32_t line_fault;
	uint32_t fragment;
	uint32_t system_call;
	uint32_t allocation;
	uint32_t buffer;
	uint32_t heap;
	uint32_t reserve;
	uint32_t disturbance; /* of a migration */
	uint32_t reboot;      /* for each of an operator's actions */
	uint32_t coincidence; /* of a node's random numbers */
};

extern struct world {
	uint64_t seed;
	uint64_t now_ns;
	uint64_t dice;
	uint64_t hash; /* of all that has happened */
	struct odds odds;
	uint32_t longest_slice; /* of atomic operations, between two preemptions */
	int32_t work_left;      /* for the clients, in operations */
	bool calm;              /* the faults are over, and everything must work */
	bool tracing;
} world;

extern uint64_t event_counts[EVENT_COUNT];

static inline void count(enum event event)
{
	event_counts[event]++;
}

uint32_t below(uint32_t bound);
void fill_randomly(void *buffer, size_t size);

/* As likely to be in any power of two between them as in any other. */
uint64_t spread(uint64_t least, uint64_t most);

static inline bool one_in(uint32_t odds)
{
	return odds && below(odds) == 0;
}

static inline bool strikes(uint32_t odds)
{
	return !world.calm && one_in(odds);
}

static inline void add_to_hash(uint64_t value)
{
	world.hash = (world.hash ^ world.hash >> 32 ^ value) * 0x9e3779b97f4a7c15;
}

void trace_line(const char *format, ...) __attribute__((format(printf, 1, 2)));
#define TRACE(...) (world.tracing ? trace_line(__VA_ARGS__) : (void)0)

_Noreturn void violation(const char *format, ...) __attribute__((format(printf, 1, 2)));
#define EXPECT(condition, ...) ((condition) ? (void)0 : violation(__VA_ARGS__))

#endif
