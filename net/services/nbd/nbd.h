/* The node as an NBD server, which docs/nbd.md describes. */
#ifndef NET_SERVICES_NBD_NBD_H
#define NET_SERVICES_NBD_NBD_H

#include "net/base/stream.h"

/* Needs exports_init() and login_throttle_init(). */
extern const struct service nbd_service;

#endif
