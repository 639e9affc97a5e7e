/* `top`: the node live in a terminal. Rates are differences between two fetches, by its clock. */
#include <curses.h>
#include <langinfo.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "net/config/settings.h"
#include "tools/tmem-admin/command.h"
#include "tools/tmem-admin/display.h"
#include "tools/tmem-admin/stats.h"

#define HISTORY       512
#define CAPTION_WIDTH 9
#define FIGURES_WIDTH 62 /* of a client's row, all but its name */

enum colour {
	PERSISTENT_COLOUR = 1,
	EPHEMERAL_COLOUR,
	PROBLEM_COLOUR,
};

typedef uint64_t (*counter)(json_t *holder);

static uint64_t count_puts(json_t *holder)
{
	return number_at(holder, "store.puts_stored");
}

static uint64_t count_hits(json_t *holder)
{
	return number_at(holder, "store.get_hits");
}

static uint64_t count_evictions(json_t *holder)
{
	return number_at(holder, "store.evictions");
}

static const struct {
	const char *caption;
	counter count;
} charts[] = {
	{ "Puts", count_puts },         { "Gets", stats_gets },        { "Flushes", stats_flushes },
	{ "Evicted", count_evictions }, { "Refused", stats_refusals },
};

struct view {
	json_t *now, *before;                    /* either may be NULL */
	double rates[COUNT_OF(charts)][HISTORY]; /* the latest first */
	int samples;
	bool is_down;
	struct failure failure;
	bool has_blocks; /* whether the terminal can show Unicode's */
};

static uint64_t growth(json_t *now, json_t *before, counter count)
{
	return before && count(now) > count(before) ? count(now) - count(before) : 0;
}

static double per_second(const struct view *view, uint64_t amount)
{
	uint64_t ms = number_at(view->now, "uptime_ms") - number_at(view->before, "uptime_ms");

	return ms ? 1000 * (double)amount / (double)ms : 0;
}

static void update(struct view *view)
{
	json_t *stats = stats_fetch(false, &view->failure);

	view->is_down = !stats;
	json_decref(view->before);
	view->before = NULL;
	if (!stats)
		return;
	if (number_at(stats, "uptime_ms") >= number_at(view->now, "uptime_ms"))
		view->before = json_incref(view->now);
	json_decref(view->now);
	view->now = stats;
	if (!view->before)
		return;
	for (size_t i = 0; i < COUNT_OF(charts); i++) {
		memmove(view->rates[i] + 1, view->rates[i], (HISTORY - 1) * sizeof(double));
		view->rates[i][0] = per_second(view, growth(stats, view->before, charts[i].count));
	}
	view->samples += view->samples < HISTORY;
}

static void draw_line(int row, attr_t look, struct phrase line)
{
	attrset((int)look);
	mvaddstr(row, 0, fitted(line.text, (uint32_t)COLS).text);
	attrset(A_NORMAL);
}

static void draw_memory(const struct view *view, int row)
{
	json_t *s = view->now;
	uint64_t total = number_at(s, "memory.total_bytes");
	uint64_t used = number_at(s, "memory.used_bytes");
	uint64_t freeable = number_at(s, "memory.freeable_bytes");
	uint64_t held = used > freeable ? used - freeable : 0;
	const char *solid = view->has_blocks ? "█" : "#";
	const char *shaded = view->has_blocks ? "▒" : "+";
	const char *empty = view->has_blocks ? "·" : ".";
	int width = COLS - CAPTION_WIDTH - 7;

	draw_line(row, A_NORMAL, phrase("Memory"));
	for (int i = 0; i < width; i++) {
		uint64_t at = (uint64_t)((i + .5) / width * (double)total);

		attrset(COLOR_PAIR(at < held   ? PERSISTENT_COLOUR
		                   : at < used ? EPHEMERAL_COLOUR
		                               : 0));
		mvaddstr(row, CAPTION_WIDTH + i, at < held ? solid : at < used ? shaded : empty);
	}
	attrset(A_NORMAL);
	printw(" %6s", show_share(used, total).text);
	draw_line(row + 1, A_NORMAL,
	          phrase("%*s%s held %s   %s freeable %s   %s free %s   of %s", CAPTION_WIDTH, "",
	                 solid, show_bytes(held).text, shaded, show_bytes(freeable).text, empty,
	                 show_bytes(number_at(s, "memory.free_bytes")).text,
	                 show_bytes(total).text));
	draw_line(row + 2, A_NORMAL,
	          phrase("Pages    %s persistent, %s ephemeral: %s in %s",
	                 show_count(number_at(s, "pages.persistent")).text,
	                 show_count(number_at(s, "pages.ephemeral")).text,
	                 show_bytes(number_at(s, "pages.stored") * WIRE_PAGE_SIZE).text,
	                 show_bytes(used).text));
}

