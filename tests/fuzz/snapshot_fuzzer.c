/*
 * `tmem-admin restore`, from the file to the node. The script builds the file from the records of
 * a real snapshot, edited or not, and may spoil it before or after its checksum is made. A damaged
 * file must be refused before the node hears of it, and what is printed must be harmless.
 */
#define XXH_INLINE_ALL
#include "kernel/format.h"
#include "net/services/admin/admin.h"
#include "tests/fuzz/records.h"
#include "tools/tmem-admin/command.h"
#include "tools/tmem-admin/node.h"
#include "tools/tmem-admin/ticket.h"

#include <stdlib.h>
#include <xxhash.h>

#define PATH "/dev/null/snapshot" /* which cannot exist */

enum step {
	WRITE,
	WRITE_EDITED,
	GO_TO,
	RAW,
	STEPS,
};

enum choice {
	FRESH = 1 << 0,
	WITHOUT_TICKET = 1 << 1,
	WITHOUT_YES = 1 << 2,
	ANSWERING_NO = 1 << 3,
	WITHOUT_END = 1 << 4,
};

const char *options[OPTION_COUNT];

static struct record_list copy;
static uint8_t file[256 * KIB];
static size_t file_size;
static uint8_t choices;
static bool node_was_called;

/* What a program that dies would leave to its exit. */
static struct {
	jmp_buf place;
	bool is_watching;
	FILE *stream;
	void *snapshot;
	_Alignas(16) uint8_t json[1024 * KIB];
	size_t json_size;
} death;

FILE *__real_fopen(const char *path, const char *mode),
	*__wrap_fopen(const char *path, const char *mode);
void *__real_calloc(size_t count, size_t size), *__wrap_calloc(size_t count, size_t size);
_Noreturn void __wrap_die(enum exit_code code, const char *format, ...);
void __wrap_ask_or_die(const char *consequence);
const struct link_target *__wrap_node_target(void);
struct ticket *__wrap_ticket_claim(const char *snapshot, uint64_t transfer);
void __wrap_ticket_spend(struct ticket *ticket);

FILE *__wrap_fopen(const char *path, const char *mode)
{
	if (!death.is_watching)
		return __real_fopen(path, mode);
	return death.stream = fmemopen(file, file_size, "r");
}

void *__wrap_calloc(size_t count, size_t size)
{
	void *memory = __real_calloc(count, size);

	if (death.is_watching && !death.snapshot)
		death.snapshot = memory;
	return memory;
}

static void *allocate_json(size_t size)
{
	void *memory = death.json + death.json_size;

	death.json_size += size + -size % 16;
	REQUIRE(death.json_size <= sizeof(death.json));
	return memory;
}

static void free_json(void *memory)
{
	(void)memory;
}

void __wrap_die(enum exit_code code, const char *format, ...)
{
	char message[sizeof(struct cause) * 2];

	FORMAT_ARGUMENTS(message, format);
	REQUIRE(code != EXIT_OK && message[0]);
	REQUIRE(!node_was_called || strncmp(message, PATH " is ", strlen(PATH " is ")) != 0);
	longjmp(death.place, 1);
}

void __wrap_ask_or_die(const char *consequence)
{
	if (choices & ANSWERING_NO)
		__wrap_die(EXIT_REFUSED, "%s", consequence);
}

const struct link_target *__wrap_node_target(void)
{
	static const struct link_target target = { .endpoint.host = "node" };

	return &target;
}

struct ticket *__wrap_ticket_claim(const char *snapshot, uint64_t transfer)
{
	(void)snapshot, (void)transfer;
	return choices & WITHOUT_TICKET ? NULL : (struct ticket *)file;
}

void __wrap_ticket_spend(struct ticket *ticket)
{
	(void)ticket;
}

enum exit_code link_open(const struct link_target *target, struct link **link, struct cause *cause)
{
	(void)target, (void)cause;
	node_was_called = true;
	admin_line_open(&node.lines[0], "admin", NULL);
	*link = (struct link *)&node.lines[0];
	return EXIT_OK;
}

void link_close(struct link *link)
{
	if (link)
		line_close((struct line *)link);
}

bool link_is_stale(const struct link *link)
{
	return !line_is_open((const struct line *)link);
}

