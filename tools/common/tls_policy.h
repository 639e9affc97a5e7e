/* What a client offers and accepts. Private to tls.c. */
#ifndef TOOLS_COMMON_TLS_POLICY_H
#define TOOLS_COMMON_TLS_POLICY_H

#include <openssl/types.h>

/* A client that lacks only its socket and its pre-shared key. NULL if memory is short. */
SSL *tls_policy_new_client(OSSL_LIB_CTX *library);

#endif
