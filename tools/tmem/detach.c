/* tmem stop, tmem detach and tmem shrink: taking pages back from the node. */
#include "tools/common/endpoint.h"
#include "tools/tmem/devices.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/swap.h>
#include <unistd.h>

#define POLL_US        100000U
#define POOL_WAIT_MS   2000U   /* for the pool of a stopped device to be destroyed */
#define MEMORY_WAIT_MS 180000U /* twice what systemd gives a service to stop */

static bool is_diskless(uint32_t number)
{
	return attribute_is(number, "mode", "diskless");
}

/* Release 0.1.0's module has no such state. */
static bool can_stop(uint32_t number)
{
	return has_attribute(number, "stop") && !is_diskless(number);
}

/* The device's time-out, but no more than the default one. */
static uint64_t patience_ms(uint32_t number)
{
	uint64_t seconds = read_number(number, "timeout");

	return 1000 * (seconds && seconds < TMEM_DEFAULT_TIMEOUT ? seconds : TMEM_DEFAULT_TIMEOUT);
}

static bool await_node(uint32_t number)
{
	uint64_t deadline_ms = monotonic_ms() + patience_ms(number);

	while (write_attribute(number, "ping", "1") != 0) {
		if (monotonic_ms() > deadline_ms)
			return false;
		usleep(POLL_US);
	}
	return true;
}

/* Gives up once no page has come home for that long. */
static bool await_copies(uint32_t number)
{
	uint64_t least = UINT64_MAX, deadline_ms = 0, left;

	while ((left = read_number(number, "at_risk")) != 0) {
		if (left < least) {
			least = left;
			deadline_ms = monotonic_ms() + patience_ms(number);
		} else if (monotonic_ms() > deadline_ms) {
			return false;
		}
		usleep(POLL_US);
	}
	return true;
}

/*
 * Whether swapoff can count on every page that still exists. It must, since Linux turns each page
 * that swapoff cannot read into a lasting error, and reports success.
 */
static bool secure_pages(uint32_t number)
{
	if (strstr(read_attribute(number, "mode").text, "cache"))
		return true;
	if (can_stop(number)) {
		set_or_die(number, "stop", "1");
		return await_copies(number);
	}
	if (is_diskless(number))
		return !read_number(number, "at_risk") || await_node(number);
	return write_attribute(number, "shrink", "0") == 0;
}

static void complain_of_pages(uint32_t number, const char *advice)
{
	complain("%s has %" PRIu64 " pages on a node that is away, or that its disk refuses; %s",
	         device_path(number).text,
	         read_number(number, has_attribute(number, "at_risk") ? "at_risk" : "pages"),
	         advice);
}

/* From now on a read of a page that is out of reach fails, and frees whatever waits for it. */
static void give_up_waiting(uint32_t number)
{
	if (has_attribute(number, "wait"))
		set_or_die(number, "wait", "never");
}

static bool complain_of_memory(uint32_t number)
{
	complain("cannot stop swapping on %s: its pages do not fit in memory; add other swap%s",
	         device_path(number).text, can_stop(number) ? ", or use `tmem stop`" : "");
	return false;
}

static bool swap_off(uint32_t number)
{
	struct device_text path = device_path(number);

	if (!swapped_pages_fit(number))
		return complain_of_memory(number);
	/* EINVAL: it is not being swapped on. */
	if (swapoff(path.text) == 0 || errno == EINVAL)
		return true;
	complain("cannot stop swapping on %s: %s", path.text, strerror(errno));
	return false;
}

bool detach_device(uint32_t number, bool force)
{
	struct device_text path = device_path(number);
	uint64_t failed_before = read_number(number, "failed_loads");
	bool was_running = can_stop(number) && !read_number(number, "stop");
	struct device_text old_wait = { "" };
	uint64_t lost;
	int error;

	if (!force && !swapped_pages_fit(number))
		return complain_of_memory(number);
	if (!secure_pages(number)) {
		if (!force) {
			complain_of_pages(number, "wait, or lose them with --force");
			goto resume;
		}
		give_up_waiting(number);
	} else if (is_diskless(number)) {
		/* An outage may begin during swapoff. */
		old_wait = read_attribute(number, "wait");
		set_or_die(number, "wait", force ? "timeout" : "forever");
	}
	if (!swap_off(number))
		goto resume;
	lost = read_number(number, "failed_loads") - failed_before;
	if (lost)
		complain("%s: %" PRIu64 " reads failed; programs that touch those pages get SIGBUS",
		         path.text, lost);
	error = remove_device(number);
	if (!error)
		return !lost;
	complain("cannot detach %s: %s", path.text,
	         error == EBUSY ? "it is in use; unmount it, or stop what holds it open"
	                        : strerror(error));
resume:
	if (old_wait.text[0])
		set_or_die(number, "wait", old_wait.text);
	if (was_running && !force)
		set_or_die(number, "stop", "0");
	return false;
}

