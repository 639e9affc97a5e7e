/* The 64-bit digests that tell states apart. Each call adds to the digest that it is given. */
#ifndef TESTS_MODEL_DIGEST_H
#define TESTS_MODEL_DIGEST_H

#include <stdint.h>
#include <xxhash.h>

static inline uint64_t digest_of(uint64_t digest, const void *bytes, size_t size)
{
	return XXH64(bytes, size, digest);
}

static inline uint64_t digest_with(uint64_t digest, uint64_t value)
{
	return digest_of(digest, &value, sizeof(value));
}

#endif
