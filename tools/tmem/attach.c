/* tmem attach swap and tmem attach cache. The key goes from its file to the kernel by ioctl. */
#include "net/config/values.h"
#include "tools/tmem/attachment.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/swap.h>
#include <sys/syscall.h>
#include <unistd.h>

#define RESOLVE_PAUSE_SECONDS 2U
#define MIN_SWAP_PAGES        10U /* as for mkswap */

enum culprit {
	NODE_IS_AWAY,
	NODE_REFUSES,
	THIS_MACHINE,
};

struct failure {
	int error;
	enum culprit culprit;
	enum exit_code code;
	const char *text;
};

static const struct failure failures[] = {
	{ ETIMEDOUT, NODE_IS_AWAY, EXIT_UNREACHABLE, "the node does not answer" },
	{ ECONNREFUSED, NODE_IS_AWAY, EXIT_UNREACHABLE, "the node refuses the connection" },
	{ ECONNRESET, NODE_IS_AWAY, EXIT_UNREACHABLE, "the node closed the connection" },
	{ EHOSTUNREACH, NODE_IS_AWAY, EXIT_UNREACHABLE, "there is no route to the node" },
	{ ENETUNREACH, NODE_IS_AWAY, EXIT_UNREACHABLE, "there is no route to the node" },
	{ EKEYREJECTED, NODE_REFUSES, EXIT_DENIED, "wrong key or unknown client" },
	{ EBADMSG, NODE_REFUSES, EXIT_DENIED, "the node cannot prove that it has the key" },
	{ ENOPROTOOPT, NODE_REFUSES, EXIT_DENIED,
	  "this client must use TLS, which the kernel client lacks" },
	{ EACCES, NODE_REFUSES, EXIT_DENIED, "the node does not allow this client that pool" },
	{ EPROTO, NODE_REFUSES, EXIT_ERROR, "that port does not speak the page protocol" },
	{ EUSERS, NODE_REFUSES, EXIT_REFUSED,
	  "the node is at its limit of connections, or the client is stopped" },
	{ ENOSPC, NODE_REFUSES, EXIT_REFUSED,
	  "the node has no room for the pool, or the client is at its limit" },
	{ EOPNOTSUPP, NODE_REFUSES, EXIT_REFUSED, "the node is too old to reserve room" },
	{ EEXIST, THIS_MACHINE, EXIT_REFUSED,
	  "it is attached already, or another device has that label" },
	{ EXDEV, THIS_MACHINE, EXIT_REFUSED, "it is attached already, with other settings" },
	{ EBUSY, THIS_MACHINE, EXIT_ERROR, "it is in use; swapoff or unmount it first" },
	{ EFBIG, THIS_MACHINE, EXIT_USAGE, "its map would take half of this machine's memory" },
	{ EMEDIUMTYPE, THIS_MACHINE, EXIT_USAGE,
	  "it is empty or zoned, has blocks larger than a page, or is a file that its file "
	  "system does not offer for swap (see dmesg)" },
	{ EINVAL, THIS_MACHINE, EXIT_ERROR,
	  "the module that is loaded is older than this command; detach every device, or reboot" },
};

static struct failure failure_of(int error)
{
	for (size_t i = 0; i < sizeof(failures) / sizeof(failures[0]); i++)
		if (failures[i].error == error)
			return failures[i];
	return (struct failure){ error, THIS_MACHINE, EXIT_ERROR, strerror(error) };
}

/* Returns 0 or an errno. */
static int send_request(const struct attachment *attachment, uint32_t flags, uint32_t *number)
{
	struct tmem_attach request = attachment->request;
	int control = open_control();
	int result, error;

	request.flags |= flags;
	result = ioctl(control, TMEM_IOC_ATTACH, &request);
	error = result < 0 ? errno : 0;
	explicit_bzero(request.key, sizeof(request.key));
	close(control);
	if (!error)
		*number = (uint32_t)result;
	return error;
}

/* Leaves a process that tries for as long as the device is there and lacks an address. */
static void resolve_later(struct attachment *attachment, uint32_t number)
{
	pid_t child = fork();

	if (child < 0)
		complain("cannot keep looking for %s: %s", attachment->node.host, strerror(errno));
	if (child != 0)
		return;
	if (daemon(0, 0) != 0)
		_exit(EXIT_ERROR);
	do {
		sleep(RESOLVE_PAUSE_SECONDS);
		if (!attribute_is(number, "node", "unknown") ||
		    !attribute_is(number, "label", attachment->request.label))
			_exit(EXIT_OK);
	} while (resolve_node(attachment) != 0);
	_exit(send_request(attachment, TMEM_ATTACH_UPDATE | TMEM_ATTACH_BACKGROUND, &number)
	              ? EXIT_ERROR
	              : EXIT_OK);
}