static void detach(const struct invocation *invocation)
{
	uint32_t numbers[TMEM_MAX_DEVICES];
	uint32_t count = devices_argument(invocation, numbers);
	bool failed = false;

	while (count--)
		failed |= !detach_device(numbers[count], option_value(invocation, "force"));
	if (failed)
		exit(EXIT_ERROR);
}

const struct command detach_command = {
	.name = "detach",
	.arguments = "[DEVICE]",
	.max_arguments = 1,
	.summary = "Stop swapping or caching, and remove the device",
	.details = "DEVICE is /dev/tmemN, what lies beneath it, or its label. Swapped pages are\n"
		   "copied to the disk and then brought back into memory, where they must fit.\n"
		   "While the node is away with the only copy of some, that needs --force.\n"
		   "\nExample:\n  tmem detach /dev/tmem0\n",
	.options = {
		{ "all", NULL, "every device" },
		{ "force", NULL, "give up the pages on a node that is away" },
	},
	.run = detach,
};

/* With no disk to go on with, the pages need memory, which the services that are stopping free. */
static bool stop_by_detaching(uint32_t number, bool force)
{
	uint64_t deadline_ms;

	if (force && !secure_pages(number))
		give_up_waiting(number);
	else if (force && is_diskless(number))
		set_or_die(number, "wait", "timeout");
	deadline_ms = monotonic_ms() + (force ? MEMORY_WAIT_MS : 0);
	while (!swapped_pages_fit(number) && monotonic_ms() < deadline_ms)
		usleep(POLL_US);
	if (detach_device(number, force))
		return true;
	if (force)
		give_up_waiting(number);
	return false;
}

static bool await_stop(uint32_t number, bool force)
{
	uint64_t deadline_ms;

	if (!await_copies(number)) {
		complain_of_pages(number, force ? "reads of them now fail rather than wait"
		                                : "they will be copied when that is possible");
		if (force)
			give_up_waiting(number);
		return force;
	}
	/* The network may go down next, and the node would be left holding the pool. */
	deadline_ms = monotonic_ms() + POOL_WAIT_MS;
	while (read_number(number, "pool") && monotonic_ms() < deadline_ms)
		usleep(POLL_US);
	return true;
}

static void stop(const struct invocation *invocation)
{
	bool force = option_value(invocation, "force");
	uint32_t numbers[TMEM_MAX_DEVICES];
	uint32_t count = devices_argument(invocation, numbers);
	bool failed = false;

	for (uint32_t i = 0; i < count; i++)
		if (can_stop(numbers[i]))
			set_or_die(numbers[i], "stop", "1");
	for (uint32_t i = 0; i < count; i++)
		failed |=
			!(can_stop(numbers[i]) ? await_stop : stop_by_detaching)(numbers[i], force);
	if (failed)
		exit(EXIT_ERROR);
}

const struct command stop_command = {
	.name = "stop",
	.arguments = "[DEVICE]",
	.max_arguments = 1,
	.summary = "Stop using the node, and go on with the disk alone",
	.details = "Pages that only the node has are copied to the disk, which needs no free\n"
		   "memory, and the pool is destroyed. Swap stays on and caches stay mounted.\n"
		   "`tmem attach` resumes. A device that has no disk is detached instead.\n"
		   "\nExample:\n  tmem stop --all\n",
	.options = {
		{ "all", NULL, "every device" },
		{ "force", NULL, "for shutdown: let reads fail if the node is away" },
	},
	.run = stop,
};

static void shrink(const struct invocation *invocation)
{
	const char *keep = option_value(invocation, "keep");
	uint64_t pages = keep ? size_argument("--keep", keep) / WIRE_PAGE_SIZE : 0;
	uint32_t number = device_argument(invocation->arguments[0]);
	struct device_text target;
	int error;

	snprintf(target.text, sizeof(target.text), "%" PRIu64, pages);
	error = write_attribute(number, "shrink", target.text);
	if (error)
		die(EXIT_ERROR, "cannot shrink %s: %s", device_path(number).text,
		    error != EOPNOTSUPP   ? strerror(error)
		    : is_diskless(number) ? "it has no disk"
		                          : "a shared cache is not this machine's to shrink");
}

const struct command shrink_command = {
	.name = "shrink",
	.arguments = "DEVICE",
	.min_arguments = 1,
	.max_arguments = 1,
	.summary = "Bring pages home from the node to the disk",
	.details = "The device stays in use, and new pages still go to the node unless it is\n"
		   "frozen.\n"
		   "\nExample:\n  tmem shrink /dev/tmem0 --keep 256M\n",
	.options = { { "keep", "SIZE", "leave this much on the node; default 0" } },
	.run = shrink,
};
