/* Fetches the statistics, adds what follows from them, and prints them for people. */
#include "tools/tmem-admin/stats.h"

#include <math.h>
#include <string.h>

#include "tools/tmem-admin/command.h"
#include "tools/tmem-admin/display.h"

#define BYTES(object, path) show_bytes(number_at(object, path))
#define COUNT(object, path) show_count(number_at(object, path))

uint64_t stats_gets(json_t *holder)
{
	return number_at(holder, "store.get_hits") + number_at(holder, "store.get_misses");
}

uint64_t stats_refusals(json_t *holder)
{
	return number_at(holder, "store.puts_full") + number_at(holder, "store.puts_over_limit") +
	       number_at(holder, "store.puts_frozen") + number_at(holder, "store.puts_bad_payload");
}

uint64_t stats_flushes(json_t *holder)
{
	return number_at(holder, "store.page_flush_hits") +
	       number_at(holder, "store.page_flush_misses") +
	       number_at(holder, "store.object_flush_hits") +
	       number_at(holder, "store.object_flush_misses");
}

uint64_t stats_billed_bytes(json_t *holder)
{
	return number_at(holder, "store.body_bytes") + number_at(holder, "store.index_bytes");
}

static json_int_t sample_count(json_t *latency)
{
	json_int_t count = 0;
	json_t *bucket;

	FOR_EACH(bucket, value_at(latency, "buckets"))
		count += json_integer_value(bucket);
	return count;
}

/* Bucket n starts at 2^n ns; samples are taken to lie evenly within it. */
uint64_t latency_percentile(json_t *latency, double fraction)
{
	double rank = fraction * (double)sample_count(latency);
	json_t *bucket;

	FOR_EACH(bucket, value_at(latency, "buckets")) {
		double count = json_number_value(bucket);

		if (count > 0 && rank <= count)
			return (uint64_t)ldexp(1 + rank / count, (int)bucket_index);
		rank -= count;
	}
	return 0;
}

static void index_latency(json_t *stats)
{
	static const struct {
		const char *name;
		double fraction;
	} points[] = { { "p50_ns", .5 }, { "p90_ns", .9 }, { "p99_ns", .99 }, { "p999_ns", .999 } };
	json_t *by_operation = json_object();
	json_t *latency;

	FOR_EACH(latency, value_at(stats, "timings")) {
		json_int_t count = sample_count(latency);

		json_object_set(by_operation, text_at(latency, "operation"), latency);
		json_object_del(latency, "operation");
		json_object_set_new(latency, "count", json_integer(count));
		for (size_t i = 0; i < COUNT_OF(points); i++) {
			json_int_t ns = (json_int_t)latency_percentile(latency, points[i].fraction);

			json_object_set_new(latency, points[i].name,
			                    count ? json_integer(ns) : json_null());
		}
	}
	json_object_del(stats, "timings");
	json_object_set_new(stats, "latency", by_operation);
}

static void add_hit_ratio(json_t *holder)
{
	double hits = (double)number_at(holder, "store.get_hits");
	uint64_t gets = stats_gets(holder);

	json_object_set_new(holder, "hit_ratio",
	                    gets ? json_real(hits / (double)gets) : json_null());
}

json_t *stats_fetch(bool with_pools, struct failure *failure)
{
	struct record request;

	request_start(&request, "stats", NULL);
	record_boolean(&request, "without_pools", !with_pools);

	json_t *stats = node_try(&request, failure);

	if (!stats)
		return NULL;

	json_t *pools_by_client = json_object();
	json_t *item;

	add_hit_ratio(stats);
	index_latency(stats);
	FOR_EACH(item, reply_list(stats, "clients")) {
		add_hit_ratio(item);
		if (with_pools)
			json_object_set(pools_by_client, text_at(item, "name"),
			                reply_list(item, "pools"));
	}
	FOR_EACH(item, value_at(stats, "pools")) {
		add_hit_ratio(item);
		json_array_append(json_object_get(pools_by_client, text_at(item, "client")), item);
	}
	json_object_del(stats, "pools");
	json_decref(pools_by_client);
	return stats;
}

json_t *run_stats(char **arguments)
{
	struct failure failure;
	json_t *stats = stats_fetch(!options[OPTION_NO_POOLS], &failure);

	(void)arguments;
	if (!stats)
		die(failure.code, "%s", failure.cause.text);
	return stats;
}

static struct phrase hit_share(json_t *holder)
{
	return show_share(number_at(holder, "store.get_hits"), stats_gets(holder));
}