static void draw_chart(const struct view *view, int row, size_t chart)
{
	static const char *const blocks[] = { "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█" };
	static const char *const marks[] = { "_", ".", ",", "-", "=", "+", "*", "#" };
	const double *rates = view->rates[chart];
	int left = CAPTION_WIDTH + 9;
	int width = COLS - left - 11;
	int count = view->samples < width ? view->samples : width;
	double peak = 0;

	draw_line(row, A_NORMAL,
	          phrase("%-*s%5s/s", CAPTION_WIDTH, charts[chart].caption,
	                 show_rate(rates[0]).text));
	for (int i = 0; i < count; i++)
		peak = fmax(peak, rates[i]);
	for (int i = 0; i < count; i++) {
		size_t level = rates[i] > 0 ? (size_t)ceil(rates[i] / peak * 7) : 0;

		attrset(level ? COLOR_PAIR(EPHEMERAL_COLOUR) : A_DIM);
		mvaddstr(row, left + width - 1 - i, (view->has_blocks ? blocks : marks)[level]);
	}
	attrset(A_NORMAL);
	if (width > 0)
		mvprintw(row, left + width, " peak %5s", show_rate(peak).text);
}

/* Over the latest interval. */
static struct phrase recent_latency(const struct view *view, const char *operation)
{
	struct phrase path = phrase("latency.%s.buckets", operation);
	json_t *earlier = value_at(view->before, path.text);
	json_t *recent = json_object();
	json_t *bucket;

	FOR_EACH(bucket, value_at(view->now, path.text))
		json_array_append_new(
			reply_list(recent, "buckets"),
			json_integer(json_integer_value(bucket) -
		                     json_integer_value(json_array_get(earlier, bucket_index))));

	uint64_t median = latency_percentile(recent, .5);
	uint64_t tail = latency_percentile(recent, .99);

	json_decref(recent);
	if (!median)
		return phrase("%s -", operation);
	return phrase("%s p50 %s, p99 %s", operation, show_time(median).text, show_time(tail).text);
}

static void draw_client(const struct view *view, int row, json_t *client, uint32_t name_width)
{
	json_t *before;

	FOR_EACH(before, value_at(view->before, "clients"))
		if (json_equal(value_at(before, "name"), value_at(client, "name")))
			break;

	uint64_t gets = growth(client, before, stats_gets);
	bool is_stopped = true_at(client, "frozen") || true_at(client, "revoked");

	draw_line(row, is_stopped ? COLOR_PAIR(PROBLEM_COLOUR) : A_NORMAL,
	          phrase("%s %9s %10s %9s %7s %7s %6s %7s",
	                 fitted(text_at(client, "name"), name_width).text,
	                 show_bytes(stats_billed_bytes(client)).text,
	                 show_bytes(number_at(client, "pages.persistent") * WIRE_PAGE_SIZE).text,
	                 show_bytes(number_at(client, "pages.ephemeral") * WIRE_PAGE_SIZE).text,
	                 show_rate(per_second(view, growth(client, before, count_puts))).text,
	                 show_rate(per_second(view, gets)).text,
	                 show_share(growth(client, before, count_hits), gets).text,
	                 true_at(client, "revoked") ? "revoked"
	                 : is_stopped               ? "frozen"
	                                            : "active"));
}

