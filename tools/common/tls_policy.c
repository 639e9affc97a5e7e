/*
 * OpenSSL starts each context from the system's openssl.cnf, which could forbid all that a node
 * speaks, or allow a key exchange without ECDHE. So each setting that matters is replaced.
 */
#include "tools/common/tls_policy.h"

#include <openssl/ssl.h>
#include <stdbool.h>

#define SECURITY_LEVEL 2 /* above it, some releases take ECDHE-PSK to lack forward secrecy */

/* In TLS 1.3 a server may pass over the key and show a certificate. No node does. */
static int refuse_certificate(X509_STORE_CTX *chain, void *unused)
{
	(void)unused;
	X509_STORE_CTX_set_error(chain, X509_V_ERR_CERT_REJECTED);
	return 0;
}

static bool impose(SSL_CTX *context)
{
	SSL_CTX_clear_options(context, SSL_CTX_get_options(context));
	SSL_CTX_set_options(context,
	                    SSL_OP_NO_COMPRESSION | SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
	SSL_CTX_set_security_level(context, SECURITY_LEVEL);
	SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
	SSL_CTX_set_cert_verify_callback(context, refuse_certificate, NULL);
	return SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) &&
	       SSL_CTX_set_max_proto_version(context, TLS1_3_VERSION) &&
	       SSL_CTX_set_ciphersuites(context, "TLS_CHACHA20_POLY1305_SHA256") &&
	       SSL_CTX_set_cipher_list(context, "ECDHE-PSK-CHACHA20-POLY1305") &&
	       SSL_CTX_set1_groups_list(context, "X25519:P-256") &&
	       /* Nothing is signed, but a hello must name something. */
	       SSL_CTX_set1_sigalgs_list(context, "ECDSA+SHA256") &&
	       SSL_CTX_set_block_padding(context, 0);
}

SSL *tls_policy_new_client(OSSL_LIB_CTX *library)
{
	SSL_CTX *context = SSL_CTX_new_ex(library, NULL, TLS_client_method());
	SSL *ssl = context && impose(context) ? SSL_new(context) : NULL;

	SSL_CTX_free(context); /* the client holds it */
	return ssl;
}
