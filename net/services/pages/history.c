/* Tells new requests from replays. */
#include "net/services/pages/history.h"

void history_reset(struct history *history, uint64_t session_serial)
{
	taken_release_before(&history->taken, UINT64_MAX);
	history->session_serial = session_serial;
	history->first_tag = 0;
	history->next_tag = 0;
}

/* Digests travel in snapshots, so this must never change. */
static uint16_t digest_of(const struct wire_request *request)
{
	const uint64_t mix = 0x9e3779b97f4a7c15;
	uint64_t flags = request->flags & ~(uint32_t)WIRE_SETTLED;
	uint64_t digest = (request->op | flags << 8 | (uint64_t)request->count << 16) * mix;

	digest = (digest + (request->pool | (uint64_t)request->index << 32)) * mix;
	for (uint32_t i = 0; i < 3; i++)
		digest = (digest + request->object[i]) * mix;
	return (uint16_t)(digest >> 48);
}

static uint32_t steps_of(const struct wire_request *request)
{
	if (request->op == WIRE_GET)
		return request->flags & WIRE_TAKE ? request->count : 0;
	return request->op == WIRE_PUT ? request->count : 1;
}

enum replay_check history_admit(struct history *history, const struct wire_request *request,
                                struct outcome **outcome)
{
	uint64_t tag = request->tag;
	struct outcome *known = &history->outcomes[tag % WIRE_REPLAY_WINDOW];

	*outcome = known;
	if (request->flags & WIRE_SETTLED && history->taken.count > 0)
		taken_release_before(&history->taken, tag);
	if (tag >= history->next_tag) {
		if (tag > history->next_tag)
			history->first_tag = tag;
		history->next_tag = tag + 1;
		*known = (struct outcome){ .digest = digest_of(request) };
		return REQUEST_NEW;
	}
	if (tag < history->first_tag || history->next_tag - tag > WIRE_REPLAY_WINDOW)
		return REQUEST_FORGOTTEN;
	if (known->digest != digest_of(request))
		return REQUEST_MISMATCH;
	/* Finishing a half-done request now would reorder it after later requests. */
	if (known->steps_done < steps_of(request) && tag + 1 != history->next_tag)
		return REQUEST_FORGOTTEN;
	return REQUEST_REPLAY;
}
