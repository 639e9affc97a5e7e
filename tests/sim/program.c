/* A program's life: it opens sessions, works, and does what libtmem asks of it after a failure. */
#include "tests/sim/program.h"

#include "tests/sim/node.h"

#define MAX_SESSIONS 2048U
#define CALM_TRIES   4U /* a failure may have been on its way as the faults ended */

enum tmem_status program_note(struct program *program, enum tmem_status status)
{
	if (is_failure(status) && program->failure != TMEM_LOST)
		program->failure = status;
	return status;
}

static void begin_session(struct program *program)
{
	static struct session sessions[MAX_SESSIONS];
	uint8_t incarnation[TMEM_INCARNATION_SIZE];

	EXPECT(model.session_count < MAX_SESSIONS, "too many sessions");
	tmem_incarnation(program->tmem, incarnation);
	program->session = &sessions[model.session_count];
	*program->session = (struct session){
		.number = model.session_count++,
		.client = program->client,
		.life = life_of(incarnation, program->process.last_node),
		.first_unsettled = model.deed_count,
		.starved = &program->process.starved,
	};
	TRACE("session %u begins, in life %u", program->session->number,
	      (uint32_t)(program->session->life - model.lives));
}

static bool open_session(struct program *program, uint32_t node)
{
	const struct tmem_options options = {
		TMEM_OPTIONS_INIT,
		.node = nodes[node].address,
		.client = program->client->name,
		.key = program->client->key,
		.timeout_ms = world.calm || one_in(4) ? 0 : (uint32_t)spread(20, 4000),
		.flags = one_in(2) ? TMEM_OPEN_LZ4 : 0,
	};
	struct session attempt = { .client = program->client,
		                   .starved = &program->process.starved };
	enum tmem_status status;

	program->process.starved = false;
	status = tmem_open(&options, &program->tmem);
	if (status == TMEM_OK)
		begin_session(program);
	else
		TRACE("cannot open: %s", tmem_error());
	judge_status(&attempt, status);
	return status == TMEM_OK;
}

static void close_session(struct program *program)
{
	tmem_close(program->tmem);
	program->tmem = NULL;
	program->session = NULL;
	EXPECT(program->process.block_count == 0, "libtmem leaks memory");
	for (const struct line *line = lines; line < lines + lines_used; line++)
		EXPECT(!line->open || line->caller != &program->process.caller,
		       "libtmem leaks a socket");
}

/* Without a goodbye, the node keeps the session until it needs the place. */
static void end_session(struct program *program)
{
	for (struct line *line = lines; line < lines + lines_used; line++)
		if (line->open && line->caller == &program->process.caller && one_in(2))
			line_cut(line);
	close_session(program);
}

static void recover(struct program *program)
{
	enum tmem_status failure = program->failure;

	program->failure = TMEM_OK;
	if (failure == TMEM_OK)
		return;
	TRACE("failed: %s", tmem_strerror(failure));
	if (failure == TMEM_LOST) {
		tmem_start_over(program->tmem);
		begin_session(program);
	} else if (failure != TMEM_FORGOTTEN && failure != TMEM_UNREACHABLE && one_in(2)) {
		close_session(program);
	}
}

static bool ping(struct program *program)
{
	enum tmem_status status = program_note(program, tmem_ping(program->tmem));

	judge_status(program->session, status);
	return status == TMEM_OK;
}

static void work(struct program *program)
{
	enum role role = one_in(3) ? ROLE_SWAP : (enum role)below(ROLES);
	struct pool *pool = program->session->life->pools[role];

	if (model.pool_count > 0 && one_in(16)) /* another client's, or one that is gone */
		pool = &model.pools[below(model.pool_count)];
	if (!pool)
		make_pool(program, role);
	else if (one_in(20))
		meddle_with_pool(program, pool);
	else if (one_in(40))
		ping(program);
	else if (one_in(model.crowded ? 4 : 32))
		end_session(program);
	else
		work_on_pages(program, pool);
}

/* The session that has been through it all must work, unless it was starved or a node died. */
static void show_not_stuck(struct program *program)
{
	for (uint32_t tries = 0; tries < CALM_TRIES; tries++) {
		if (!program->tmem || ping(program))
			return;
		if (program->failure == TMEM_SYSTEM)
			close_session(program);
		else
			recover(program);
		fiber_sleep(SECOND);
	}
	EXPECT(!program->tmem || program->client->bereft, "the session is stuck: %s", tmem_error());
}

/* Much of the work should meet a migration. */
static void think(const struct program *program)
{
	uint64_t end_ns = world.now_ns + spread(1, 32) * program->think_ns;

	do
		fiber_sleep(spread(program->think_ns / 16, program->think_ns));
	while (world.now_ns < end_ns && !program->client->migrations_running);
}

/* Misses a move or two, and comes back with its old directions just as a copy is complete. */
static void oversleep(struct client *client)
{
	uint64_t end_ns = world.now_ns + 4 * SECOND;
	uint32_t arrivals = client->arrivals + 1 + below(3);

	client->sleeper = this_fiber;
	while (client->arrivals < arrivals && world.now_ns < end_ns && !world.calm)
		fiber_wait(end_ns);
	client->sleeper = NULL;
}

static void run_program(void *owner)
{
	struct program *program = owner;
	struct client *client = program->client;

	while (!world.calm) {
		if (world.work_left <= 0) {
			fiber_wait(NEVER);
			continue;
		}
		world.work_left--;
		if (program->tmem)
			work(program);
		else if (!open_session(program, one_in(2) ? client->first_node : client->home))
			fiber_sleep(spread(MILLISECOND, SECOND));
		recover(program);
		if (client == model.clients && !client->sleeper && one_in(model.restless ? 2 : 16))
			oversleep(client);
		else
			think(program);
	}
	show_not_stuck(program);
	close_session(program);
	process_exit();
}

static void run_auditor(void *owner)
{
	struct program *program = owner;
	const struct client *client = program->client;

	if (open_session(program, client->bereft ? client->home : client->first_node))
		for (struct pool *pool = model.pools; pool < model.pools + model.pool_count; pool++)
			if (pool->life == program->session->life && is_persistent(pool->role))
				read_pool(program, pool);
	EXPECT((program->tmem && program->failure == TMEM_OK) || client->bereft,
	       "the client is stuck: %s", tmem_error());
	close_session(program);
	process_exit();
}

static void prepare(struct program *program, struct client *client)
{
	program->process = (struct process){ .frail = true };
	program->process.caller.host = (uint8_t)(1 + (client - model.clients));
	program->client = client;
	program->tmem = NULL;
	program->session = NULL;
	program->failure = TMEM_OK;
	program->labels = 0;
	program->think_ns = spread(500 * MICROSECOND, 8 * MILLISECOND);
}

void program_start(struct program *program, struct client *client, uint32_t number)
{
	prepare(program, client);
	program->process.caller.fiber =
		fiber_start(run_program, program, NULL, "%s/%u", client->name, number);
}

void auditor_start(struct program *program, struct client *client)
{
	prepare(program, client);
	program->process.caller.fiber =
		fiber_start(run_auditor, program, NULL, "%s/audit", client->name);
}
