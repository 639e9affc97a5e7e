/* One fiber carries the bytes of all lines, and breaks them. */
#include "tests/sim/wire.h"

#include <stdlib.h>
#include <string.h>

#include "net/wire/pages.h"

#define LOGIN_BYTES_UP   (sizeof(struct wire_hello) + sizeof(struct wire_proof))
#define LOGIN_BYTES_DOWN (sizeof(struct wire_challenge) + sizeof(struct wire_welcome))

struct line lines[MAX_LINES];
uint32_t lines_used;

static struct fiber *carrier;
static uint32_t last_serial;

static void open_pipe(struct pipe *pipe, uint32_t least_capacity)
{
	pipe->capacity = (uint32_t)spread(least_capacity, PIPE_SIZE);
	pipe->bytes = malloc(pipe->capacity);
	pipe->due_ns = NEVER;
	EXPECT(pipe->bytes, "out of memory");
}

struct line *line_open(struct caller *caller)
{
	uint32_t number = 0;

	while (lines[number].serial)
		if (++number == MAX_LINES)
			return NULL;
	lines_used = max_u32(lines_used, number + 1);
	lines[number] = (struct line){
		.serial = ++last_serial,
		.caller = caller,
		.open = true,
		.reset_ns = NEVER,
		.up.due_ns = NEVER,
		.down.due_ns = NEVER,
		.patience_ns = 3600 * SECOND,
	};
	return &lines[number];
}

void line_connect(struct line *line, struct fiber *cpu, bool admin)
{
	line->cpu = cpu;
	line->accepted = true;
	line->admin = admin;
	line->latency_ns = spread(5 * MICROSECOND, 200 * MICROSECOND);
	open_pipe(&line->up, 2048);
	open_pipe(&line->down, 2 * STREAM_MAX_PIECE);
	if (!strikes(world.odds.line_fault * (admin ? 8 : 1)))
		return;
	line->faulty = one_in(2) ? &line->up : &line->down;
	line->faulty_byte = one_in(8) ? below(200) : below((uint32_t)spread(1 << 10, 128 << 10));
}

static void schedule(const struct line *line, struct pipe *pipe)
{
	if (pipe->due_ns != NEVER)
		return;
	pipe->due_ns = world.now_ns + line->latency_ns / 2 + below((uint32_t)line->latency_ns);
	fiber_wake(carrier);
}

static bool is_listening(const struct line *line)
{
	return line->open && !line->reset;
}

uint32_t line_write(struct line *line, struct pipe *pipe, const void *bytes, size_t size)
{
	uint32_t taken = (uint32_t)min_u64(size, pipe->capacity - pipe->size);

	if (taken == 0 || (pipe == &line->down && !is_listening(line)))
		return taken;
	memcpy(pipe->bytes + pipe->size, bytes, taken);
	pipe->size += taken;
	if (pipe == &line->up && pipe->carried >= LOGIN_BYTES_UP)
		line->caller->serial_in_use = line->serial;
	schedule(line, pipe);
	return taken;
}

static void alert_node(struct line *line)
{
	line->due = true;
	if (line->cpu)
		fiber_wake(line->cpu);
}

static void alert_client(const struct line *line)
{
	if (line->open)
		fiber_wake(line->caller->fiber);
}

void line_consume(struct line *line, struct pipe *pipe, uint32_t size)
{
	bool was_short = pipe->capacity - pipe->size < STREAM_MAX_PIECE;

	pipe->size -= size;
	pipe->arrived -= size;
	memmove(pipe->bytes, pipe->bytes + size, pipe->size);
	if (was_short && pipe == &line->up)
		alert_client(line);
	else if (was_short)
		alert_node(line);
}

/* The client's side has ended. What is in `up` still arrives, and then the news. */
static void leave_node(struct line *line, bool abortively)
{
	line->aborts = abortively;
	line->notice_ns = abortively && strikes(2) ? spread(MILLISECOND, 30 * SECOND) : 0;
	line->down.size = line->down.arrived;
	if (!line->cpu)
		return;
	schedule(line, &line->up);
	alert_node(line);
}

static void reset(struct line *line)
{
	line->reset = true;
	line->reset_ns = NEVER;
	leave_node(line, true);
	alert_client(line);
}

void line_close(struct line *line, bool abortively)
{
	TRACE("line %u: closed%s", line->serial, abortively ? " abortively" : "");
	line->open = false;
	line->down.arrived = 0;
	if (!line->reset)
		leave_node(line, abortively);
	line->down.size = 0;
	alert_node(line);
	fiber_wake(carrier);
}

void line_finish(struct line *line)
{
	line->cpu = NULL;
	alert_client(line);
	fiber_wake(carrier);
}

void line_drop(struct line *line, uint64_t delay_ns)
{
	line->cpu = NULL;
	line->reset_ns = world.now_ns + delay_ns;
	fiber_wake(carrier);
}

