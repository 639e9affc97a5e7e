/* The admin port: TLS with the admin key or the read key, and the protocol of net/wire/admin.h. */
#ifndef NET_SERVICES_ADMIN_ADMIN_H
#define NET_SERVICES_ADMIN_ADMIN_H

#include "net/base/stream.h"
#include "net/config/settings.h"

extern const struct service admin_service;

/* Before memory_claim_rest(). Without an admin key, makes one and shows it on the console. */
void admin_init(const struct node_settings *settings);

#endif
