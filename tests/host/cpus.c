/*
 * The first process supervises the CPUs: when one ends, or on SIGTERM, it ends them all.
 * SIGUSR1 puts the clock a minute forward, to spare tests the wait.
 */
#include "tests/host/host.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define EXIT_REBOOT 82

static int wake_events[KERNEL_MAX_CPUS], interrupt_sources[KERNEL_MAX_CPUS];
static _Atomic uint64_t *boot_ns;
static char **arguments;

void host_require(bool succeeded, const char *what)
{
	if (!succeeded)
		fail_to_start("%s: %s", what, strerror(errno));
}

void host_interrupt_from(uint32_t cpu, int descriptor)
{
	interrupt_sources[cpu] = descriptor;
}

/* Returns the exit status of the first CPU to end, or 0 if asked to stop. */
static int supervise(const sigset_t *signals, pid_t processes[])
{
	pid_t ended = 0;
	int status = 0;

	while (ended <= 0) {
		int received = sigwaitinfo(signals, NULL);

		if (received == SIGTERM || received == SIGINT)
			break;
		if (received == SIGUSR1)
			*boot_ns -= 60 * NS_PER_SECOND;
		ended = waitpid(-1, &status, WNOHANG);
	}
	for (uint32_t cpu = 0; cpu < machine.cpus; cpu++)
		if (processes[cpu] != ended && kill(processes[cpu], SIGKILL) == 0)
			waitpid(processes[cpu], NULL, 0);
	return WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_FAILURE;
}

static void start_all(void (*entry)(void))
{
	pid_t processes[KERNEL_MAX_CPUS] = { 0 }, supervisor = getpid();
	sigset_t signals;
	int status;

	sigemptyset(&signals);
	sigaddset(&signals, SIGCHLD);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGUSR1);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	for (uint32_t cpu = 0; cpu < machine.cpus; cpu++) {
		machine.current = cpu;
		processes[cpu] = fork();
		host_require(processes[cpu] >= 0, "fork");
		if (processes[cpu] != 0)
			continue;
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		if (getppid() == supervisor)
			entry();
		_exit(EXIT_FAILURE);
	}
	status = supervise(&signals, processes);
	if (status == EXIT_REBOOT && arguments)
		execv("/proc/self/exe", arguments);
	_exit(status);
}

static void halt(uint64_t deadline_ns)
{
	struct pollfd sources[] = {
		{ wake_events[machine.current], POLLIN, 0 },
		{ machine.nic_may_interrupt ? interrupt_sources[machine.current] : -1, POLLIN, 0 },
	};
	uint64_t now_ns = clock_ns(), wait_ns = deadline_ns > now_ns ? deadline_ns - now_ns : 0;
	struct timespec wait = { (time_t)(wait_ns / NS_PER_SECOND),
		                 (long)(wait_ns % NS_PER_SECOND) };
	eventfd_t count;

	ppoll(sources, ARRAY_SIZE(sources), &wait, NULL);
	if (sources[0].revents)
		eventfd_read(sources[0].fd, &count);
	/* A tap that is down is always in error, which would make the halt a spin. */
	else if (sources[1].revents & POLLERR)
		ppoll(sources, 1, &wait, NULL);
}

static void wake(uint32_t cpu)
{
	eventfd_write(wake_events[cpu], 1);
}

static uint64_t read_clock(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec - *boot_ns;
}

static void read_random(void *buffer, size_t size)
{
	host_require(getrandom(buffer, size, 0) == (ssize_t)size, "getrandom");
}

static void show(const char *line, bool is_secret)
{
	(void)is_secret;
	if (dprintf(STDOUT_FILENO, "%s\n", line) < 0)
		_exit(EXIT_FAILURE);
}

static void stop(enum machine_stop cause, const char *line)
{
	if (cause == STOP_REBOOT || cause == STOP_POWER_OFF)
		_exit(cause == STOP_REBOOT ? EXIT_REBOOT : EXIT_SUCCESS);
	show(line, false);
	if (cause == STOP_FAILED_START)
		_exit(EXIT_FAILURE);
	abort();
}

void host_machine_init(uint32_t cpus, uint64_t memory_bytes, char **reboot_arguments)
{
	machine_init(cpus, NULL, memory_bytes);
	machine.hooks = (struct machine_hooks){ start_all,   halt, wake, read_clock,
		                                read_random, show, stop };
	arguments = reboot_arguments;
	boot_ns = memory_claim(sizeof(*boot_ns), CACHE_LINE);
	*boot_ns = read_clock();
	for (uint32_t cpu = 0; cpu < cpus; cpu++) {
		wake_events[cpu] = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
		host_require(wake_events[cpu] >= 0, "eventfd");
	}
}