bool link_send(struct link *link, const struct record *record, struct cause *cause)
{
	const char *command = record_get(record, "command");

	(void)cause;
	REQUIRE(command && strncmp(command, "transfer.", strlen("transfer.")) == 0);
	admin_line_send((struct line *)link, record, record_wire_size(record));
	return true;
}

/* Whatever is in the file, the node must be sent nothing that it would hang up on. */
bool link_receive(struct link *link, struct record *record, struct cause *cause)
{
	(void)cause;
	if (((struct line *)link)->memory.output.size == 0)
		node_run_to_rest();
	REQUIRE(admin_line_take((struct line *)link, record));
	return true;
}

static void append(const void *bytes, size_t size)
{
	if (size <= sizeof(file) - sizeof(wire_u64) - file_size) {
		memcpy(file + file_size, bytes, size);
		file_size += size;
	}
}

static void append_record(uint32_t number, bool edited)
{
	struct record record = copy.at[number % copy.count];
	uint32_t size;

	if (edited)
		record_edit(&record);
	size = record_wire_size(&record);
	if (edited)
		spoil(&record, size);
	append(&record, size);
}

static void draw_records(void)
{
	uint8_t bytes[UINT8_MAX], size;
	uint32_t next = 0;

	while (script_goes_on()) {
		switch (draw8() % (STEPS + 1)) {
		case WRITE:
			for (uint32_t count = draw8() % 32 + 1; count > 0; count--)
				append_record(next++, false);
			break;
		case GO_TO:
			next = draw8();
			break;
		case RAW:
			size = draw8();
			draw_bytes(bytes, size);
			append(bytes, size);
			break;
		default:
			append_record(next++, true);
		}
	}
	while (next < copy.count && !(choices & WITHOUT_END))
		append_record(next++, false);
}

/* Returns whether the checksum holds. */
static bool draw_file(void)
{
	uint8_t header[16] = "TMEMSNAP\1";
	uint32_t damage = rarely() ? draw32() : 0;
	wire_u64 checksum;

	file_size = 0;
	spoil(header, sizeof(header));
	append(header, sizeof(header));
	draw_records();
	checksum = XXH64(file, file_size, 0);
	memcpy(file + file_size, &checksum, sizeof(checksum));
	file_size += sizeof(checksum);
	if (damage % 2)
		file_size = damage / 2 % (file_size - 1) + 1;
	else if (damage)
		file[damage / 16 % file_size] ^= 1 << damage / 2 % 8;
	return !damage;
}

static void check_report(json_t *result)
{
	char text[4 * KIB] = "";
	FILE *terminal = stdout;

	REQUIRE(json_dumps(result, 0));
	REQUIRE((stdout = fmemopen(text, sizeof(text) - 1, "w")));
	print_restored(result);
	fclose(stdout);
	stdout = terminal;
	for (const char *at = text; *at; at++)
		REQUIRE((uint8_t)*at >= ' ' || *at == '\n');
}

static void restore(void)
{
	death.stream = death.snapshot = NULL;
	death.json_size = 0;
	death.is_watching = true;
	if (setjmp(death.place) == 0) {
		check_report(run_restore((char *[]){ PATH, NULL }));
	} else {
		fclose(death.stream);
		free(death.snapshot);
	}
	death.is_watching = false;
}

void fuzz_run(void)
{
	bool is_whole;

	node_begin();
	choices = draw8();
	options[OPTION_FRESH] = choices & FRESH ? "" : NULL;
	options[OPTION_YES] = choices & WITHOUT_YES ? NULL : "";
	node_was_called = false;
	is_whole = draw_file();
	restore();
	REQUIRE(is_whole || !node_was_called);
	if (node_was_called)
		node_end();
}

void fuzz_set_up(void)
{
	json_set_alloc_funcs(allocate_json, free_json);
	json_object_seed(1);
	node_set_up();
	list_copy_of_alice(&copy);
	machine_mark();

	SEED(FRESH | WITHOUT_YES);
	SEED(0, 0, 0, WRITE_EDITED, 0, 1, 1, 5, 0);
	SEED(0, 0, 0, WRITE, copy.count);
	for (uint32_t good = 0; good + 1 < copy.count; good++)
		SEED(0, 0, 0, WRITE, good, WRITE_EDITED, 0, 23, 0, 5, 0);
}
