/* The commands for NBD exports. An export's name for peers is a secret from the read key. */
#include "net/services/nbd/exports.h"

#include <stdio.h>

#include "net/clients/cpu_store.h"
#include "net/services/admin/call.h"
#include "tmem/stats.h"

static uint64_t pages_of(const struct nbd_export *export)
{
	struct store_client *client = clients_store(clients_number(export->spec.client));
	struct store_stats stats;

	if (store_pool_stats(this_store_cpu, client, export->pool, &stats) != STORE_OK)
		return 0;
	return stats.gauges[STORE_COUNT_PERSISTENT_PAGES];
}

static void describe(struct admin_call *call, const struct nbd_export *export)
{
	char source[IPV4_TEXT_SIZE];

	format_ipv4(export->spec.source, source);
	record_text(call->reply, "name", export->spec.name);
	record_text(call->reply, "client", export->spec.client);
	record_number(call->reply, "pool", export->pool);
	record_number(call->reply, "size_bytes", export->spec.bytes);
	record_number(call->reply, "pages.stored", pages_of(export));
	record_boolean(call->reply, "thin", export->spec.thin);
	record_boolean(call->reply, "tls", export->spec.tls_required);
	record_boolean(call->reply, "client_tls",
	               clients_settings(clients_number(export->spec.client))->tls_required);
	record_text(call->reply, "source", export->spec.source ? source : "any");
	record_number(call->reply, "port", admin_node->settings.nbd_port);
	if (call->role == ROLE_ADMIN)
		record_text(call->reply, "peer_name", export->peer_name);
}

static bool read_spec(struct admin_call *call, struct export_spec *spec)
{
	const char *name = record_get(call->request, "name");
	const char *source = record_get(call->request, "source");
	uint32_t client;

	if (!admin_node->settings.nbd_port) {
		admin_fail(call, ADMIN_REFUSED, "the node was started with nbd_port = off");
	} else if (!name || !exports_name_valid(name)) {
		admin_fail(
			call, ADMIN_INVALID,
			"an export's name is a letter or digit, then up to 61 of those or . _ -");
	} else if (!record_get_number(call->request, "size_bytes", &spec->bytes) || !spec->bytes ||
	           spec->bytes > EXPORT_MAX_BYTES) {
		admin_fail(call, ADMIN_INVALID, "an export's size is from 1 byte to 16T");
	} else if (source && (!parse_ipv4(source, &spec->source) || !spec->source)) {
		admin_fail(call, ADMIN_INVALID, "a source is one address, such as 192.0.2.7");
	} else if (admin_find_client(call, &client)) {
		snprintf(spec->name, sizeof(spec->name), "%s", name);
		snprintf(spec->client, sizeof(spec->client), "%s", clients_settings(client)->name);
		spec->thin = record_get_boolean(call->request, "thin");
		spec->tls_required = record_get_boolean(call->request, "tls");
		return true;
	}
	return false;
}

enum admin_step admin_export_create(struct admin_call *call)
{
	struct export_spec spec = { 0 };
	const struct nbd_export *export;

	if (!read_spec(call, &spec) || !admin_may_change_pools(call, spec.client))
		return STEP_DONE;
	switch (exports_create(&spec, &export)) {
	case STORE_OK:
		admin_note(call, "export %s created for client %s", spec.name, spec.client);
		describe(call, export);
		return admin_done(call);
	case STORE_AGAIN:
		return STEP_AGAIN;
	case STORE_IN_USE:
		return admin_fail(call, ADMIN_REFUSED, "there is already an export %s", spec.name);
	case STORE_TOO_MANY:
		return admin_fail(
			call, ADMIN_REFUSED,
			"the node is at its limit of %u exports, or %s at its limit of pools",
			EXPORTS_MAX, spec.client);
	case STORE_OVER_LIMIT:
		return admin_fail(call, ADMIN_REFUSED, "the export would take %s over its limit",
		                  spec.client);
	default:
		return admin_fail(call, ADMIN_REFUSED, "the node has no room to reserve that much");
	}
}

enum admin_step admin_export_list(struct admin_call *call)
{
	while (call->cursor->item < EXPORTS_MAX) {
		const struct nbd_export *export = exports_at(call->cursor->item++);

		if (export) {
			record_text(call->reply, "item", "export");
			describe(call, export);
			return STEP_AGAIN;
		}
	}
	return admin_done(call);
}

enum admin_step admin_export_remove(struct admin_call *call)
{
	const char *name = record_get(call->request, "name");

	if (call->cursor->phase > 0)
		return admin_done(call);
	if (!name)
		return admin_fail(call, ADMIN_INVALID, "the request names no export");

	const struct nbd_export *export = exports_find(name);

	if (!export)
		return admin_fail(call, ADMIN_NOT_FOUND, "there is no export %.62s", name);
	if (!admin_may_change_pools(call, export->spec.client) ||
	    !admin_confirmed(call, pages_of(export)))
		return STEP_DONE;
	if (exports_remove(name) == STORE_AGAIN)
		return STEP_AGAIN;
	admin_note(call, "export %s removed", name);
	return STEP_AFTER_GRACE;
}
