/* Reads the options of any segment, and writes ours into those that lwIP makes. */
#include "net/stack/tcp/options.h"

#include "net/base/base.h"
#include "net/stack/tcp/connection.h"
#include "net/stack/tcp/lwip_hooks.h"

#include <string.h>

enum option_kind {
	OPTION_END = 0,
	OPTION_PADDING = 1,
	OPTION_SACK_PERMITTED = 4,
	OPTION_SACK = 5,
};

#define OPTION_HEAD_SIZE 2U
#define SACK_BLOCK_SIZE  8U
#define WORD_SIZE        4U

static void parse_blocks(const uint8_t *blocks, uint32_t size, struct acknowledgement *ack)
{
	ack->sack_count = min_u32(size / SACK_BLOCK_SIZE, SENDER_MAX_SACKS);
	for (uint32_t i = 0; i < ack->sack_count; i++) {
		uint32_t edges[2];

		memcpy(edges, blocks + i * SACK_BLOCK_SIZE, sizeof(edges));
		ack->sacks[i] = (struct range){ lwip_ntohl(edges[0]), lwip_ntohl(edges[1]) };
	}
}

bool options_parse(const uint8_t *options, uint32_t size, bool *permits_sack,
                   struct acknowledgement *ack)
{
	*permits_sack = false;
	ack->sack_count = 0;
	for (uint32_t at = 0, length; at < size && options[at] != OPTION_END; at += length) {
		length = 1;
		if (options[at] == OPTION_PADDING)
			continue;
		length = at + 1 < size ? options[at + 1] : 0;
		if (length < OPTION_HEAD_SIZE || length > size - at)
			return false;
		if (options[at] == OPTION_SACK_PERMITTED)
			*permits_sack = true;
		if (options[at] == OPTION_SACK)
			parse_blocks(options + at + OPTION_HEAD_SIZE, length - OPTION_HEAD_SIZE,
			             ack);
	}
	return true;
}

static bool offers_sack(const struct tcp_pcb *pcb)
{
	return pcb && pcb->state == SYN_RCVD && listener_permits_sack(pcb);
}

/* No SACK blocks once the service has ended, since a retransmitted FIN must keep its size. */
static uint32_t block_count(const struct tcp_pcb *pcb)
{
	const struct connection *connection = connection_of(pcb);

	if (!connection || connection->phase != CONNECTION_SERVING || !listener_permits_sack(pcb))
		return 0;
	return min_u32(connection->input.out_of_order.count, SENDER_MAX_SACKS);
}

uint8_t options_size_hook(const struct tcp_pcb *pcb)
{
	uint32_t blocks = block_count(pcb);

	return (uint8_t)(blocks > 0 || offers_sack(pcb) ? WORD_SIZE + blocks * SACK_BLOCK_SIZE : 0);
}

/* An option's kind and length, padded to a word. */
static uint32_t head_word(uint32_t kind, uint32_t length)
{
	return lwip_htonl(OPTION_PADDING << 24 | OPTION_PADDING << 16 | kind << 8 | length);
}

/* The block that has just grown goes first, and then those below it. */
static uint32_t *write_blocks(const struct input *input, uint32_t count, uint32_t *options)
{
	const struct ranges *out_of_order = &input->out_of_order;
	uint32_t index = out_of_order->count - 1;

	while (index > 0 &&
	       sequence_before(input->latest_out_of_order, out_of_order->at[index].start))
		index--;
	*options++ = head_word(OPTION_SACK, OPTION_HEAD_SIZE + count * SACK_BLOCK_SIZE);
	for (; count > 0; count--, index = (index > 0 ? index : out_of_order->count) - 1) {
		*options++ = lwip_htonl(out_of_order->at[index].start);
		*options++ = lwip_htonl(out_of_order->at[index].end);
	}
	return options;
}

uint32_t *options_write_hook(const struct tcp_pcb *pcb, const struct tcp_hdr *header,
                             uint32_t *options)
{
	uint32_t blocks = block_count(pcb);

	if (blocks > 0)
		return write_blocks(&connection_of(pcb)->input, blocks, options);
	if (offers_sack(pcb))
		*options++ = TCPH_FLAGS(header) & TCP_SYN
		                     ? head_word(OPTION_SACK_PERMITTED, OPTION_HEAD_SIZE)
		                     : head_word(OPTION_PADDING, OPTION_PADDING);
	return options;
}
