/* The race on real threads, for the sanitizers. */
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

#include "tests/store/race.h"
#include "tests/store/test.h"

#define STEPS 12000U
#define STOPS 200U

struct runner {
	pthread_t thread;
	struct race *race;
	uint32_t cpu;
};

static void *run(void *argument)
{
	const struct runner *runner = argument;

	race_wake(runner->race, runner->cpu);
	for (uint32_t step = 0; step < STEPS; step++) {
		/* Sleep, since the thread that must free memory may be waiting for a core. */
		if (race_step(runner->race, runner->cpu) == STORE_AGAIN) {
			race_sleep(runner->race, runner->cpu);
			usleep(100);
			race_wake(runner->race, runner->cpu);
		}
	}
	race_sleep(runner->race, runner->cpu);
	return NULL;
}

static void racing_histories_are_possible(void **state)
{
	struct store_stats total = { 0 };

	(void)state;
	/* What the threads happen to reach varies, so go on until it is everything. */
	for (uint32_t seed = 0; seed < 3 || (seed < 30 && !race_covered_all(&total)); seed++) {
		const struct race_plan plan = { seed, STEPS, 9 * MIB, STORE_COMPRESS_OFF + seed % 3,
			                        40 };
		struct race *race = race_prepare(&plan);
		struct runner runners[RACE_CPUS];

		for (uint32_t cpu = 0; cpu < RACE_CPUS; cpu++) {
			runners[cpu] = (struct runner){ .race = race, .cpu = cpu };
			REQUIRE(pthread_create(&runners[cpu].thread, NULL, run, &runners[cpu]) ==
			        0);
		}
		for (uint32_t cpu = 0; cpu < RACE_CPUS; cpu++)
			REQUIRE(pthread_join(runners[cpu].thread, NULL) == 0);
		race_finish(race, &total);
	}
	assert_true(race_covered_all(&total));
}

/* A signal stops the thread at whatever instruction it has reached. */
static _Atomic bool stopped;
static _Atomic bool finished;
static sem_t steps_allowed;

static void stop_here(int signal)
{
	(void)signal;
	stopped = true;
	while (stopped)
		sched_yield();
}

static void *run_when_allowed(void *race)
{
	race_wake(race, 0);
	while (!finished)
		if (sem_wait(&steps_allowed) == 0 && !finished)
			race_step(race, 0);
	race_sleep(race, 0);
	return NULL;
}

static void a_stopped_thread_stops_no_other(void **state)
{
	const struct race_plan plan = { 1, 64 * STOPS + 1, 64 * MIB, STORE_COMPRESS_ALWAYS, 100 };
	const struct sigaction action = { .sa_handler = stop_here };
	struct race *race = race_prepare(&plan);
	struct store_stats total = { 0 };
	pthread_t thread;

	(void)state;
	REQUIRE(sigaction(SIGUSR1, &action, NULL) == 0 && sem_init(&steps_allowed, 0, 0) == 0);
	REQUIRE(pthread_create(&thread, NULL, run_when_allowed, race) == 0);
	for (uint32_t stop = 0; stop < STOPS; stop++) {
		for (uint32_t step = 0; step < 64; step++)
			sem_post(&steps_allowed);
		usleep(stop);
		pthread_kill(thread, SIGUSR1);
		while (!stopped)
			sched_yield();
		race_wake(race, 1);
		race_prove_progress(race, 1, stop);
		for (uint32_t step = 0; step < 16; step++)
			race_step(race, 1);
		race_sleep(race, 1);
		stopped = false;
	}
	finished = true;
	sem_post(&steps_allowed);
	REQUIRE(pthread_join(thread, NULL) == 0);
	race_finish(race, &total);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(racing_histories_are_possible),
		cmocka_unit_test(a_stopped_thread_stops_no_other),
	};

	return cmocka_run_group_tests_name("store on threads", tests, NULL, NULL);
}
