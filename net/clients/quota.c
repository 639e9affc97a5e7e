/*
 * A new connection increments its client's count, sums all counts, and backs out if over the limit.
 * Connections that race for the last place may all be refused, but never all admitted.
 */
#include "net/clients/quota.h"

#include "kernel/kernel.h"
#include "net/base/counters.h"
#include "net/base/limits.h"
#include "net/clients/registry.h"

#include <stdatomic.h>

typedef _Atomic uint32_t client_counts[CLIENTS_MAX];

struct quotas {
	_Atomic uint64_t next_log_ns;
	client_counts held;
	client_counts tls_held[]; /* by CPU */
};

/* The limits for one kind of connection: all, or TLS. */
struct quota_limits {
	uint32_t limit;
	uint32_t guaranteed; /* to each client */
	uint32_t margin;     /* allowed past the limit, for guarantees and replacements */
};

static struct quotas *quotas;

void quotas_init(void)
{
	quotas = memory_claim(sizeof(*quotas) + cpu_count() * sizeof(client_counts), CACHE_LINE);
}

/* The guarantees are on top of the promised number, so that one client can have all of that. */
static struct quota_limits connection_limits(void)
{
	uint32_t promised = promised_connections(memory_usable_bytes());
	uint32_t spare = promised / LIMIT_GUARANTEED_SHARE;

	return (struct quota_limits){ promised + spare,
		                      max_u32(spare / max_u32(clients_count(), 1), 1), spare / 2 };
}

static struct quota_limits tls_limits(void)
{
	return (struct quota_limits){ tls_slots_per_cpu(memory_usable_bytes(), cpu_count()), 1, 0 };
}

/* The counts include the connection that is asking. */
static bool admits(const client_counts held, struct quota_limits limits,
                   const struct quota_request *request)
{
	uint32_t taken = 0, unused_guarantees = limits.guaranteed * clients_count();

	for (uint32_t number = 0; number < CLIENTS_MAX; number++) {
		uint32_t count = atomic_load(&held[number]); /* pairs with quota_acquire() */

		taken += count;
		unused_guarantees -= min_u32(unused_guarantees, min_u32(count, limits.guaranteed));
	}
	if (request->replacing || held[request->client_number] <= limits.guaranteed)
		return taken <= limits.limit + limits.margin;
	/* Unused guarantees hold back at most half the limit, however many clients are away. */
	return taken + min_u32(unused_guarantees, limits.limit / 2) <= limits.limit;
}

enum quota_result quota_acquire(struct quota_hold *quota, const struct quota_request *request)
{
	_Atomic uint32_t *tls_held = quotas->tls_held[cpu_current()];
	enum quota_result answer = QUOTA_GRANTED;

	quota->count = &quotas->held[request->client_number];
	atomic_fetch_add(quota->count, 1); /* pairs with admits(), on a racing CPU */
	if (!admits(quotas->held, connection_limits(), request)) {
		answer = QUOTA_NO_CONNECTION;
	} else if (request->over_tls) {
		quota->tls_count = &tls_held[request->client_number];
		atomic_fetch_add(quota->tls_count, 1);
		if (!admits(tls_held, tls_limits(), request))
			answer = QUOTA_NO_TLS;
	}
	if (answer != QUOTA_GRANTED)
		quota_release(quota);
	return answer;
}

void quota_release(struct quota_hold *quota)
{
	if (quota->count)
		atomic_fetch_sub(quota->count, 1);
	if (quota->tls_count)
		atomic_fetch_sub(quota->tls_count, 1);
	*quota = (struct quota_hold){ 0 };
}

void quota_note_refusal(enum quota_result answer, const char *client_name)
{
	uint64_t now_ns = clock_ns(), due_ns = atomic_load(&quotas->next_log_ns);
	bool for_tls = answer == QUOTA_NO_TLS;

	if (for_tls)
		net_count(NET_COUNT_TLS_REFUSED, 1);
	if (now_ns < due_ns ||
	    !atomic_compare_exchange_strong(&quotas->next_log_ns, &due_ns,
	                                    now_ns + LIMIT_REFUSAL_LOG_MS * NS_PER_MS))
		return;
	log_line("refused %s%s at the limit of %u %s", client_name ? "client " : "a client",
	         client_name ? client_name : "",
	         (for_tls ? tls_limits() : connection_limits()).limit,
	         for_tls ? "TLS connections on a CPU" : "connections");
}
