/*
 * Each slot in the reserve has one atomic word: its state, its number, and a generation count. A
 * receipt is that word as it stood when the page was kept. Clearing the slot advances the
 * generation, so a stale receipt can never read the slot's next page.
 */
#include "net/services/pages/taken.h"

#include "kernel/kernel.h"
#include "net/base/base.h"
#include "net/clients/registry.h"

#include <stdatomic.h>
#include <string.h>

#define MEMORY_SHARE      1024U
#define MIN_SLOTS         (8U * WIRE_TAKE_WINDOW)
#define MAX_SLOTS         32768U
#define SWEEP_INTERVAL_NS 1000000000ULL

enum slot_use {
	SLOT_FREE,
	SLOT_KEPT,
	SLOT_PINNED, /* one CPU is working on it, and no other may */
};

#define USE_MASK        3ULL
#define NUMBER_SHIFT    2U
#define NEXT_GENERATION ((uint64_t)MAX_SLOTS << NUMBER_SHIFT)

struct slot {
	_Atomic uint64_t word;
	_Atomic uint64_t kept_ns;
	uint32_t client_number;
};

struct reserve {
	uint32_t size;
	_Atomic uint32_t used;
	_Atomic uint64_t next_sweep_ns;
	_Atomic uint32_t held[CLIENTS_MAX];
	struct slot *slots;
	uint8_t (*pages)[WIRE_PAGE_SIZE];
};

static struct reserve *reserve;
static uint32_t cursor; /* where this CPU looks first */

void taken_init(void)
{
	uint64_t size = clamp_u64(memory_usable_bytes() / MEMORY_SHARE / WIRE_PAGE_SIZE, MIN_SLOTS,
	                          MAX_SLOTS);

	reserve = memory_claim(sizeof(*reserve), CACHE_LINE);
	reserve->size = (uint32_t)size;
	reserve->slots = memory_claim(size * sizeof(*reserve->slots), CACHE_LINE);
	reserve->pages = memory_claim(size * sizeof(*reserve->pages), CACHE_LINE);
	for (uint64_t i = 0; i < size; i++)
		atomic_init(&reserve->slots[i].word, i << NUMBER_SHIFT);
	cursor = 0;
}

static uint32_t number_of(uint64_t word)
{
	return (uint32_t)(word >> NUMBER_SHIFT) % MAX_SLOTS;
}

static uint64_t with_use(uint64_t word, enum slot_use use)
{
	return (word & ~USE_MASK) | use;
}

static bool pin(uint64_t word)
{
	/* Acquires what the last unpin() released. */
	return atomic_compare_exchange_strong(&reserve->slots[number_of(word)].word, &word,
	                                      with_use(word, SLOT_PINNED));
}

static void unpin(uint64_t word)
{
	/* Pairs with pin(). */
	atomic_store_explicit(&reserve->slots[number_of(word)].word, word, memory_order_release);
}

static void clear_pinned(uint64_t word)
{
	atomic_fetch_sub(&reserve->held[reserve->slots[number_of(word)].client_number], 1);
	atomic_fetch_sub(&reserve->used, 1);
	unpin(with_use(word + NEXT_GENERATION, SLOT_FREE));
}

/* Frees pages kept for over TAKEN_SAFE_NS. Returns false if the last sweep was too recent. */
static bool sweep(void)
{
	uint64_t now = clock_ns();
	uint64_t due = atomic_load(&reserve->next_sweep_ns);

	if (now < due ||
	    !atomic_compare_exchange_strong(&reserve->next_sweep_ns, &due, now + SWEEP_INTERVAL_NS))
		return false;
	for (uint32_t i = 0; i < reserve->size; i++) {
		struct slot *slot = &reserve->slots[i];
		uint64_t word = atomic_load(&slot->word); /* pairs with unpin(), for kept_ns */

		if ((word & USE_MASK) == SLOT_KEPT &&
		    atomic_load(&slot->kept_ns) + TAKEN_SAFE_NS < now && pin(word))
			clear_pinned(word);
	}
	return true;
}

/* Half of the reserve is only for clients that hold less than one window. */
static bool has_room_for(uint32_t client_number)
{
	bool modest = atomic_load(&reserve->held[client_number]) < WIRE_TAKE_WINDOW;

	return atomic_load(&reserve->used) < (modest ? reserve->size : reserve->size / 2);
}

static bool pin_free_slot(uint32_t client_number, uint64_t *receipt)
{
	for (uint32_t tried = 0; tried < reserve->size; tried++) {
		struct slot *slot = &reserve->slots[cursor];
		uint64_t word = atomic_load_explicit(&slot->word, memory_order_relaxed);

		if ((word & USE_MASK) == SLOT_FREE && pin(word)) {
			slot->client_number = client_number;
			atomic_fetch_add(&reserve->held[client_number], 1);
			atomic_fetch_add(&reserve->used, 1);
			*receipt = with_use(word, SLOT_KEPT);
			return true;
		}
		cursor = (cursor + 1) % reserve->size;
	}
	return false;
}

static void release_oldest(struct taken *taken)
{
	uint64_t receipt = taken->pages[taken->first].receipt;

	if (pin(receipt))
		clear_pinned(receipt);
	taken->first = (taken->first + 1) % WIRE_TAKE_WINDOW;
	taken->count--;
}

static struct taken_page *next_page(struct taken *taken)
{
	return &taken->pages[(taken->first + taken->count) % WIRE_TAKE_WINDOW];
}

bool taken_prepare(struct taken *taken, uint32_t client_number)
{
	if (taken->count == WIRE_TAKE_WINDOW)
		release_oldest(taken);
	if (!has_room_for(client_number) && !(sweep() && has_room_for(client_number)))
		return false;
	return pin_free_slot(client_number, &next_page(taken)->receipt);
}

void taken_keep(struct taken *taken, uint64_t tag, uint32_t offset, const void *page)
{
	struct taken_page *entry = next_page(taken);
	uint32_t number = number_of(entry->receipt);

	memcpy(reserve->pages[number], page, WIRE_PAGE_SIZE);
	atomic_store_explicit(&reserve->slots[number].kept_ns, clock_ns(), memory_order_relaxed);
	unpin(entry->receipt);
	entry->position = tag * WIRE_MAX_RUN + offset;
	taken->count++;
}

void taken_cancel(struct taken *taken)
{
	clear_pinned(next_page(taken)->receipt);
}

bool taken_find(const struct taken *taken, uint64_t tag, uint32_t offset, void *page)
{
	for (uint32_t i = 0; i < taken->count; i++) {
		const struct taken_page *entry =
			&taken->pages[(taken->first + i) % WIRE_TAKE_WINDOW];

		if (entry->position == tag * WIRE_MAX_RUN + offset && pin(entry->receipt)) {
			memcpy(page, reserve->pages[number_of(entry->receipt)], WIRE_PAGE_SIZE);
			unpin(entry->receipt);
			return true;
		}
	}
	return false;
}

void taken_release_before(struct taken *taken, uint64_t tag)
{
	while (taken->count > 0 && taken->pages[taken->first].position / WIRE_MAX_RUN < tag)
		release_oldest(taken);
}
