/* Turning pages into bodies and back. */
#include "tmem/heap/body.h"

#include <lz4.h>

#define PAGE_WORDS (STORE_PAGE_SIZE / 8)

/* LZ4 spends about this much on a page's worth of trailing zeros alone. */
#define TOO_SHORT_TO_COMPRESS 32U

/* Pages arrive at any alignment. */
static uint64_t word_at(const void *page, uint32_t word)
{
	uint64_t value;

	__builtin_memcpy(&value, (const char *)page + 8 * word, sizeof(value));
	return value;
}

void content_examine(struct content *content, const void *page)
{
	uint64_t last = word_at(page, PAGE_WORDS - 1);
	uint32_t words = PAGE_WORDS - 1;

	while (words && word_at(page, words - 1) == last)
		words--;

	*content = (struct content){ page, FORM_RAW, page, STORE_PAGE_SIZE, true };
	if (words == 0) {
		content->form = last >> 32 == (uint32_t)last ? FORM_FILLED : FORM_REPEATED;
		content->size = 8;
	} else if (last == 0 && 8 * words <= HEAP_MAX_RECORD) {
		content->form = FORM_TRIMMED;
		content->size = 8 * words;
	}
	content->compress_pending = content->size > TOO_SHORT_TO_COMPRESS;
}

void content_offer_block(struct content *content, const void *block, uint32_t size)
{
	content->compress_pending = false;
	if (size + 8 <= content->size && size <= HEAP_MAX_RECORD) {
		content->form = FORM_LZ4;
		content->data = block;
		content->size = size;
	}
}

void content_compress(struct heap_cpu *cpu, struct content *content)
{
	int size;

	if (!content->compress_pending)
		return;
	_Static_assert(sizeof(cpu->scratch.lz4) >= sizeof(LZ4_stream_t), "");
	/* With room for the worst case, LZ4 leaves its checks of the output out. */
	_Static_assert(sizeof(cpu->scratch.block) >= LZ4_COMPRESSBOUND(STORE_PAGE_SIZE), "");
	size = LZ4_compress_fast_extState(cpu->scratch.lz4, content->page, cpu->scratch.block,
	                                  STORE_PAGE_SIZE, sizeof(cpu->scratch.block), 1);
	assert(size > 0);
	content_offer_block(content, cpu->scratch.block, (uint32_t)size);
}

bool content_expand(const void *block, uint32_t size, void *page)
{
	return size > 0 && size < STORE_PAGE_SIZE &&
	       LZ4_decompress_safe(block, page, (int)size, STORE_PAGE_SIZE) == STORE_PAGE_SIZE;
}

static slot_t make_slot(enum form form, uint32_t size, uint64_t offset)
{
	return slot_make(form, form == FORM_RAW ? 0 : (size + 7) / 8, offset);
}

slot_t body_create(struct heap_cpu *cpu, const struct key *key, const struct content *content,
                   enum heap_priority priority)
{
	void *item;

	if (content->form == FORM_FILLED)
		return slot_make(FORM_FILLED, 0, (uint32_t)word_at(content->data, 0));
	if (content->form == FORM_RAW)
		item = heap_new_frame(cpu, key, priority);
	else
		item = heap_new_record(cpu, key, heap_header_size(key), content->size, priority);
	if (!item)
		return SLOT_EMPTY;
	memcpy(content->form == FORM_RAW ? item : heap_record_data(item), content->data,
	       content->size);
	return make_slot(content->form, content->size, heap_offset(cpu->shared, item));
}

slot_t body_copy(struct heap_cpu *cpu, const struct key *key, slot_t body)
{
	const void *item = heap_address(cpu->shared, slot_where(body));
	struct content content = { NULL, slot_form(body), item, STORE_PAGE_SIZE, false };

	if (content.form != FORM_RAW) {
		content.data = heap_record_data(item);
		content.size = heap_record_data_size(item);
	}
	return body_create(cpu, key, &content, HEAP_USE_RESERVE);
}

slot_t body_at(const struct heap *heap, enum form form, uint64_t offset)
{
	return make_slot(form,
	                 form == FORM_RAW ? 0 : heap_record_data_size(heap_address(heap, offset)),
	                 offset);
}

static void fill(void *page, uint64_t word)
{
	for (uint32_t i = 0; i < PAGE_WORDS; i++)
		__builtin_memcpy((char *)page + 8 * i, &word, sizeof(word));
}

const void *body_view(const struct heap *heap, slot_t body, void *buffer)
{
	enum form form = slot_form(body);
	const void *item = heap_address(heap, slot_where(body));
	const void *data;
	uint32_t size;

	if (form == FORM_RAW)
		return item;
	if (form == FORM_FILLED) {
		fill(buffer, slot_where(body) << 32 | slot_where(body));
		return buffer;
	}
	data = heap_record_data(item);
	size = heap_record_data_size(item);
	if (form == FORM_LZ4) {
		bool whole = content_expand(data, size, buffer);

		assert(whole);
	} else if (form == FORM_TRIMMED) {
		memcpy(buffer, data, size);
		memset((char *)buffer + size, 0, STORE_PAGE_SIZE - size);
	} else {
		fill(buffer, word_at(data, 0));
	}
	return buffer;
}

void body_read(const struct heap *heap, slot_t body, void *page)
{
	const void *view = body_view(heap, body, page);

	if (view != page)
		memcpy(page, view, STORE_PAGE_SIZE);
}

void body_free(struct heap_cpu *cpu, const struct key *key, slot_t body)
{
	void *item = heap_address(cpu->shared, slot_where(body));

	if (slot_form(body) == FORM_RAW)
		heap_free_frame(cpu, item);
	else if (slot_form(body) != FORM_FILLED)
		heap_free_record(cpu, item, heap_header_size(key) + 8 * slot_size(body));
}
