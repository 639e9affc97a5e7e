/*
 * Each failure puts its source in debt for a time, and the debt sets the delay. Sources that
 * collide in the table overwrite each other, so none ever pays for another. Updates race, which
 * can only forgive a failure.
 */
#include "net/clients/login_throttle.h"

#include "kernel/kernel.h"
#include "net/base/base.h"
#include "net/config/values.h"

#include <stdatomic.h>

#define NS_PER_SECOND 1000000000ULL
#define SOURCE_BITS   10U

#define DEBT_PER_FAILURE_S 10U
#define DEBT_FREE_S        50U /* a few typing mistakes cost nothing */
#define DEBT_HEAVY_S       150U
#define DEBT_MAX_S         300U

#define LOG_BURST      10U
#define LOG_INTERVAL_S 10U

struct throttle {
	_Atomic uint64_t failures;
	_Atomic uint32_t log_clear_s; /* when the lines logged so far will have been paid for */
	uint32_t hash_factor;
	/* High 32 bits: the source address. Low 32 bits: the second at which its debt ends. */
	_Atomic uint64_t sources[1U << SOURCE_BITS];
};

static struct throttle *throttle;

void login_throttle_init(void)
{
	throttle = memory_claim(sizeof(*throttle), CACHE_LINE);
	random_bytes(&throttle->hash_factor, sizeof(throttle->hash_factor));
	throttle->hash_factor |= 1;
}

static uint32_t clock_s(void)
{
	return (uint32_t)(clock_ns() / NS_PER_SECOND);
}

static _Atomic uint64_t *source_of(uint32_t address)
{
	return &throttle->sources[address * throttle->hash_factor >> (32 - SOURCE_BITS)];
}

static uint32_t debt_of(uint32_t address, uint32_t now_s)
{
	uint64_t source = atomic_load_explicit(source_of(address), memory_order_relaxed);
	uint32_t end_s = (uint32_t)source;

	return source >> 32 == address && end_s > now_s ? end_s - now_s : 0;
}

uint64_t login_not_before(const struct stream *stream)
{
	uint32_t debt_s = debt_of(stream->peer_address, clock_s());

	if (debt_s <= DEBT_FREE_S)
		return 0;
	return clock_ns() + (debt_s <= DEBT_HEAVY_S ? 1 : 2) * NS_PER_SECOND;
}

static bool may_log(uint32_t now_s)
{
	uint32_t clear_s = atomic_load_explicit(&throttle->log_clear_s, memory_order_relaxed);
	uint32_t next_s = (clear_s > now_s ? clear_s : now_s) + LOG_INTERVAL_S;

	return next_s - now_s <= LOG_BURST * LOG_INTERVAL_S &&
	       atomic_compare_exchange_strong(&throttle->log_clear_s, &clear_s, next_s);
}

void login_note_failure(const struct stream *stream, const char *service, const char *name)
{
	char source[IPV4_TEXT_SIZE];
	uint64_t failures = atomic_fetch_add(&throttle->failures, 1) + 1;
	uint32_t now_s = clock_s();
	uint32_t debt_s = debt_of(stream->peer_address, now_s) + DEBT_PER_FAILURE_S;

	if (debt_s > DEBT_MAX_S)
		debt_s = DEBT_MAX_S;
	atomic_store_explicit(source_of(stream->peer_address),
	                      (uint64_t)stream->peer_address << 32 | (now_s + debt_s),
	                      memory_order_relaxed);
	format_ipv4(stream->peer_address, source);
	if (may_log(now_s))
		log_line("%s: failed login from %s (%llu in all)%s%s", service, source,
		         (unsigned long long)failures, name ? " as " : "", name ? name : "");
}

uint64_t login_failure_count(void)
{
	return atomic_load(&throttle->failures);
}
