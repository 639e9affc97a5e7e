#include "tests/fuzz/records.h"

#include "net/services/admin/admin.h"
#include "net/stack/tls/tls.h"
#include "tests/admin/text_record.h"

#include <stdio.h>

/* clang-format off */
static const char *const field_names[] = {
	"client", "name", "confirm", "final", "thin", "tls", "source", "uuid", "label", "kind",
	"without_pools", "patience_ms", "purpose", "item", "command", "export.name", "export.source",
};

static const char *const words[] = {
	"", "1", "alice", "ALICE", "carol", "erin", BYSTANDER, "disk", "private", "on", "off", "none",
	"any", "always", "required", "unlimited", "4K", "1.5M", "16T", "99%", "24h", "192.0.2.7",
	"persistent", "ephemeral", "shared", "restore", "resume", "migrate", "page", "gone", "pool",
	"pool_gone", "session", "taken", "end", "client", "\001disk", "\033[2J\n", "%s%n",
	"00000000000000000000000000000001",
	"6161616161616161616161616161616161616161616161616161616161616161",
};
/* clang-format on */

void list_add(struct record_list *list, enum admin_frame_type type, const char *text,
              const struct record *rest)
{
	struct record *record;

	REQUIRE(list->count < ARRAY_SIZE(list->at));
	record = &list->at[list->count++];
	record_parse(record, type, text);
	if (rest)
		record_append(record, rest);
	REQUIRE(!record->overflowed);
}

void admin_line_open(struct line *line, const char *identity, void (*hear)(struct line *line))
{
	node.admin_is_in |= strcmp(identity, ADMIN_READ_IDENTITY) != 0;
	line_open(line, &admin_service, identity, hear);
	line_send(line, &(uint8_t){ TLS_FIRST_BYTE }, 1);
}

void admin_line_send(struct line *line, const struct record *record, size_t size)
{
	node.bystander_is_named |= node.admin_is_in && (holds_text(record, size, BYSTANDER) ||
	                                                holds_text(record, size, "private"));
	line_send(line, record, size);
}

bool admin_line_take(struct line *line, struct record *record)
{
	struct admin_frame *frame = &record->frame;
	uint64_t status;

	if (line->memory.output.size == 0)
		return false;
	REQUIRE(memory_stream_take(&line->memory, frame, sizeof(*frame)) == sizeof(*frame));
	REQUIRE(frame->version == ADMIN_VERSION && frame->length <= ADMIN_MAX_RECORD);
	REQUIRE(memory_stream_take(&line->memory, record->bytes, frame->length) == frame->length);
	REQUIRE(record_is_sound(record));
	REQUIRE(frame->type == ADMIN_FRAME_ITEM ||
	        (frame->type == ADMIN_FRAME_DONE && record_get_number(record, "status", &status) &&
	         status <= ADMIN_BUSY));
	return true;
}

/* A copy of a client at rest lacks the two records that tell of changes. */
static void add_removals(struct record_list *copy, const struct record *page)
{
	struct record handle;
	struct field field;

	REQUIRE(record_find(page, "handle", &field));
	record_start(&handle, ADMIN_FRAME_ITEM);
	record_add(&handle, field.type, field.name, field.value, field.size);
	list_add(copy, ADMIN_FRAME_ITEM, "item=gone last=40", &handle);
	list_add(copy, ADMIN_FRAME_ITEM, "item=pool id=7 kind=persistent label=brief", NULL);
	list_add(copy, ADMIN_FRAME_ITEM, "item=pool_gone id=7", NULL);
}

void list_copy_of_alice(struct record_list *copy)
{
	static const char *const commands[] = { "transfer.send client=alice final=1",
		                                "transfer.read", "transfer.pause",
		                                "transfer.read" };
	struct line *line = &node.lines[0];
	struct record record;

	admin_line_open(line, "admin", NULL);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		list_add(copy, ADMIN_FRAME_REQUEST, commands[i], NULL);
		admin_line_send(line, &copy->at[0], record_wire_size(&copy->at[0]));
		copy->count = 0;
	}
	node_run_to_rest();
	while (admin_line_take(line, &record)) {
		if (item_of(&record) == ITEM_SESSION)
			add_removals(copy, &copy->at[copy->count - 1]);
		if (record.frame.type == ADMIN_FRAME_ITEM)
			list_add(copy, ADMIN_FRAME_ITEM, "", &record);
	}
	REQUIRE(copy->count > 0 && item_of(&copy->at[copy->count - 1]) == ITEM_END);
	line_close(line);
}

static void add_drawn(struct record *record, const char *name, const struct field *old)
{
	char value[ADMIN_MAX_RECORD];
	size_t size = old->size;

	memcpy(value, old->value, size);
	switch (draw8() % 6) {
	case 0:
		record_number(record, name, draw_number());
		return;
	case 1:
		record_text(record, name, DRAW_FROM(words));
		return;
	case 2:
		size = draw8() % 80;
		draw_bytes(value, size);
		break;
	case 3:
		if (size > 0) {
			size_t at = draw_number() % size;

			value[at] = (char)draw8();
		}
		break;
	case 4:
		size = draw_number() % sizeof(value);
		if (size > old->size)
			memset(value + old->size, 'a', size - old->size);
		break;
	default:
		return;
	}
	record_add(record, ADMIN_FIELD_BYTES, name, value, size);
}

static void add_new_field(struct record *record)
{
	uint8_t choice = draw8();
	const struct setting *setting = choice % 3 == 1 ? node_setting_table : client_setting_table;
	char name[WIRE_NAME_SIZE];

	for (uint32_t i = 0; i < choice / 3U && setting[1].name; i++)
		setting++;
	snprintf(name, sizeof(name), "settings.%s", setting->name);
	add_drawn(record, choice % 3 ? name : field_names[choice / 3 % ARRAY_SIZE(field_names)],
	          &(struct field){ .value = "" });
}

void record_edit(struct record *record)
{
	for (uint32_t edits = draw8() % 3 + 1; edits > 0; edits--) {
		struct record old = *record;
		uint32_t chosen = draw8() % 24, number = 0;
		struct field field;

		record_start(record, old.frame.type);
		for (uint32_t offset = 0; record_next(&old, &offset, &field); number++)
			if (number == chosen)
				add_drawn(record, field.name, &field);
			else
				record_add(record, field.type, field.name, field.value, field.size);
		if (chosen >= number)
			add_new_field(record);
	}
}
