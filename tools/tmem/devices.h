/* The kernel client's devices, /dev/tmemN, as the commands see them. A call that fails dies. */
#ifndef TOOLS_TMEM_DEVICES_H
#define TOOLS_TMEM_DEVICES_H

#include "tools/linux/control.h"
#include "tools/tmem/commands.h"

struct device_text {
	char text[256];
};

/* module.c: opens /dev/tmem-control, loading the module if need be. */
int open_control(void);

/* devices.c */

/* Fills `numbers` in rising order, and returns how many there are. */
uint32_t list_devices(uint32_t numbers[TMEM_MAX_DEVICES]);

/* The device that `text` names: tmem0, /dev/tmem0, the path of its backing, or its label. */
bool find_device(const char *text, uint32_t *number);
uint32_t device_argument(const char *text);

/* The same for a command that takes one device or --all. Only root gets an answer. */
uint32_t devices_argument(const struct invocation *invocation, uint32_t numbers[TMEM_MAX_DEVICES]);

struct device_text device_path(uint32_t number);

/* The module of an earlier release, which an upgrade leaves loaded, lacks the later files. */
bool has_attribute(uint32_t number, const char *name);
bool attribute_is(uint32_t number, const char *name, const char *value);
struct device_text read_attribute(uint32_t number, const char *name);
uint64_t read_number(uint32_t number, const char *name);

/* These two return 0 or an errno. */
int write_attribute(uint32_t number, const char *name, const char *value);
int remove_device(uint32_t number);

/* swaps.c */
bool has_swap_signature(int file);
bool write_swap_header(uint32_t number, uint32_t pages); /* sets errno if it fails */
void isolate_swap_reads(void);
bool is_swapped_on(uint32_t number);

/* Whether free memory and the other swap areas can take what is swapped to this one. */
bool swapped_pages_fit(uint32_t number);

/* settings.c: what `tmem set` changes. */

struct device_settings {
	bool has_rate, has_protect;
	uint64_t rate, protect;
};

#define RATE_OPTION                                                         \
	{                                                                   \
		"rate", "SIZE", "of write-behind, each second; default 64M" \
	}
#define PROTECT_OPTION                                                                   \
	{                                                                                \
		"protect", "SIZE", "of each cgroup's swap is never at risk; default 32M" \
	}

struct device_settings read_settings(const struct invocation *invocation);
void apply_settings(uint32_t number, const struct device_settings *settings);
void set_or_die(uint32_t number, const char *name, const char *value);

/* detach.c: complains and returns false if it cannot. */
bool detach_device(uint32_t number, bool force);

#endif
