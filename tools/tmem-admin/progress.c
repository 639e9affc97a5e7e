/* What has passed in a copy: for the progress bar, and for the report at the end. */
#include <unistd.h>

#include "tools/tmem-admin/copy.h"

#define BAR_COLUMNS  20
#define NAME_COLUMNS 16U
#define REDRAW_MS    100U
#define CLEAR_LINE   "\r\033[K"

static void draw(struct progress *progress)
{
	static const char bar[] = "####################--------------------";
	uint64_t now_ms = monotonic_ms();

	if (now_ms - progress->shown_ms < REDRAW_MS)
		return;
	progress->shown_ms = now_ms;
	if (!isatty(STDERR_FILENO))
		return;

	/* A client that keeps writing takes the count past what it held at the start. */
	uint64_t percent = progress->pages < progress->expected_pages
	                           ? progress->pages * 100 / progress->expected_pages
	                           : 99;
	uint64_t bytes = progress->pages * WIRE_PAGE_SIZE;

	fprintf(stderr, CLEAR_LINE "%s %s [%.*s] %2u%% %s, %s/s", progress->verb,
	        fitted(progress->client, NAME_COLUMNS).text, BAR_COLUMNS,
	        bar + BAR_COLUMNS - percent * BAR_COLUMNS / 100, (uint32_t)percent,
	        show_bytes(bytes).text,
	        show_bytes(bytes / (now_ms - progress->began_ms + 1) * 1000).text);
}

static json_t *describe_pool(const struct record *record)
{
	const char *export = record_get(record, "export.name");
	json_t *pool = json_object();
	uint8_t uuid[WIRE_UUID_SIZE];
	char text[UUID_TEXT_SIZE];

	if (export)
		json_object_set_new(pool, "exports", json_text(export));
	if (record_get_bytes(record, "uuid", uuid, sizeof(uuid))) {
		format_uuid(uuid, text);
		json_object_set_new(pool, "shared", json_string(text));
	}
	return pool;
}

static struct phrase pool_id(const struct record *record)
{
	return phrase("%u", (uint32_t)number_in(record, "id"));
}

void progress_count(struct progress *progress, const struct record *record)
{
	const char *name;

	switch (item_of(record)) {
	case ITEM_CLIENT:
		name = record_get(record, "name");
		snprintf(progress->client, sizeof(progress->client), "%s", name ? name : "");
		progress->transfer = number_in(record, "transfer");
		progress->expected_pages = number_in(record, "pages");
		progress->began_ms = monotonic_ms();
		json_decref(progress->pools);
		progress->pools = json_object();
		break;
	case ITEM_PAGE:
		progress->pages++;
		draw(progress);
		break;
	case ITEM_POOL:
		json_object_set_new(progress->pools, pool_id(record).text, describe_pool(record));
		break;
	case ITEM_POOL_GONE:
		json_object_del(progress->pools, pool_id(record).text);
		break;
	default:
		break;
	}
}

json_t *progress_finish(struct progress *progress)
{
	json_t *result =
		json_pack("{so sI sI s[] s[] sf}", "client", json_text(progress->client),
	                  "pages_copied", (json_int_t)progress->pages, "pool_count",
	                  (json_int_t)json_object_size(progress->pools), "exports", "shared",
	                  "seconds", (double)(monotonic_ms() - progress->began_ms) / 1000);
	const char *id, *list;
	json_t *pool, *name;

	json_object_foreach(progress->pools, id, pool)
		json_object_foreach(pool, list, name)
			json_array_append(value_at(result, list), name);
	json_decref(progress->pools);
	progress->pools = NULL;
	if (progress->pages > 0 && isatty(STDERR_FILENO))
		fputs(CLEAR_LINE, stderr);
	return result;
}

struct phrase show_copy(json_t *result)
{
	uint64_t pages = number_at(result, "pages_copied");
	uint64_t pools = number_at(result, "pool_count");

	return phrase("%s page%s (%s) and %s pool%s of %s in %.1f s", show_count(pages).text,
	              pages == 1 ? "" : "s", show_bytes(pages * WIRE_PAGE_SIZE).text,
	              show_count(pools).text, pools == 1 ? "" : "s",
	              harmless(text_at(result, "client")).text,
	              json_number_value(value_at(result, "seconds")));
}
