/*
 * The page protocol: logins, requests, LZ4 blocks, broken connections and replays, on four
 * connections. Every reply must be well formed, and every page one that was put at its index.
 */
#include "net/services/pages/pages.h"
#include "tests/fuzz/page_client.h"

enum step {
	REQUEST,
	REPLAY,
	LOG_IN,
	DISTURB_LINE,
	DISTURB_NODE,
	RAW,
	RAW_BEFORE_LOGIN,
	STEPS,
};

static void take_step(enum step step)
{
	struct line *line = step == DISTURB_LINE || step == DISTURB_NODE ? NULL : draw_line();

	switch (step) {
	case REPLAY:
		page_client_replay(line);
		break;
	case LOG_IN:
		page_client_log_in(line);
		break;
	case DISTURB_LINE:
		line_disturb();
		break;
	case DISTURB_NODE:
		node_disturb();
		break;
	case RAW_BEFORE_LOGIN:
		line_open(line, &pages_service, NULL, NULL);
		line_send_drawn(line);
		node_run();
		REQUIRE(!line->memory.stream.authenticated);
		break;
	case RAW:
		line_send_drawn(line);
		break;
	default:
		page_client_request(line);
	}
}

void fuzz_run(void)
{
	node_begin();
	page_clients_reset();
	while (script_goes_on() && node.work_left > 0) {
		take_step(draw8() % (2 * STEPS));
		node_run();
	}
	node_run_to_rest();
	node_end();
}

#define ASK(...) REQUEST, 0, DRAWN_REQUEST(__VA_ARGS__)

void fuzz_set_up(void)
{
	node_set_up();
	machine_mark();

	SEED(ASK(WIRE_PUT, 0, POOL_PERSISTENT, 4, 3),
	     ASK(WIRE_GET, WIRE_TAKE, POOL_PERSISTENT, 0, 8), REPLAY, 0, 1, 0,
	     ASK(WIRE_PING, WIRE_SETTLED, 0, 0, 1));
	SEED(ASK(WIRE_PUT, WIRE_LZ4, POOL_EPHEMERAL, 1, 2),
	     ASK(WIRE_GET, WIRE_LZ4 | WIRE_KEEP, POOL_EPHEMERAL, 0, 6),
	     ASK(WIRE_FLUSH_PAGE, 0, POOL_SHARED, 1, 2),
	     ASK(WIRE_FLUSH_OBJECT, 0, POOL_SHARED, 0, 1));
	SEED(ASK(WIRE_NEW_POOL, WIRE_REPLACE, 0, 0, 1),
	     ASK(WIRE_POOL_INFO, 0, FIRST_NEW_POOL, 0, 1),
	     ASK(WIRE_DESTROY_POOL, 0, FIRST_NEW_POOL, 0, 1), REPLAY, 0, 2, 0,
	     ASK(WIRE_GOODBYE, 0, 0, 0, 1));
	SEED(LOG_IN, 1, 0, 1, 0, 2, LOG_IN, 0, 0, 0, 0, 0, LOG_IN, 2, 0, 0, 0, 1);
	/* More pages taken than a session keeps, and more asked for than the line has room for. */
	SEED(ASK(WIRE_PUT, 0, POOL_PERSISTENT, 0, 20),
	     ASK(WIRE_GET, WIRE_TAKE, POOL_PERSISTENT, 0, 20), REPLAY, 0, 0, 0);
	/* While Alice is being copied. */
	SEED(DISTURB_NODE, 2, 0, ASK(WIRE_PUT, 0, POOL_PERSISTENT, 0, 2),
	     ASK(WIRE_GET, 0, POOL_OF_BYSTANDER, 0, 6));
}