/* Asks the kernel to log in now, and if that may fail, to do so later. */
static struct failure try_attach(const struct attachment *attachment, uint32_t flags,
                                 uint32_t *number)
{
	struct failure failure = { ETIMEDOUT, NODE_IS_AWAY, EXIT_UNREACHABLE,
		                   attachment->absent.text };
	bool has_disk = attachment->request.mode != TMEM_MODE_DISKLESS;
	const char *cause;

	if (!attachment->absent.text[0])
		failure = failure_of(send_request(attachment, flags, number));
	if (!failure.error || !has_disk ||
	    failure.culprit > (attachment->nofail ? NODE_REFUSES : NODE_IS_AWAY))
		return failure;
	cause = failure.text;
	failure = failure_of(send_request(attachment, flags | TMEM_ATTACH_BACKGROUND, number));
	if (!failure.error)
		complain("%s; %s works alone for as long as that lasts", cause, attachment->name);
	return failure;
}

static void die_if_failed(const struct attachment *attachment, struct failure failure)
{
	if (failure.error)
		die(failure.code, "cannot attach %s: %s", attachment->name, failure.text);
}

static uint32_t make_device(const struct attachment *attachment)
{
	uint32_t number = 0;

	/* An upgrade leaves the old module loaded. Release 0.1.0's has no version. */
	if (access("/sys/module/tmem/version", F_OK) != 0)
		syscall(SYS_delete_module, "tmem", O_NONBLOCK);
	die_if_failed(attachment, try_attach(attachment, 0, &number));
	return number;
}

/* Returns false if the device was for another node, client or label, and is now detached. */
static bool resume_device(struct attachment *attachment, uint32_t number, bool label_given)
{
	struct device_text label = read_attribute(number, "label");
	struct failure failure = failure_of(EXDEV);
	char *wanted = attachment->request.label;

	if (!label_given)
		snprintf(wanted, sizeof(attachment->request.label), "%.63s", label.text);
	if (strcmp(wanted, label.text) == 0)
		failure = try_attach(attachment, TMEM_ATTACH_UPDATE, &number);
	if (failure.error != EXDEV || !read_number(number, "stop")) {
		die_if_failed(attachment, failure);
		set_or_die(number, "stop", "0");
		return true;
	}
	if (!detach_device(number, false))
		die_if_failed(attachment, failure);
	if (!label_given)
		set_default_label(&attachment->request);
	return false;
}

/* A device with no disk cannot stop, and is left running when it cannot be detached either. */
static bool may_resume(uint32_t number)
{
	return has_attribute(number, "stop") &&
	       (read_number(number, "stop") || attribute_is(number, "mode", "diskless"));
}

static uint32_t attach_device(struct attachment *attachment, const struct invocation *invocation)
{
	uint32_t number;

	describe_attachment(attachment, invocation);
	if (!find_device(attachment->name, &number) || !may_resume(number) ||
	    !resume_device(attachment, number, option_value(invocation, "label")))
		number = make_device(attachment);
	if (attribute_is(number, "node", "unknown"))
		resolve_later(attachment, number);
	explicit_bzero(attachment->request.key, sizeof(attachment->request.key));

	if (has_attribute(number, "wait"))
		set_or_die(number, "wait", invocation->wait_forever ? "forever" : "timeout");
	return number;
}

static int swapon_flags(const char *priority)
{
	if (!priority)
		return 0;
	return SWAP_FLAG_PREFER |
	       (int)number_argument("--priority", priority, 0, SWAP_FLAG_PRIO_MASK);
}

static enum tmem_mode swap_mode(const struct invocation *invocation)
{
	if (!invocation->argument_count)
		return TMEM_MODE_DISKLESS;
	if (option_value(invocation, "writethrough"))
		return TMEM_MODE_WRITETHROUGH;
	if (option_value(invocation, "write-behind") &&
	    !option_value(invocation, "no-write-behind"))
		return TMEM_MODE_WRITE_BEHIND;
	return TMEM_MODE_SWAP;
}

