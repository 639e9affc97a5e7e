/* The statistics as Prometheus text. The node's own lists of counters supply names and help. */
#include <inttypes.h>
#include <math.h>

#include "net/wire/counters.h"
#include "tmem/stats.h"
#include "tools/tmem-admin/command.h"
#include "tools/tmem-admin/display.h"
#include "tools/tmem-admin/stats.h"

struct metric {
	const char *path; /* in the JSON */
	const char *name;
	bool is_counter;
	const char *help;
};

#define STORE_EVENT(id, name, help)    { "store." #name, #name, true, help },
#define STORE_GAUGE(id, name, help)    { "store." #name, #name, false, help },
#define NETWORK_EVENT(id, name, help)  { "network." #name, "network_" #name, true, help },
#define NETWORK_GAUGE(id, name, help)  { "network." #name, "network_" #name, false, help },
#define PROTOCOL_EVENT(id, name, help) { "protocol." #name, "protocol_" #name, true, help },
#define MEMORY(name, is_counter, help) { "memory." #name, "memory_" #name, is_counter, help },

/* clang-format off */
static const struct metric metrics[] = {
	{ "uptime_seconds", "uptime_seconds", false, "Time since boot" },
	{ "cpu_count", "cpus", false, "CPUs" },
	{ "client_count", "clients", false, "Clients" },
	{ "pool_count", "pools", false, "Pools" },
	{ "failed_logins", "failed_logins", true, "Failed logins on any port" },
	{ "frozen", "frozen", false, "Whether puts are refused" },
	{ "revoked", "revoked", false, "Whether the client is cut off" },
	{ "weight", "weight", false, "Share of ephemeral memory under pressure" },
	{ "cap_bytes", "cap_bytes", false, "Most ephemeral memory; absent if unlimited" },
	{ "limit_bytes", "limit_bytes", false, "Most persistent data; absent if unlimited" },
	{ "reserve_bytes", "reserve_bytes", false, "Persistent data that always has room" },
	MEMORY(total_bytes, false, "Memory that the store was handed")
	MEMORY(table_bytes, false, "Memory in the store's fixed tables")
	MEMORY(used_bytes, false, "Memory in data, index and allocator waste")
	MEMORY(free_bytes, false, "Free memory")
	MEMORY(free_target_bytes, false, "Memory that reclaim aims to keep free")
	MEMORY(committed_bytes, false, "Memory committed to persistent pages and reserves")
	MEMORY(commit_limit_bytes, false, "Most memory that can be committed")
	MEMORY(dedup_saved_bytes, false, "Memory saved by deduplication")
	MEMORY(local_segments, true, "Times that a CPU took memory from its own NUMA node")
	MEMORY(remote_segments, true, "Times that a CPU took memory from another NUMA node")
	STORE_EVENTS(STORE_EVENT)
	STORE_GAUGES(STORE_GAUGE)
	NET_EVENTS(NETWORK_EVENT)
	NET_GAUGES(NETWORK_GAUGE)
	PAGES_EVENTS(PROTOCOL_EVENT)
};
/* clang-format on */

static struct phrase escaped(const char *text)
{
	struct phrase safe = harmless(text);
	struct phrase result;
	size_t length = 0;

	for (const char *next = safe.text; *next && length + 2 < sizeof(result.text); next++) {
		if (*next == '"' || *next == '\\')
			result.text[length++] = '\\';
		result.text[length++] = *next;
	}
	result.text[length] = '\0';
	return result;
}

static struct phrase node_labels(json_t *node)
{
	(void)node;
	return (struct phrase){ "" };
}

static struct phrase cpu_labels(json_t *cpu)
{
	return phrase("{cpu=\"%" PRIu64 "\"}", number_at(cpu, "cpu"));
}

static struct phrase client_labels(json_t *client)
{
	return phrase("{client=\"%s\"}", escaped(text_at(client, "name")).text);
}

static struct phrase pool_labels(json_t *pool)
{
	return phrase("{client=\"%s\",pool=\"%" PRIu64 "\",kind=\"%s\",label=\"%s\"}",
	              escaped(text_at(pool, "client")).text, number_at(pool, "id"),
	              escaped(text_at(pool, "kind")).text, escaped(text_at(pool, "label")).text);
}

static void write_heading(FILE *out, const char *name, const char *type, const char *help)
{
	fprintf(out, "# HELP %s %s.\n# TYPE %s %s\n", name, help, name, type);
}

/* Writes each metric that any of `holders` has. */
static void write_level(FILE *out, const char *prefix, json_t *holders,
                        struct phrase (*labels)(json_t *holder))
{
	for (const struct metric *metric = metrics; metric < metrics + COUNT_OF(metrics);
	     metric++) {
		struct phrase name =
			phrase("%s_%s%s", prefix, metric->name, metric->is_counter ? "_total" : "");
		bool headed = false;
		json_t *holder;

		FOR_EACH(holder, holders) {
			json_t *value = value_at(holder, metric->path);

			if (!json_is_integer(value) && !json_is_boolean(value))
				continue;
			if (!headed)
				write_heading(out, name.text,
				              metric->is_counter ? "counter" : "gauge",
				              metric->help);
			headed = true;
			fprintf(out, "%s%s %lld\n", name.text, labels(holder).text,
			        json_is_true(value) ? 1 : json_integer_value(value));
		}
	}
}

static void write_latency(FILE *out, json_t *by_operation)
{
	static const char name[] = "tmem_request_duration_seconds";
	const char *operation;
	json_t *latency;

	write_heading(out, name, "histogram", "Time inside the node, for a sample of requests");
	json_object_foreach(by_operation, operation, latency) {
		struct phrase label = phrase("operation=\"%s\"", escaped(operation).text);
		json_t *buckets = value_at(latency, "buckets");
		json_int_t count = 0;
		json_t *bucket;

		FOR_EACH(bucket, buckets) {
			struct phrase edge = phrase("%.10g", ldexp(2e-9, (int)bucket_index));

			count += json_integer_value(bucket);
			fprintf(out, "%s_bucket{%s,le=\"%s\"} %lld\n", name, label.text,
			        bucket_index + 1 < json_array_size(buckets) ? edge.text : "+Inf",
			        count);
		}
		fprintf(out, "%s_sum{%s} %.9f\n%s_count{%s} %lld\n", name, label.text,
		        (double)number_at(latency, "total_ns") / 1e9, name, label.text, count);
	}
}

static void write_build_info(FILE *out, const char *version)
{
	if (!*version)
		return;
	write_heading(out, "tmem_build_info", "gauge", "The node's version, as a label");
	fprintf(out, "tmem_build_info{version=\"%s\"} 1\n", escaped(version).text);
}

void metrics_write(FILE *out, json_t *stats)
{
	write_heading(out, "tmem_up", "gauge", "Whether the node answered");
	fprintf(out, "tmem_up %d\n", stats != NULL);
	if (!stats)
		return;

	json_t *node = json_pack("[O]", stats);
	json_t *pools = json_array();
	json_t *client;

	FOR_EACH(client, value_at(stats, "clients"))
		json_array_extend(pools, value_at(client, "pools"));
	write_build_info(out, text_at(stats, "version"));
	write_level(out, "tmem", node, node_labels);
	write_level(out, "tmem_cpu", value_at(stats, "cpus"), cpu_labels);
	write_level(out, "tmem_client", value_at(stats, "clients"), client_labels);
	write_level(out, "tmem_pool", pools, pool_labels);
	write_latency(out, value_at(stats, "latency"));
	json_decref(pools);
	json_decref(node);
}

void print_metrics(json_t *result)
{
	metrics_write(stdout, result);
}
