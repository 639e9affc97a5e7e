/* The threads that make the load, and the check of everything that comes back. */
#include "tools/tmem-bench/load.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "tools/common/command.h"

#define NS_PER_SECOND 1000000000U

struct worker {
	const struct load *load;
	pthread_t thread;
	void *connection;
	uint32_t first_page;
	uint32_t page_count;
	uint32_t *versions; /* of the latest put submitted for each page */
	uint64_t random;
	uint64_t submitted; /* in this phase, as are the rest */
	uint64_t failures;
	struct histogram latency_ns;
};

struct load {
	struct load_options options;
	struct worker *workers;
	struct phase phase;
	uint64_t start_ns;
	uint64_t end_ns;
};

static uint64_t read_clock(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

struct load *load_open(const struct load_options *options)
{
	struct load *load = allocate_or_die(1, sizeof(*load));

	load->options = *options;
	load->workers = allocate_or_die(options->connections, sizeof(*load->workers));
	if (options->target->prepare)
		options->target->prepare(&options->target_options);
	for (uint64_t n = 0; n < options->connections; n++) {
		struct worker *worker = &load->workers[n];
		uint32_t end = (uint32_t)((n + 1) * options->pages / options->connections);

		worker->load = load;
		worker->first_page = (uint32_t)(n * options->pages / options->connections);
		worker->page_count = end - worker->first_page;
		worker->versions = allocate_or_die(worker->page_count, sizeof(*worker->versions));
		worker->random = n;
		worker->connection = options->target->connect(&options->target_options);
	}
	return load;
}

void load_close(struct load *load)
{
	for (uint32_t n = 0; n < load->options.connections; n++) {
		load->options.target->disconnect(load->workers[n].connection);
		free(load->workers[n].versions);
	}
	if (load->options.target->clean_up)
		load->options.target->clean_up();
	free(load->workers);
	free(load);
}

static uint32_t choose_page(struct worker *worker)
{
	if (!worker->load->phase.duration_ns || worker->load->options.sequential)
		return (uint32_t)(worker->submitted % worker->page_count);
	worker->random = worker->random * 6364136223846793005ULL + 1442695040888963407ULL;
	return (uint32_t)((worker->random >> 32) * worker->page_count >> 32);
}

/* Returns false, having done nothing, once the phase is over. */
static bool submit(struct worker *worker, struct request *request, uint64_t now_ns)
{
	const struct load *load = worker->load;

	if (load->phase.duration_ns ? now_ns >= load->end_ns
	                            : worker->submitted == worker->page_count)
		return false;

	uint32_t page = choose_page(worker);

	worker->submitted++;
	worker->versions[page] += load->phase.is_put;
	request->id = (struct page_id){ worker->first_page + page, worker->versions[page] };
	request->is_put = load->phase.is_put;
	request->start_ns = now_ns;
	if (request->is_put)
		content_fill(request->id, request->page);
	else
		request->page[0] = (uint8_t)~request->id.index; /* what was there must not pass */
	load->options.target->submit(worker->connection, request);
	return true;
}

static void check(const struct load_options *options, const struct request *request)
{
	const char *name = options->target->name;

	if (request->succeeded) {
		if (!request->is_put && !content_matches(request->id, request->page))
			die(EXIT_ERROR, "%s returned wrong data for page %u", name,
			    request->id.index);
	} else if (!options->target_options.ephemeral) {
		if (request->is_put)
			die(EXIT_REFUSED,
			    "%s refused page %u of %u: try fewer --pages, or --ephemeral", name,
			    request->id.index, options->pages);
		die(EXIT_NOT_FOUND, "%s has lost page %u", name, request->id.index);
	}
}

static void *work(void *argument)
{
	struct worker *worker = argument;
	const struct load *load = worker->load;
	struct request *requests = allocate_or_die(load->phase.depth, sizeof(*requests));
	struct request *finished[MAX_DEPTH];
	uint32_t in_flight = 0;

	while (in_flight < load->phase.depth &&
	       submit(worker, &requests[in_flight], read_clock(CLOCK_MONOTONIC)))
		in_flight++;
	while (in_flight) {
		uint32_t count = load->options.target->reap(worker->connection, finished);
		uint64_t now_ns = read_clock(CLOCK_MONOTONIC);

		for (uint32_t i = 0; i < count; i++) {
			check(&load->options, finished[i]);
			if (now_ns >= load->start_ns && now_ns < load->end_ns) {
				histogram_add(&worker->latency_ns, now_ns - finished[i]->start_ns);
				worker->failures += !finished[i]->succeeded;
			}
			in_flight -= !submit(worker, finished[i], now_ns);
		}
	}
	free(requests);
	return NULL;
}

static void start_worker(struct worker *worker)
{
	worker->submitted = 0;
	worker->failures = 0;
	memset(&worker->latency_ns, 0, sizeof(worker->latency_ns));

	int error = pthread_create(&worker->thread, NULL, work, worker);

	if (error)
		die(EXIT_ERROR, "cannot start a thread: %s", strerror(error));
}

static void collect(const struct worker *worker, struct result *result)
{
	pthread_join(worker->thread, NULL);
	histogram_merge(&result->latency_ns, &worker->latency_ns);
	result->failures += worker->failures;
	if (worker->latency_ns.total < result->slowest_connection)
		result->slowest_connection = worker->latency_ns.total;
}

void load_run(struct load *load, const struct phase *phase, struct result *result)
{
	uint64_t begun_ns = read_clock(CLOCK_MONOTONIC);
	uint64_t processor_ns = read_clock(CLOCK_PROCESS_CPUTIME_ID);

	load->phase = *phase;
	load->start_ns = begun_ns + phase->warm_up_ns;
	load->end_ns = load->start_ns + phase->duration_ns;
	for (uint32_t n = 0; n < load->options.connections; n++)
		start_worker(&load->workers[n]);
	if (phase->started) {
		struct timespec start = { (time_t)(load->start_ns / NS_PER_SECOND),
			                  (long)(load->start_ns % NS_PER_SECOND) };

		clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &start, NULL);
		phase->started();
	}
	*result = (struct result){ .slowest_connection = UINT64_MAX };
	for (uint32_t n = 0; n < load->options.connections; n++)
		collect(&load->workers[n], result);
	result->client_cpus = (double)(read_clock(CLOCK_PROCESS_CPUTIME_ID) - processor_ns) /
	                      (double)(read_clock(CLOCK_MONOTONIC) - begun_ns);
}
