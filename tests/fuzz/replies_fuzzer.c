/*
 * Replies as libtmem sees them: the script chooses both the program's calls and the node's lies.
 * Every call must return, every operation come back once and in order with a status that exists,
 * and a page that is handed over must be the one that was asked for.
 */
#include "tests/fuzz/scripted_node.h"
#include "tools/libtmem/tmem.h"

#include <stdlib.h>

#define MOST_OPS    160U /* more than the window holds */
#define OPS_PER_RUN 400U
#define TIMEOUT_MS  1000U

enum step {
	BATCH,
	SUBMIT,
	REAP,
	NEW_POOL,
	DESTROY_POOL,
	POOL_INFO,
	PING,
	START_OVER,
	STEPS,
};

struct ops {
	struct tmem_op at[MOST_OPS];
	void *pages[MOST_OPS]; /* each an allocation of its own */
};

static struct ops batch, ring;
static uint32_t submitted, reaped, ops_drawn;

static uint32_t value_of(const struct tmem_op *op)
{
	return value_at_handle(op->handle.pool, op->handle.object[0], op->handle.index);
}

static void check_status(enum tmem_status status)
{
	REQUIRE((status <= TMEM_BUSY && (int)status != WIRE_BAD_REQUEST) ||
	        (status >= TMEM_UNREACHABLE && status <= TMEM_PROTOCOL));
}

static void check_op(const struct tmem_op *op)
{
	check_status(op->status);
	if (op->opcode == TMEM_GET && op->status == TMEM_OK && !scripted_node_has_forged)
		REQUIRE(page_check(op->page) == value_of(op));
}

/* Up to `most` like operations, on neighbouring pages or not. Returns how many. */
static uint32_t draw_ops(struct ops *ops, uint32_t first, uint32_t most)
{
	uint8_t choices = draw8();
	uint32_t count = draw8() % MOST_OPS + 1, index = draw_number();
	enum tmem_opcode opcode = TMEM_PUT + choices % 4;

	count = count < most ? count : most;
	for (uint32_t i = 0; i < count; i++) {
		struct tmem_op *op = &ops->at[(first + i) % MOST_OPS];

		*op = (struct tmem_op){
			.opcode = opcode,
			.flags = opcode == TMEM_GET ? choices / 4 % 4 % 3 : 0,
			.handle = { { choices >> 4 & 1 },
			            1 + (choices >> 5 & 1),
			            index + (choices & 64 ? 2 * i : i) },
			.page = ops->pages[(first + i) % MOST_OPS],
		};
		if (opcode == TMEM_PUT)
			page_make(op->page, value_of(op));
		else
			memset(op->page, 0xa5, sizeof(uint64_t));
	}
	ops_drawn += count;
	return count;
}

static void reap(struct tmem *tmem, size_t most)
{
	struct tmem_op *finished[MOST_OPS];
	size_t count = tmem_reap(tmem, finished, most);

	REQUIRE(count <= most && (count > 0) == (reaped < submitted));
	for (size_t i = 0; i < count; i++) {
		REQUIRE(finished[i] == &ring.at[reaped++ % MOST_OPS]);
		check_op(finished[i]);
	}
}

static void take_step(struct tmem *tmem, enum step step)
{
	uint32_t count, value = 0;
	enum tmem_status status = TMEM_OK;

	switch (step) {
	case BATCH:
		count = draw_ops(&batch, 0, MOST_OPS);
		status = tmem_batch(tmem, batch.at, count);
		for (uint32_t i = 0; i < count; i++) {
			check_op(&batch.at[i]);
			REQUIRE(status != TMEM_OK || batch.at[i].status == TMEM_OK);
		}
		break;
	case SUBMIT:
		for (count = draw_ops(&ring, submitted, MOST_OPS - (submitted - reaped)); count > 0;
		     count--)
			tmem_submit(tmem, &ring.at[submitted++ % MOST_OPS]);
		break;
	case REAP:
		reap(tmem, draw8() % MOST_OPS + 1);
		break;
	case NEW_POOL:
		status = tmem_new_pool(tmem, NULL, 0, "label", draw8() & TMEM_REPLACE, &value);
		REQUIRE((status == TMEM_OK) == (value != 0));
		break;
	case DESTROY_POOL:
		status = tmem_destroy_pool(tmem, 1);
		break;
	case POOL_INFO:
		status = tmem_pool_info(tmem, 1, &value);
		break;
	case PING:
		status = tmem_ping(tmem);
		break;
	default:
		tmem_start_over(tmem);
	}
	check_status(status);
	REQUIRE(status == TMEM_OK || tmem_error()[0]);
}

void fuzz_run(void)
{
	uint8_t choices = draw8();
	const struct tmem_options options = {
		TMEM_OPTIONS_INIT,        .node = "scripted",       .client = "alice",
		.key = scripted_node_key, .timeout_ms = TIMEOUT_MS, .flags = choices & TMEM_OPEN_LZ4
	};
	struct tmem *tmem;

	scripted_node_reset();
	submitted = reaped = ops_drawn = 0;
	check_status(tmem_open(&options, &tmem));
	while (tmem && script_goes_on() && ops_drawn++ < OPS_PER_RUN)
		take_step(tmem, draw8() % STEPS);
	while (reaped < submitted && !(choices & 2))
		reap(tmem, MOST_OPS);
	tmem_close(tmem);
}

/* All that the scripted node draws for a login in which it is honest. */
#define HONEST_LOGIN 0, 0, 0, 0, 0, 0, 0, 0, 0
#define QUIET        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0

void fuzz_set_up(void)
{
	unsetenv("TMEM_TLS");
	for (uint32_t i = 0; i < MOST_OPS; i++) {
		batch.pages[i] = malloc(TMEM_PAGE_SIZE);
		ring.pages[i] = malloc(TMEM_PAGE_SIZE);
		REQUIRE(batch.pages[i] && ring.pages[i]);
	}
	for (uint8_t lz4 = 0; lz4 <= TMEM_OPEN_LZ4; lz4++) {
		SEED(lz4, HONEST_LOGIN, BATCH, 1, 2, 0, QUIET);
		SEED(lz4, HONEST_LOGIN, SUBMIT, 0, 2, 0, SUBMIT, 9, 1, 1, SUBMIT, 2, 0, 1, REAP, 9,
		     QUIET, QUIET);
	}
	SEED(0, HONEST_LOGIN, NEW_POOL, 0, 0, 0, 0, 0, 0, POOL_INFO, QUIET);
}
