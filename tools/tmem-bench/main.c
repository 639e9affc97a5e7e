/* tmem-bench: the command line, the order of the phases, and the report. */
#include <getopt.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/common/command.h"
#include "tools/tmem-bench/load.h"

#define MAX_DEPTHS      16U
#define MAX_CONNECTIONS 4096U
#define SWEEP_DEPTH     32U

static const char help[] =
	"Usage: tmem-bench [OPTION...]\n"
	"Stores real pages, measures puts and gets at each depth, and checks every page it reads.\n"
	"\n"
	"  --node HOST[:PORT]       $TMEM_NODE\n"
	"  --client NAME            $TMEM_CLIENT\n"
	"  --key-file FILE          $TMEM_KEY_FILE\n"
	"  --tls                    encrypt, or else fail; so does TMEM_TLS=on\n"
	"  --memcached HOST[:PORT]  put the same load on memcached instead\n"
	"  --op put|get             measure only this one\n"
	"  --depth N[,N...]         requests in flight on each connection (1,32)\n"
	"  --connections N          each with a thread (1)\n"
	"  --pages N                of 4 KiB, in all (16384)\n"
	"  --seconds S              of each measurement (2)\n"
	"  --warm-up S              before each (0.25)\n"
	"  --data PATH              a file or a directory to take contents from (/usr/bin)\n"
	"  --sequential             visit the pages in order, not at random\n"
	"  --ephemeral              use an ephemeral pool, and count misses and refusals\n"
	"  --lz4                    compress pages in the client\n"
	"  --announce               print a line on stderr as each measurement starts\n"
	"  --json\n"
	"  --version                show this program's version\n"
	"\n"
	"Example: tmem-bench --op get --depth 8 --connections 4\n";

static const struct option long_options[] = {
	{ "node", required_argument, NULL, 'n' },
	{ "client", required_argument, NULL, 'c' },
	{ "key-file", required_argument, NULL, 'k' },
	{ "tls", no_argument, NULL, 't' },
	{ "memcached", required_argument, NULL, 'm' },
	{ "op", required_argument, NULL, 'o' },
	{ "depth", required_argument, NULL, 'd' },
	{ "connections", required_argument, NULL, 'C' },
	{ "pages", required_argument, NULL, 'p' },
	{ "seconds", required_argument, NULL, 's' },
	{ "warm-up", required_argument, NULL, 'w' },
	{ "data", required_argument, NULL, 'D' },
	{ "sequential", no_argument, NULL, 'S' },
	{ "ephemeral", no_argument, NULL, 'e' },
	{ "lz4", no_argument, NULL, 'z' },
	{ "announce", no_argument, NULL, 'a' },
	{ "json", no_argument, NULL, 'j' },
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ 0 },
};

struct settings {
	struct load_options load;
	struct phase phase;
	uint32_t depths[MAX_DEPTHS];
	uint32_t depth_count;
	bool puts, gets, json;
	const char *data;
};

static uint64_t seconds_argument(const char *what, const char *text, double least)
{
	char *end;
	double seconds = strtod(text, &end);

	if (end == text || *end || !(seconds >= least && seconds <= 86400))
		die(EXIT_USAGE, "%s must be from %g to 86400 seconds, not '%s'", what, least, text);
	return (uint64_t)(seconds * 1e9);
}

static void read_depths(struct settings *settings, char *list)
{
	for (settings->depth_count = 0; list; settings->depth_count++) {
		if (settings->depth_count == MAX_DEPTHS)
			die(EXIT_USAGE, "--depth takes at most %u numbers", MAX_DEPTHS);
		settings->depths[settings->depth_count] =
			(uint32_t)number_argument("--depth", strsep(&list, ","), 1, MAX_DEPTH);
	}
}

static void announce(void)
{
	fputs("measuring\n", stderr);
}

static void read_option(struct settings *settings, int option, char *const *argv)
{
	struct load_options *load = &settings->load;
	struct target_options *target = &load->target_options;

	switch (option) {
	case 'n':
		target->node.node = optarg;
		break;
	case 'c':
		target->node.client = optarg;
		break;
	case 'k':
		target->node.key_file = optarg;
		break;
	case 't':
		target->node.flags |= TMEM_OPEN_TLS;
		break;
	case 'm':
		load->target = &memcached_target;
		target->memcached = optarg;
		break;
	case 'o':
		settings->puts = strcmp(optarg, "put") == 0;
		settings->gets = strcmp(optarg, "get") == 0;
		if (!settings->puts && !settings->gets)
			die(EXIT_USAGE, "--op must be put or get, not '%s'", optarg);
		break;
	case 'd':
		read_depths(settings, optarg);
		break;
	case 'C':
		load->connections =
			(uint32_t)number_argument("--connections", optarg, 1, MAX_CONNECTIONS);
		break;
	case 'p':
		load->pages = (uint32_t)number_argument("--pages", optarg, 1, UINT32_MAX);
		break;
	case 's':
		settings->phase.duration_ns = seconds_argument("--seconds", optarg, 0.01);
		break;
	case 'w':
		settings->phase.warm_up_ns = seconds_argument("--warm-up", optarg, 0);
		break;
	case 'D':
		settings->data = optarg;
		break;
	case 'S':
		load->sequential = true;
		break;
	case 'e':
		target->ephemeral = true;
		break;
	case 'z':
		target->node.flags |= TMEM_OPEN_LZ4;
		break;
	case 'a':
		settings->phase.started = announce;
		break;
	case 'j':
		settings->json = true;
		break;
	case 'h':
		fputs(help, stdout);
		finish_output();
		exit(EXIT_OK);
	case 'V':
		show_version("tmem-bench");
	default:
		die_of_option(option, argv);
	}
}

