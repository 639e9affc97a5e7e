/* The commands that act on memory, pools and the machine, and the one that reads the log. */
#include <string.h>

#include "kernel/kernel.h"
#include "net/clients/cpu_store.h"
#include "net/services/admin/call.h"
#include "tmem/stats.h"

static uint64_t node_gauge(enum store_gauge gauge)
{
	struct store_stats stats;

	store_node_stats(node_store, &stats);
	return stats.gauges[gauge];
}

enum admin_step admin_evict(struct admin_call *call)
{
	uint64_t freeable = node_gauge(STORE_COUNT_FREEABLE_BYTES);
	uint64_t bytes;

	if (!record_get_number(call->request, "bytes", &bytes))
		return admin_fail(call, ADMIN_INVALID, "the request does not say how many bytes");
	if (bytes > freeable)
		bytes = freeable;
	store_evict(this_store_cpu, bytes);
	admin_note(call, "evicting %llu bytes", (unsigned long long)bytes);
	record_number(call->reply, "evicting_bytes", bytes);
	record_number(call->reply, "freeable_bytes", freeable);
	return admin_done(call);
}

enum admin_step admin_pool_destroy(struct admin_call *call)
{
	struct store_stats stats;
	uint32_t number;
	uint64_t id;

	if (!admin_find_client(call, &number))
		return STEP_DONE;
	if (!record_get_number(call->request, "pool", &id) || id > UINT32_MAX)
		return admin_fail(call, ADMIN_INVALID, "a pool's id is a 32-bit number");

	struct store_client *client = clients_store(number);
	const char *name = clients_settings(number)->name;
	uint32_t pool = (uint32_t)id;

	if (store_pool_stats(this_store_cpu, client, pool, &stats) != STORE_OK)
		return admin_fail(call, ADMIN_NOT_FOUND, "client %s has no pool %u", name, pool);
	if (!admin_may_change_pools(call, name) ||
	    !admin_confirmed(call, stats.gauges[STORE_COUNT_PERSISTENT_PAGES]))
		return STEP_DONE;
	if (store_pool_destroy(this_store_cpu, client, pool) == STORE_AGAIN)
		return STEP_AGAIN;
	admin_note(call, "pool %u of client %s destroyed", pool, name);
	return admin_done(call);
}

static void copy_log(void)
{
	char latest[ADMIN_LOG_SIZE];
	uint32_t size = (uint32_t)log_read(latest, sizeof(latest));

	/* Readers that are part-way through the copy can continue if the log has only grown. */
	if (size < admin_node->log_size ||
	    memcmp(latest, admin_node->log, admin_node->log_size) != 0)
		admin_node->log_changes++;
	memcpy(admin_node->log, latest, size);
	admin_node->log_size = size;
}

/* The cursor's phase names the copy being read, and its item is an offset in it. */
enum admin_step admin_log(struct admin_call *call)
{
	struct admin_cursor *cursor = call->cursor;
	uint32_t length = 0;

	if (cursor->item == 0) {
		copy_log();
		cursor->phase = admin_node->log_changes;
	}
	if (cursor->phase != admin_node->log_changes)
		return admin_fail(call, ADMIN_BUSY,
		                  "the log moved on while it was read; try again");
	if (cursor->item >= admin_node->log_size)
		return admin_done(call);

	const char *line = admin_node->log + cursor->item;

	while (cursor->item + length < admin_node->log_size && line[length] != '\n' &&
	       length < ADMIN_MAX_RECORD / 2)
		length++;
	record_text(call->reply, "item", "line");
	record_add(call->reply, ADMIN_FIELD_TEXT, "text", line, length);
	cursor->item += length + 1;
	return STEP_AGAIN;
}

static enum admin_step stop_machine(struct admin_call *call, void (*stop)(void), const char *how)
{
	if (clock_ns() < admin_node->forwarding_until_ns)
		return STEP_AGAIN;
	if (!admin_confirmed(call, node_gauge(STORE_COUNT_PERSISTENT_PAGES)))
		return STEP_DONE;
	admin_note(call, "%s", how);
	call->on_close = stop;
	return admin_done(call);
}

enum admin_step admin_reboot(struct admin_call *call)
{
	return stop_machine(call, machine_reboot, "rebooting");
}

enum admin_step admin_power_off(struct admin_call *call)
{
	return stop_machine(call, machine_power_off, "powering off");
}
