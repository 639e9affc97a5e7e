/* The more buffers a connection holds, the more must be free before it gets another. */
#include "net/stack/tcp/budget.h"

#include "net/base/base.h"
#include "net/base/limits.h"

/* A use that holds fewer than `held` buffers may take one while over `sixteenths` are free. */
struct tier {
	uint32_t held;
	uint32_t sixteenths;
};

/* The rest of a request comes before a new one, and the least window before a wider one. */
static const struct tier input_tiers[] = {
	{ 1, 2 }, { 3, 1 }, { LIMIT_WINDOW_LEAST / (4 * KIB) + 2, 2 }, { UINT32_MAX, 4 }
};

/* A reply comes before all else, since it lets a request be consumed. */
static const struct tier output_tiers[] = { { 1, 0 }, { 4, 3 }, { UINT32_MAX, 6 } };

#define SHORT_SIXTEENTHS 4U

static uint32_t held_by_unauthenticated;

static bool is_above(uint32_t sixteenths)
{
	return buffers_available() * 16 > buffers_total() * sixteenths;
}

static uint32_t unauthenticated_share(const struct budget *budget)
{
	return buffers_total() / LIMIT_UNAUTHENTICATED_SHARE +
	       (budget->for_admin ? LIMIT_UNAUTHENTICATED_ADMIN : 0);
}

struct buffer *budget_take(struct budget *budget, enum budget_use use)
{
	const struct tier *tier = use == BUDGET_INPUT ? input_tiers : output_tiers;

	while (budget->held[use] >= tier->held)
		tier++;
	if (!is_above(tier->sixteenths) ||
	    (!budget->authenticated && held_by_unauthenticated >= unauthenticated_share(budget)))
		return NULL;
	budget->held[use]++;
	held_by_unauthenticated += !budget->authenticated;
	return buffer_take();
}

void budget_return(struct budget *budget, enum budget_use use, struct buffer *buffer)
{
	budget->held[use]--;
	held_by_unauthenticated -= !budget->authenticated;
	buffer_release(buffer);
}

void budget_authenticate(struct budget *budget)
{
	held_by_unauthenticated -= budget_held(budget);
	budget->authenticated = true;
}

bool budget_is_short(const struct budget *budget)
{
	return !is_above(SHORT_SIXTEENTHS) ||
	       (!budget->authenticated &&
	        held_by_unauthenticated * 4 > unauthenticated_share(budget) * 3);
}

uint32_t budget_window(const struct budget *budget)
{
	uint32_t kept_back = buffers_total() * SHORT_SIXTEENTHS / 16;
	uint32_t spare = max_u32(buffers_available(), kept_back) - kept_back;

	if (!budget->authenticated)
		return LIMIT_WINDOW_UNAUTHENTICATED;
	return (uint32_t)clamp_u64(spare * BUFFER_SIZE / 2, LIMIT_WINDOW_LEAST, LIMIT_WINDOW_MOST);
}