static void read_arguments(struct settings *settings, int argc, char **argv)
{
	int option;

	while ((option = getopt_long(argc, argv, ":h", long_options, NULL)) != -1)
		read_option(settings, option, argv);
	if (optind < argc)
		die(EXIT_USAGE, "unexpected argument '%s'; try --help", argv[optind]);
	if (settings->load.target_options.memcached &&
	    settings->load.target_options.node.flags & TMEM_OPEN_TLS)
		die(EXIT_USAGE, "--tls is for a node, not for --memcached");
	if (settings->load.pages < settings->load.connections)
		die(EXIT_USAGE, "--pages must be at least --connections");
	if (settings->load.target_options.memcached && settings->load.target_options.node.flags)
		die(EXIT_USAGE, "--lz4 is for the node, not for memcached");
}

static double microseconds(const struct result *result, uint32_t permille)
{
	return (double)histogram_permille(&result->latency_ns, permille) / 1e3;
}

static void measure(struct load *load, const struct settings *settings, json_t *results)
{
	const struct phase *phase = &settings->phase;
	const char *op = phase->is_put ? "put" : "get";
	double seconds = (double)phase->duration_ns / 1e9;
	struct result result;

	load_run(load, phase, &result);

	double rate = (double)result.latency_ns.total / seconds;

	json_array_append_new(results, json_pack("{ss si sI sI sf sf sf sf sf sf}", "op", op,
	                                         "depth", (int)phase->depth, "requests",
	                                         (json_int_t)result.latency_ns.total, "failures",
	                                         (json_int_t)result.failures, "pages_per_second",
	                                         rate, "p50_us", microseconds(&result, 500),
	                                         "p99_us", microseconds(&result, 990), "max_us",
	                                         microseconds(&result, 1000),
	                                         "slowest_connection_pages_per_second",
	                                         (double)result.slowest_connection / seconds,
	                                         "client_cpus", result.client_cpus));
	if (settings->json)
		return;
	printf("%-3s %6u %10.0f %9.1f %9.1f %9.1f %9llu %9.0f%%\n", op, phase->depth, rate,
	       rate * TMEM_PAGE_SIZE / (1 << 20), microseconds(&result, 500),
	       microseconds(&result, 990), (unsigned long long)result.failures,
	       100 * result.client_cpus);
	fflush(stdout);
}

/* Every page once: to store them all at the start, and to check the last puts at the end. */
static void sweep(struct load *load, bool is_put)
{
	struct result result;

	load_run(load, &(struct phase){ .is_put = is_put, .depth = SWEEP_DEPTH }, &result);
}

static void run(struct settings *settings, json_t *results)
{
	struct load *load = load_open(&settings->load);

	sweep(load, true);
	if (!settings->json)
		printf("%-3s %6s %10s %9s %9s %9s %9s %10s\n", "op", "depth", "pages/s", "MiB/s",
		       "p50 us", "p99 us", "failures", "client CPU");
	for (uint32_t i = 0; i < settings->depth_count; i++) {
		settings->phase.depth = settings->depths[i];
		settings->phase.is_put = true;
		if (settings->puts)
			measure(load, settings, results);
		settings->phase.is_put = false;
		if (settings->gets)
			measure(load, settings, results);
	}
	if (settings->puts)
		sweep(load, false);
	load_close(load);
}

int main(int argc, char **argv)
{
	struct settings settings = {
		.load = { .target = &node_target,
		          .target_options.node = { TMEM_OPTIONS_INIT },
		          .connections = 1,
		          .pages = 16384 },
		.phase = { .warm_up_ns = 250000000, .duration_ns = 2000000000 },
		.depths = { 1, 32 },
		.depth_count = 2,
		.puts = true,
		.gets = true,
		.data = "/usr/bin",
	};

	read_arguments(&settings, argc, argv);
	content_load(settings.data);

	json_t *report = json_pack("{ss si sI s[]}", "target", settings.load.target->name,
	                           "connections", (int)settings.load.connections, "pages",
	                           (json_int_t)settings.load.pages, "results");

	run(&settings, json_object_get(report, "results"));
	if (settings.json) {
		json_dumpf(report, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(7));
		putchar('\n');
	}
	json_decref(report);
	finish_output();
	return EXIT_OK;
}
