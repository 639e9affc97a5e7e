/* Records: the one place that knows how fields are laid out. */
#include "net/wire/record.h"

#include <stdio.h>
#include <string.h>

#include "net/wire/decimal.h"

void record_start(struct record *record, enum admin_frame_type type)
{
	record->frame = (struct admin_frame){ ADMIN_VERSION, (uint8_t)type, 0 };
	record->overflowed = false;
}

uint32_t record_wire_size(const struct record *record)
{
	return (uint32_t)sizeof(record->frame) + record->frame.length;
}

void record_add(struct record *record, enum admin_field_type type, const char *name,
                const void *value, size_t size)
{
	size_t name_length = strlen(name);
	struct admin_field header = { (uint8_t)type, (uint8_t)name_length, (uint16_t)size };
	size_t end = record->frame.length + sizeof(header) + name_length + 1 + size + 1;
	uint8_t *next = record->bytes + record->frame.length;

	if (name_length > UINT8_MAX || end > sizeof(record->bytes)) {
		record->overflowed = true;
		return;
	}
	memcpy(next, &header, sizeof(header));
	memcpy(next + sizeof(header), name, name_length + 1);
	memcpy(next + sizeof(header) + name_length + 1, value, size);
	record->bytes[end - 1] = 0;
	record->frame.length = (uint16_t)end;
}

void record_text(struct record *record, const char *name, const char *text)
{
	record_add(record, ADMIN_FIELD_TEXT, name, text, strlen(text));
}

void record_number(struct record *record, const char *name, uint64_t number)
{
	char text[DECIMAL_TEXT_SIZE];

	snprintf(text, sizeof(text), "%llu", (unsigned long long)number);
	record_add(record, ADMIN_FIELD_NUMBER, name, text, strlen(text));
}

void record_boolean(struct record *record, const char *name, bool truth)
{
	record_add(record, ADMIN_FIELD_BOOLEAN, name, truth ? "1" : "0", 1);
}

bool record_next(const struct record *record, uint32_t *offset, struct field *field)
{
	const char *bytes = (const char *)record->bytes;
	struct admin_field header;

	if (*offset + sizeof(header) > record->frame.length)
		return false;
	memcpy(&header, bytes + *offset, sizeof(header));

	uint32_t name = *offset + (uint32_t)sizeof(header);
	uint32_t value = name + header.name_length + 1;
	uint32_t end = value + header.value_length + 1;

	if (end > record->frame.length || bytes[value - 1] || bytes[end - 1])
		return false;
	*field = (struct field){ header.type, bytes + name, bytes + value, header.value_length };
	*offset = end;
	return true;
}

bool record_is_sound(const struct record *record)
{
	uint32_t offset = 0;
	struct field field;

	while (record_next(record, &offset, &field))
		if (field.name + strlen(field.name) + 1 != field.value ||
		    (field.type != ADMIN_FIELD_BYTES && strlen(field.value) != field.size))
			return false;
	return offset == record->frame.length;
}

bool record_find(const struct record *record, const char *name, struct field *field)
{
	for (uint32_t offset = 0; record_next(record, &offset, field);)
		if (strcmp(field->name, name) == 0)
			return true;
	return false;
}

bool record_get_bytes(const struct record *record, const char *name, void *bytes, size_t size)
{
	struct field field;

	if (!record_find(record, name, &field) || field.size != size)
		return false;
	memcpy(bytes, field.value, size);
	return true;
}

const char *record_get(const struct record *record, const char *name)
{
	struct field field;

	return record_find(record, name, &field) ? field.value : NULL;
}

bool record_get_number(const struct record *record, const char *name, uint64_t *number)
{
	const char *value = record_get(record, name);

	return value && parse_number(value, number);
}

bool record_get_boolean(const struct record *record, const char *name)
{
	const char *value = record_get(record, name);

	return value && strcmp(value, "1") == 0;
}

void record_append(struct record *record, const struct record *from)
{
	struct field field;

	for (uint32_t offset = 0; record_next(from, &offset, &field);)
		record_add(record, field.type, field.name, field.value, field.size);
}