void line_cut(struct line *line)
{
	bool late = one_in(2);

	TRACE("line %u: cut; the %u bytes on their way to the node are %s", line->serial,
	      line->up.size - line->up.arrived, late ? "late" : "lost");
	if (late)
		line->up.due_ns = world.now_ns + spread(200 * MICROSECOND, 20 * MILLISECOND);
	else
		line->up.size = line->up.arrived;
	reset(line);
	fiber_wake(carrier);
}

void line_hold(struct line *line)
{
	TRACE("line %u: held up", line->serial);
	line->held = true;
	line->up.due_ns = world.now_ns + 100 * SECOND;
}

bool wire_release(void)
{
	bool any = false;

	for (struct line *line = lines; line < lines + lines_used; line++) {
		if (!line->held)
			continue;
		TRACE("line %u: released", line->serial);
		line->up.due_ns = world.now_ns;
		any = true;
	}
	fiber_wake(carrier);
	return any;
}

static void break_line(struct line *line, struct pipe *pipe)
{
	bool up = pipe == &line->up;

	line->faulty = NULL;
	if (one_in(4)) {
		uint64_t stall_ns = spread(MILLISECOND, 16 * SECOND);

		TRACE("line %u: %s stall for %u ms after byte %u", line->serial,
		      up ? "requests" : "replies", (uint32_t)(stall_ns / MILLISECOND),
		      (uint32_t)pipe->carried);
		count(EVENT_STALL);
		pipe->due_ns = world.now_ns + stall_ns;
		return;
	}
	if (!line->admin && pipe->carried < (up ? LOGIN_BYTES_UP : LOGIN_BYTES_DOWN))
		count(EVENT_CUT_IN_LOGIN);
	else if (!line->admin)
		count(up ? EVENT_CUT_IN_REQUEST : EVENT_CUT_IN_REPLY);
	line_cut(line);
}

static void deliver(struct line *line, struct pipe *pipe)
{
	uint32_t size = pipe->size - pipe->arrived;
	bool breaks;

	if (size > 1 && strikes(world.odds.fragment)) {
		size = (uint32_t)spread(1, size - 1);
		count(EVENT_PARTIAL_READ);
	}
	breaks = pipe == line->faulty && is_listening(line) &&
	         pipe->carried + size > line->faulty_byte;
	if (breaks)
		size = (uint32_t)(line->faulty_byte - pipe->carried);
	pipe->arrived += size;
	pipe->carried += size;
	add_to_hash((uint64_t)line->serial << 32 | size);
	if (pipe == &line->down) {
		alert_client(line);
	} else {
		if (line->cpu && !line->admin && line->caller->serial_in_use > line->serial) {
			TRACE("line %u: %u late bytes arrive", line->serial, size);
			count(EVENT_LATE_BYTES);
		}
		line->held = false;
		alert_node(line);
	}
	if (breaks)
		break_line(line, pipe);
	if (pipe->arrived < pipe->size || (pipe == &line->up && !is_listening(line)))
		schedule(line, pipe);
}

static void tell_node(struct line *line)
{
	if (line->notice_ns) {
		line->up.due_ns = world.now_ns + line->notice_ns;
		line->notice_ns = 0;
		return;
	}
	*(line->aborts ? &line->aborted : &line->hung_up) = true;
	alert_node(line);
}

static void attend(struct line *line, struct pipe *pipe)
{
	if (pipe->due_ns > world.now_ns)
		return;
	pipe->due_ns = NEVER;
	if (pipe->arrived < pipe->size)
		deliver(line, pipe);
	else if (pipe == &line->up && !is_listening(line))
		tell_node(line);
}

/* Returns when the line is next due. */
static uint64_t step(struct line *line)
{
	if (!line->open && !line->cpu) {
		free(line->up.bytes);
		free(line->down.bytes);
		*line = (struct line){ 0 };
		return NEVER;
	}
	if (line->reset_ns <= world.now_ns)
		reset(line);
	attend(line, &line->up);
	attend(line, &line->down);
	return min_u64(line->reset_ns, min_u64(line->up.due_ns, line->down.due_ns));
}

static void carry(void *unused)
{
	(void)unused;
	for (;;) {
		uint64_t due_ns = NEVER;

		for (struct line *line = lines; line < lines + lines_used; line++)
			if (line->serial)
				due_ns = min_u64(due_ns, step(line));
		while (lines_used > 0 && !lines[lines_used - 1].serial)
			lines_used--;
		this_fiber->woken = false; /* only by itself, since the pass began */
		fiber_wait(due_ns);
	}
}

void wire_start(void)
{
	last_serial = 0;
	carrier = fiber_start(carry, NULL, NULL, "wire");
}

void wire_stop(void)
{
	fiber_end(carrier);
}

bool wire_is_idle(void)
{
	return lines_used == 0;
}

static void hasten(uint64_t *time_ns)
{
	if (*time_ns != NEVER)
		*time_ns = world.now_ns;
}

void wire_calm_down(void)
{
	for (struct line *line = lines; line < lines + lines_used; line++) {
		line->faulty = NULL;
		line->notice_ns = 0;
		hasten(&line->reset_ns);
		hasten(&line->up.due_ns);
		hasten(&line->down.due_ns);
	}
	fiber_wake(carrier);
}
