/*
 * Draws text on the framebuffer. Reading it back would be very slow, so a grid remembers what
 * each cell shows, and only cells that change are drawn.
 */
#include "drivers/screen.h"

#include <string.h>

#include "kernel/machine.h"

#define GLYPH_WIDTH  8U
#define GLYPH_HEIGHT 16U
#define MAX_COLUMNS  200U
#define MAX_ROWS     64U
#define MIN_COLUMNS  80U
#define MIN_ROWS     25U

#define TITLE_ROW  0U
#define STATUS_TOP 2U
#define RULE_ROW   (STATUS_TOP + STATUS_ROW_COUNT)
#define LOG_TOP    (RULE_ROW + 1)
#define MARGIN     1U

enum style {
	STYLE_LOG,
	STYLE_TITLE,
	STYLE_LABEL,
	STYLE_VALUE,
	STYLE_ALARM,
	STYLE_TITLE_ALARM,
};

static const struct {
	uint32_t ink, paper;
} styles[] = {
	[STYLE_LOG] = { 0xb8b8b8, 0 },   [STYLE_TITLE] = { 0xffffff, 0x1f4f8f },
	[STYLE_LABEL] = { 0x70a8e8, 0 }, [STYLE_VALUE] = { 0xffffff, 0 },
	[STYLE_ALARM] = { 0xff7060, 0 }, [STYLE_TITLE_ALARM] = { 0xffffff, 0xa82018 },
};

struct cell {
	uint8_t glyph; /* from the space, so that a zeroed cell is a blank one */
	uint8_t style;
};

extern const uint8_t font_glyphs[][GLYPH_HEIGHT]; /* font.S */

static struct framebuffer screen;
static struct cell cells[MAX_ROWS][MAX_COLUMNS];
static uint32_t scale, columns, rows, next_log_row = LOG_TOP;

static uint32_t pixel_of(uint32_t rgb)
{
	return screen.red_first ? __builtin_bswap32(rgb) >> 8 : rgb;
}

static void set_cell(uint32_t row, uint32_t column, struct cell cell)
{
	uint32_t ink = pixel_of(styles[cell.style].ink), paper = pixel_of(styles[cell.style].paper);
	volatile uint32_t *line =
		screen.pixels +
		(size_t)(row * GLYPH_HEIGHT * screen.stride + column * GLYPH_WIDTH) * scale;

	if (memcmp(&cells[row][column], &cell, sizeof(cell)) == 0)
		return;
	cells[row][column] = cell;
	for (uint32_t y = 0; y < GLYPH_HEIGHT * scale; y++, line += screen.stride) {
		uint32_t bits = font_glyphs[cell.glyph][y / scale];
		volatile uint32_t *pixel = line;

		for (uint32_t mask = 0x80; mask; mask >>= 1)
			for (uint32_t i = 0; i < scale; i++)
				*pixel++ = bits & mask ? ink : paper;
	}
}

/* Fills the row from `column` to its end, with blanks after `length` characters. */
static void set_row(uint32_t row, uint32_t column, const char *text, size_t length,
                    enum style style)
{
	for (size_t i = 0; column < columns; i++, column++)
		set_cell(row, column,
		         (struct cell){ i < length ? (uint8_t)(text[i] - ' ') : 0,
		                        i < length || styles[style].paper ? (uint8_t)style : 0 });
}

static void set_title(const char *text, enum style style)
{
	set_row(TITLE_ROW, 0, text, strlen(text), style);
}

/* Scrolls by a third of the log at a time, since a scroll redraws most of it. */
static uint32_t new_log_row(void)
{
	uint32_t step = (rows - LOG_TOP) / 3;

	if (next_log_row == rows) {
		for (uint32_t row = LOG_TOP; row < rows; row++)
			for (uint32_t column = 0; column < columns; column++)
				set_cell(row, column,
				         row + step < rows ? cells[row + step][column]
				                           : (struct cell){ 0 });
		next_log_row -= step;
	}
	return next_log_row++;
}

/* How much of the text goes on one row: up to a space, if one is near the end. */
static size_t wrap(const char *text)
{
	size_t room = columns - 2 * MARGIN;

	if (strlen(text) <= room)
		return strlen(text);
	for (size_t length = room; length > room / 4; length--)
		if (text[length - 1] == ' ')
			return length;
	return room;
}

static void write_line(const char *text, enum console_tone tone)
{
	if (tone == CONSOLE_ALARM)
		set_title(" tmem-node " TMEM_VERSION ": stopped", STYLE_TITLE_ALARM);
	do {
		size_t length = wrap(text);

		set_row(new_log_row(), MARGIN, text, length,
		        tone == CONSOLE_ALARM ? STYLE_ALARM : STYLE_LOG);
		text += length;
	} while (*text);
}

static void show_status(enum status_row row, const char *text)
{
	static const char labels[STATUS_ROW_COUNT][10] = {
		[STATUS_NETWORK] = "network  ",
		[STATUS_MEMORY] = "memory   ",
		[STATUS_CLIENTS] = "clients  ",
		[STATUS_PROBLEM] = "problem  ",
	};
	bool problem = row == STATUS_PROBLEM;
	uint32_t column = MARGIN;

	for (const char *label = labels[row]; *text && *label; label++)
		set_cell(STATUS_TOP + row, column++,
		         (struct cell){ (uint8_t)(*label - ' '),
		                        problem ? STYLE_ALARM : STYLE_LABEL });
	set_row(STATUS_TOP + row, column, text, strlen(text), problem ? STYLE_ALARM : STYLE_VALUE);
}

void screen_attach(const struct framebuffer *framebuffer)
{
	static const struct console console = { write_line, show_status };
	uint32_t fit = MIN(framebuffer->width / (GLYPH_WIDTH * MIN_COLUMNS),
	                   framebuffer->height / (GLYPH_HEIGHT * MIN_ROWS));

	if (fit == 0)
		return;
	screen = *framebuffer;
	scale = fit > 2 ? fit - 1 : 1;
	columns = MIN(screen.width / (GLYPH_WIDTH * scale), MAX_COLUMNS);
	rows = MIN(screen.height / (GLYPH_HEIGHT * scale), MAX_ROWS);
	memset((void *)screen.pixels, 0, (size_t)screen.stride * screen.height * sizeof(uint32_t));
	set_title(" tmem-node " TMEM_VERSION, STYLE_TITLE);
	for (uint32_t column = MARGIN; column < columns - MARGIN; column++)
		set_cell(RULE_ROW, column, (struct cell){ '-' - ' ', STYLE_LABEL });
	console_attach(&console);
}

void screen_map(void)
{
	if (screen.pixels)
		paging_map((uintptr_t)screen.pixels,
		           (uint64_t)screen.stride * screen.height * sizeof(uint32_t),
		           MAP_FRAMEBUFFER);
}
