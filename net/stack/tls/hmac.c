/* RFC 2104 over Mbed TLS's hash, since both of that library's own HMACs allocate. */
#include "net/stack/tls/hmac.h"

#include <assert.h>
#include <mbedtls/constant_time.h>
#include <mbedtls/platform_util.h>
#include <mbedtls/sha256.h>

#define SHA256_BLOCK_SIZE 64U
#define INNER_PAD         0x36U
#define OUTER_PAD         0x5cU

_Static_assert(WIRE_KEY_SIZE <= SHA256_BLOCK_SIZE, "a longer key would have to be hashed first");

static void hash_after_key(const uint8_t key[WIRE_KEY_SIZE], uint8_t pad, const void *text,
                           size_t size, uint8_t digest[WIRE_MAC_SIZE])
{
	mbedtls_sha256_context hash;
	uint8_t block[SHA256_BLOCK_SIZE];

	for (size_t i = 0; i < sizeof(block); i++)
		block[i] = i < WIRE_KEY_SIZE ? key[i] ^ pad : pad;
	mbedtls_sha256_init(&hash);

	bool failed = mbedtls_sha256_starts(&hash, false) ||
	              mbedtls_sha256_update(&hash, block, sizeof(block)) ||
	              mbedtls_sha256_update(&hash, text, size) ||
	              mbedtls_sha256_finish(&hash, digest);

	assert(!failed);
	mbedtls_sha256_free(&hash);
	mbedtls_platform_zeroize(block, sizeof(block));
}

void hmac_sha256(const uint8_t key[WIRE_KEY_SIZE], const void *text, size_t size,
                 uint8_t mac[WIRE_MAC_SIZE])
{
	hash_after_key(key, INNER_PAD, text, size, mac);
	hash_after_key(key, OUTER_PAD, mac, WIRE_MAC_SIZE, mac);
}

bool hmac_equal(const uint8_t left[WIRE_MAC_SIZE], const uint8_t right[WIRE_MAC_SIZE])
{
	return mbedtls_ct_memcmp(left, right, WIRE_MAC_SIZE) == 0;
}