static uint32_t diskless_pages(const struct invocation *invocation)
{
	const char *size = option_value(invocation, "size");
	uint64_t pages = size ? size_argument("--size", size) / WIRE_PAGE_SIZE : 0;

	if (!size == !invocation->argument_count)
		die(EXIT_USAGE, "name a swap area, or give --size to swap with no disk");
	if (size && option_value(invocation, "writethrough"))
		die(EXIT_USAGE, "--writethrough needs a disk");
	if (size && (pages < MIN_SWAP_PAGES || pages > UINT32_MAX))
		die(EXIT_USAGE, "--size must be at least 40K, and less than 16T");
	return (uint32_t)pages;
}

static void attach_swap(const struct invocation *invocation)
{
	struct attachment attachment = { .request = { .mode = swap_mode(invocation),
		                                      .pages = diskless_pages(invocation) } };
	struct device_settings settings = read_settings(invocation);
	int flags = swapon_flags(option_value(invocation, "priority"));
	uint32_t number = attach_device(&attachment, invocation);
	struct device_text path = device_path(number);
	uint32_t pages = attachment.request.pages;

	/* A device that is resumed goes back to the defaults. */
	if (has_attribute(number, "rate"))
		settings.has_rate = settings.has_protect = true;
	apply_settings(number, &settings);
	if (invocation->wait_forever && attachment.request.mode != TMEM_MODE_WRITETHROUGH)
		isolate_swap_reads();
	if (!option_value(invocation, "no-swapon") && !is_swapped_on(number) &&
	    ((pages && !write_swap_header(number, pages)) || swapon(path.text, flags) != 0)) {
		int error = errno;

		remove_device(number);
		die(EXIT_ERROR, "cannot swap on %s: %s", attachment.name, strerror(error));
	}
	puts(path.text);
}

#define LABEL_HELP       "the pool's; default: made of this machine and the device"
#define NOFAIL_HELP      "attach even if the node refuses, and keep trying"
#define CONNECTIONS_HELP "to the node; default: one for each CPU"

const struct command attach_swap_command = {
	.name = "attach swap",
	.arguments = "[DEVICE]",
	.max_arguments = 1,
	.summary = "Swap to the node, with a disk or a file behind it",
	.details = "DEVICE is a swap partition or file that is not in use, and sets the size. It\n"
	           "takes the pages that the node refuses or is away for. Prints the new device.\n"
	           "Pages that only the node has are I/O errors once it has restarted, or has been\n"
	           "silent for --timeout seconds (30). With --timeout forever, reads wait.\n"
	           "\nExample:\n"
	           "  mkswap /dev/sdb2\n"
	           "  tmem attach swap /dev/sdb2 --write-behind --timeout forever\n",
	.options = {
		{ "write-behind", NULL, "copy pages to DEVICE in the background" },
		{ "no-write-behind", NULL, "do not, whatever other options say" },
		{ "writethrough", NULL, "write every page to DEVICE too, so none can be lost" },
		RATE_OPTION,
		PROTECT_OPTION,
		{ "size", "SIZE", "swap with no DEVICE, in room that the node reserves" },
		{ "nofail", NULL, NOFAIL_HELP },
		{ "priority", "N", "as for swapon; equal priorities stripe" },
		{ "no-swapon", NULL, "only make the device, as for a RAID" },
		{ "label", "LABEL", LABEL_HELP },
		{ "connections", "N", CONNECTIONS_HELP },
	},
	.run = attach_swap,
};

static void attach_cache(const struct invocation *invocation)
{
	const char *shared = option_value(invocation, "shared");
	struct attachment attachment = { .request.mode = shared ? TMEM_MODE_SHARED_CACHE
		                                                : TMEM_MODE_CACHE };

	if (shared && !parse_uuid(shared, attachment.request.uuid))
		die(EXIT_USAGE, "--shared needs a UUID of 32 hex digits, not '%s'", shared);
	puts(device_path(attach_device(&attachment, invocation)).text);
}

const struct command attach_cache_command = {
	.name = "attach cache",
	.arguments = "DEVICE",
	.min_arguments = 1,
	.max_arguments = 1,
	.summary = "Cache what is read from DEVICE on the node",
	.details = "Prints a new device to use in place of DEVICE. Writes go to DEVICE, and\n"
	           "without the node so do reads. A shared cache is read-only, and its UUID must\n"
	           "stand for one image that never changes.\n"
	           "\nExample:\n"
	           "  mount $(tmem attach cache /dev/sdb1) /srv\n",
	.options = {
		{ "shared", "UUID", "share the cache with every machine that gives this UUID" },
		{ "nofail", NULL, NOFAIL_HELP },
		{ "label", "LABEL", LABEL_HELP },
		{ "connections", "N", CONNECTIONS_HELP },
	},
	.run = attach_cache,
};
