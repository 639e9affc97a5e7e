/* Sums 32-bit words into 64 bits, which no frame can overflow, and folds at the end. */
#include "net/base/checksum.h"

typedef uint32_t __attribute__((aligned(1), may_alias)) unaligned_u32;

static uint16_t fold(uint64_t sum)
{
	sum = (sum >> 32) + (uint32_t)sum;
	sum = (sum >> 16) + (uint16_t)sum;
	sum = (sum >> 16) + (uint16_t)sum;
	return (uint16_t)((sum >> 16) + sum);
}

uint16_t checksum_bytes(const void *data, uint32_t size)
{
	const unaligned_u32 *words = data;
	const uint8_t *tail = (const uint8_t *)data + size / 4 * 4;
	uint64_t sum = 0;

#pragma GCC unroll 8
	for (uint32_t i = 0; i < size / 4; i++)
		sum += words[i];
	for (uint32_t i = 0; i < size % 4; i++)
		sum += (uint32_t)tail[i] << (8 * i);
	return fold(sum);
}

uint16_t checksum_pieces(uint16_t sum, const struct nic_piece *pieces, uint32_t count,
                         uint32_t skip)
{
	uint64_t total = sum;
	uint32_t offset = 0;

	for (uint32_t i = 0; i < count; i++, skip = 0) {
		uint32_t size = pieces[i].size - skip;
		uint16_t part = checksum_bytes((const uint8_t *)pieces[i].data + skip, size);

		total += offset % 2 ? __builtin_bswap16(part) : part;
		offset += size;
	}
	return fold(total);
}

uint16_t checksum_pseudo_header(uint32_t source, uint32_t destination, uint8_t protocol,
                                uint16_t length)
{
	return fold((uint64_t)source + destination + __builtin_bswap16(protocol) +
	            __builtin_bswap16(length));
}
