#include "tools/common/crypto.h"

#include <openssl/crypto.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <stdatomic.h>

/* Comes before any other call of OpenSSL: a program may close a connection while it exits. */
static bool start_without_exit_handler(void)
{
	return OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, NULL);
}

OSSL_LIB_CTX *crypto_library(void)
{
	static OSSL_LIB_CTX *_Atomic library;
	OSSL_LIB_CTX *kept = library, *made;

	if (kept || !start_without_exit_handler())
		return kept;
	ERR_set_mark();
	made = OSSL_LIB_CTX_new();
	ERR_pop_to_mark();
	if (atomic_compare_exchange_strong(&library, &kept, made))
		return made;
	OSSL_LIB_CTX_free(made); /* another thread was quicker */
	return kept;
}

bool crypto_hmac(const uint8_t key[WIRE_KEY_SIZE], const void *text, size_t size,
                 uint8_t mac[WIRE_MAC_SIZE])
{
	OSSL_LIB_CTX *library = crypto_library();
	bool made;

	if (!library)
		return false;
	ERR_set_mark();
	made = EVP_Q_mac(library, "HMAC", NULL, "SHA256", NULL, key, WIRE_KEY_SIZE, text, size, mac,
	                 WIRE_MAC_SIZE, NULL);
	ERR_pop_to_mark();
	return made;
}
