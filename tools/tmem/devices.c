/* Finds the kernel client's devices, and reads and writes their files in sysfs. */
#include "tools/tmem/devices.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

/* udev opens a device for a moment whenever it has changed. */
#define DETACH_ATTEMPTS 20U
#define DETACH_PAUSE_US 100000U

struct device_text device_path(uint32_t number)
{
	struct device_text path;

	snprintf(path.text, sizeof(path.text), "/dev/tmem%u", number);
	return path;
}

static struct device_text attribute_path(uint32_t number, const char *name)
{
	struct device_text path;

	snprintf(path.text, sizeof(path.text), "/sys/block/tmem%u/tmem/%s", number, name);
	return path;
}

bool has_attribute(uint32_t number, const char *name)
{
	return access(attribute_path(number, name).text, F_OK) == 0;
}

struct device_text read_attribute(uint32_t number, const char *name)
{
	struct device_text path = attribute_path(number, name);
	struct device_text value;
	int file = open(path.text, O_RDONLY | O_CLOEXEC);
	ssize_t size = file < 0 ? -1 : read(file, value.text, sizeof(value.text));

	if (size <= 0)
		die(EXIT_ERROR, "cannot read %s: %s", path.text, strerror(errno));
	close(file);
	value.text[size - 1] = '\0'; /* the newline */
	return value;
}

uint64_t read_number(uint32_t number, const char *name)
{
	return strtoull(read_attribute(number, name).text, NULL, 10);
}

bool attribute_is(uint32_t number, const char *name, const char *value)
{
	return strcmp(read_attribute(number, name).text, value) == 0;
}

int write_attribute(uint32_t number, const char *name, const char *value)
{
	int file = open(attribute_path(number, name).text, O_WRONLY | O_CLOEXEC);
	int error;

	if (file < 0)
		return errno;
	error = write(file, value, strlen(value)) < 0 ? errno : 0;
	close(file);
	return error;
}

uint32_t list_devices(uint32_t numbers[TMEM_MAX_DEVICES])
{
	uint32_t count = 0;

	for (uint32_t number = 0; number < TMEM_MAX_DEVICES; number++)
		if (has_attribute(number, "mode"))
			numbers[count++] = number;
	return count;
}

/* What the kernel calls the block device or the file at `path`, or else `path` itself. */
static const char *kernel_name(const char *path, char room[PATH_MAX])
{
	struct stat about;
	char link[64];

	if (stat(path, &about) != 0)
		return path;
	if (!S_ISBLK(about.st_mode))
		return realpath(path, room) ? room : path;
	snprintf(link, sizeof(link), "/sys/dev/block/%u:%u", major(about.st_rdev),
	         minor(about.st_rdev));
	return realpath(link, room) ? basename(room) : path;
}

bool find_device(const char *text, uint32_t *number)
{
	uint32_t numbers[TMEM_MAX_DEVICES];
	uint32_t count = list_devices(numbers);
	char room[PATH_MAX];
	const char *name = kernel_name(text, room);

	for (uint32_t i = 0; i < count; i++) {
		*number = numbers[i];
		if (strcmp(name, basename(device_path(*number).text)) == 0)
			return true;
	}
	for (uint32_t i = 0; i < count; i++) {
		*number = numbers[i];
		if (attribute_is(*number, "backing", name) || attribute_is(*number, "label", text))
			return true;
	}
	return false;
}

uint32_t device_argument(const char *text)
{
	uint32_t number;

	if (!find_device(text, &number))
		die(EXIT_NOT_FOUND, "%s is not attached; `tmem status` lists what is", text);
	return number;
}

uint32_t devices_argument(const struct invocation *invocation, uint32_t numbers[TMEM_MAX_DEVICES])
{
	bool all = option_value(invocation, "all");
	uint32_t count = 1;

	if (all == (invocation->argument_count == 1))
		die(EXIT_USAGE, "name one device, or give --all");
	if (all)
		count = list_devices(numbers);
	else
		numbers[0] = device_argument(invocation->arguments[0]);
	if (count)
		close(open_control());
	return count;
}

int remove_device(uint32_t number)
{
	int control = open_control();
	int error = EBUSY;

	for (uint32_t attempt = 0; attempt < DETACH_ATTEMPTS && error == EBUSY; attempt++) {
		if (attempt)
			usleep(DETACH_PAUSE_US);
		error = ioctl(control, TMEM_IOC_DETACH, (unsigned long)number) == 0 ? 0 : errno;
	}
	close(control);
	return error;
}
