/* What lwIP needs to know of the compiler and the C library. */
#ifndef NET_STACK_LWIP_ARCH_CC_H
#define NET_STACK_LWIP_ARCH_CC_H

#include "kernel/kernel.h"

#include <limits.h>

#define LWIP_NO_INTTYPES_H 1
#define LWIP_NO_CTYPE_H    1
#define LWIP_NO_UNISTD_H   1

/* Without SSIZE_MAX, lwIP would make ssize_t an int. */
typedef long ssize_t;
#ifndef SSIZE_MAX
#define SSIZE_MAX LONG_MAX
#endif

#define LWIP_DONT_PROVIDE_BYTEORDER_FUNCTIONS
#define lwip_htons(value) __builtin_bswap16(value)
#define lwip_htonl(value) __builtin_bswap32(value)

#define LWIP_RAND()                   lwip_port_random()
#define LWIP_PLATFORM_DIAG(arguments) ((void)0)
#define LWIP_PLATFORM_ASSERT(message) panic("lwIP: %s", message)

#endif