static void print_summary(json_t *s)
{
	const char *version = text_at(s, "version"); /* 0.1.0 reports none */

	printf("Node     %sup %s, CPUs %s, clients %s, pools %s%s\n",
	       *version ? phrase("version %s, ", harmless(version).text).text : "",
	       show_uptime(number_at(s, "uptime_seconds")).text, COUNT(s, "cpu_count").text,
	       COUNT(s, "client_count").text, COUNT(s, "pool_count").text,
	       true_at(s, "frozen") ? ", FROZEN" : "");
	printf("Memory   %s of %s used (%s), %s free, %s freeable\n",
	       BYTES(s, "memory.used_bytes").text, BYTES(s, "memory.total_bytes").text,
	       show_share(number_at(s, "memory.used_bytes"), number_at(s, "memory.total_bytes"))
	               .text,
	       BYTES(s, "memory.free_bytes").text, BYTES(s, "memory.freeable_bytes").text);
	printf("         %s of %s committed to persistent pages and reserves\n",
	       BYTES(s, "memory.committed_bytes").text, BYTES(s, "memory.commit_limit_bytes").text);
	printf("Pages    %s (%s): %s persistent, %s ephemeral\n", COUNT(s, "pages.stored").text,
	       show_bytes(number_at(s, "pages.stored") * WIRE_PAGE_SIZE).text,
	       COUNT(s, "pages.persistent").text, COUNT(s, "pages.ephemeral").text);
	printf("Saved    %s compressed, %s deduplicated, %s same-filled, %s trimmed\n",
	       BYTES(s, "store.compression_saved_bytes").text,
	       BYTES(s, "memory.dedup_saved_bytes").text, BYTES(s, "store.fill_saved_bytes").text,
	       BYTES(s, "store.trim_saved_bytes").text);
	printf("Puts     %s stored; refused: %s full, %s over limit, %s frozen, %s malformed\n",
	       COUNT(s, "store.puts_stored").text, COUNT(s, "store.puts_full").text,
	       COUNT(s, "store.puts_over_limit").text, COUNT(s, "store.puts_frozen").text,
	       COUNT(s, "store.puts_bad_payload").text);
	printf("Gets     %s hits, %s misses, hit ratio %s\n", COUNT(s, "store.get_hits").text,
	       COUNT(s, "store.get_misses").text, hit_share(s).text);
	printf("Removed  %s flushes, %s evictions\n", show_count(stats_flushes(s)).text,
	       COUNT(s, "store.evictions").text);
	printf("Network  %s in, %s out, %s resent, connections %s, failed logins %s\n",
	       BYTES(s, "network.bytes_received").text, BYTES(s, "network.bytes_sent").text,
	       COUNT(s, "network.retransmissions").text, COUNT(s, "network.connections").text,
	       COUNT(s, "failed_logins").text);
}

static void print_section(json_t *table)
{
	if (json_array_size(table) == 1) {
		json_decref(table);
		return;
	}
	putchar('\n');
	table_finish(table);
}

#define POOL_HEADINGS "CLIENT\t>POOL\tKIND\t>PAGES\t>MEMORY\t>HITS\tLABEL\tUUID"

static void add_pools(json_t *table, json_t *pools)
{
	json_t *pool;

	FOR_EACH(pool, pools)
		TABLE_ROW(table, harmless(text_at(pool, "client")),
		          phrase("%u", (uint32_t)number_at(pool, "id")),
		          harmless(true_at(pool, "export") ? "export" : text_at(pool, "kind")),
		          COUNT(pool, "pages.stored"), show_bytes(stats_billed_bytes(pool)),
		          hit_share(pool), harmless(text_at(pool, "label")),
		          harmless(text_at(pool, "uuid")));
}

void print_pools(json_t *result)
{
	json_t *table = table_start(POOL_HEADINGS);

	add_pools(table, value_at(result, "pools"));
	table_finish(table);
}

void print_stats(json_t *result)
{
	json_t *latency = table_start("LATENCY\t>SAMPLES\t>P50\t>P90\t>P99\t>P99.9");
	json_t *cpus =
		table_start(">CPU\t>NUMA\t>CONNECTIONS\t>REQUESTS\t>PUTS\t>GETS\t>EVICTIONS");
	json_t *clients = table_start(
		"CLIENT\t>PERSISTENT\t>EPHEMERAL\t>MEMORY\t>PUTS\t>REFUSED\t>GETS\t>HITS\t");
	json_t *pools = table_start(POOL_HEADINGS);
	const char *operation;
	json_t *item;

	json_object_foreach(value_at(result, "latency"), operation, item) {
		if (number_at(item, "count"))
			TABLE_ROW(latency, harmless(operation), COUNT(item, "count"),
			          show_time(number_at(item, "p50_ns")),
			          show_time(number_at(item, "p90_ns")),
			          show_time(number_at(item, "p99_ns")),
			          show_time(number_at(item, "p999_ns")));
	}
	FOR_EACH(item, value_at(result, "cpus"))
		TABLE_ROW(cpus, COUNT(item, "cpu"), COUNT(item, "numa_node"),
		          COUNT(item, "network.connections"), COUNT(item, "protocol.requests"),
		          COUNT(item, "store.puts_stored"), show_count(stats_gets(item)),
		          COUNT(item, "store.evictions"));
	FOR_EACH(item, value_at(result, "clients")) {
		TABLE_ROW(clients, harmless(text_at(item, "name")), COUNT(item, "pages.persistent"),
		          COUNT(item, "pages.ephemeral"), show_bytes(stats_billed_bytes(item)),
		          COUNT(item, "store.puts_stored"), show_count(stats_refusals(item)),
		          show_count(stats_gets(item)), hit_share(item),
		          harmless(true_at(item, "revoked")  ? "revoked"
		                   : true_at(item, "frozen") ? "frozen"
		                                             : ""));
		add_pools(pools, value_at(item, "pools"));
	}
	print_summary(result);
	print_section(latency);
	print_section(cpus);
	print_section(clients);
	print_section(pools);
}