static int larger_first(const void *left, const void *right)
{
	uint64_t a = stats_billed_bytes(*(json_t *const *)left);
	uint64_t b = stats_billed_bytes(*(json_t *const *)right);

	return (a < b) - (a > b);
}

static void draw_clients(const struct view *view, int row)
{
	uint32_t name_width = COLS > FIGURES_WIDTH + 8 ? (uint32_t)COLS - FIGURES_WIDTH : 8;
	json_t *sorted[CLIENTS_MAX];
	size_t count = 0;
	json_t *client;

	FOR_EACH(client, value_at(view->now, "clients"))
		if (count < CLIENTS_MAX)
			sorted[count++] = client;
	qsort(sorted, count, sizeof(json_t *), larger_first);
	draw_line(row++, A_REVERSE,
	          phrase("%-*s %9s %10s %9s %7s %7s %6s %7s", (int)name_width, "CLIENT", "MEMORY",
	                 "PERSISTENT", "EPHEMERAL", "PUTS/S", "GETS/S", "HITS", "STATE"));
	for (size_t i = 0; i < count && row < LINES - 1; i++)
		draw_client(view, row++, sorted[i], name_width);
}

static void draw(const struct view *view)
{
	json_t *s = view->now;
	int row = 6;

	erase();
	draw_line(0, A_BOLD,
	          phrase("tmem-node %s   up %s   CPUs %s   clients %s   connections %s",
	                 node_target()->endpoint.host,
	                 show_uptime(number_at(s, "uptime_seconds")).text,
	                 show_count(number_at(s, "cpu_count")).text,
	                 show_count(number_at(s, "client_count")).text,
	                 show_count(number_at(s, "network.connections")).text));
	if (view->is_down || true_at(s, "frozen"))
		draw_line(1, A_BOLD | COLOR_PAIR(PROBLEM_COLOUR),
		          harmless(view->is_down ? view->failure.cause.text
		                                 : "Frozen: puts are refused"));
	draw_memory(view, 2);
	for (size_t i = 0; i < COUNT_OF(charts); i++)
		draw_chart(view, row++, i);
	draw_line(row, A_NORMAL,
	          phrase("Hits     %-8s %s   %s",
	                 show_share(growth(s, view->before, count_hits),
	                            growth(s, view->before, stats_gets))
	                         .text,
	                 recent_latency(view, "put").text, recent_latency(view, "get").text));
	draw_clients(view, row + 2);
	draw_line(LINES - 1, A_DIM, phrase("q quits"));
	refresh();
}

/* Returns false when the user has had enough. */
static bool show_until(const struct view *view, uint64_t deadline_ms)
{
	for (;;) {
		uint64_t now = monotonic_ms();

		draw(view);
		timeout(now < deadline_ms ? (int)(deadline_ms - now) : 0);

		int key = getch();

		if (key == 'q' || key == 'Q' || !isatty(STDIN_FILENO))
			return false;
		if (monotonic_ms() >= deadline_ms)
			return true;
	}
}

json_t *run_top(char **arguments)
{
	const char *interval = options[OPTION_INTERVAL];
	uint64_t interval_ms =
		1000 * (interval ? number_argument("--interval", interval, 1, 300) : 1);
	static struct view view;

	(void)arguments;
	if (options[OPTION_JSON] || !isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
		die(EXIT_USAGE, "top is for a terminal; scripts can use stats --json");
	update(&view);
	if (view.is_down)
		die(view.failure.code, "%s", view.failure.cause.text);
	view.has_blocks = strcmp(nl_langinfo(CODESET), "UTF-8") == 0;
	initscr();
	cbreak();
	noecho();
	curs_set(0);
	start_color();
	use_default_colors();
	init_pair(PERSISTENT_COLOUR, COLOR_BLUE, -1);
	init_pair(EPHEMERAL_COLOUR, COLOR_GREEN, -1);
	init_pair(PROBLEM_COLOUR, COLOR_RED, -1);
	while (show_until(&view, monotonic_ms() + interval_ms))
		update(&view);
	endwin();
	return json_object();
}
