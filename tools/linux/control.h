/*
 * The ioctls of /dev/tmem-control, for the module and the tmem command alike. They need
 * CAP_SYS_ADMIN. A key enters the kernel only here, and never comes out again.
 * Released layouts never change; reserved bytes must be zero.
 */
#ifndef TOOLS_LINUX_CONTROL_H
#define TOOLS_LINUX_CONTROL_H

#include <linux/ioctl.h>
#include <linux/types.h>

#include "net/wire/pages.h"

#define TMEM_CONTROL_NAME "tmem-control"

#define TMEM_DEFAULT_TIMEOUT 30U /* seconds */
#define TMEM_MAX_TIMEOUT     3600U
#define TMEM_MAX_CONNECTIONS 64U
#define TMEM_MAX_DEVICES     256U
#define TMEM_DEFAULT_RATE    (64ULL << 20) /* bytes a second of write-behind */
#define TMEM_MAX_RATE        (1ULL << 40)
#define TMEM_DEFAULT_PROTECT (32ULL << 20) /* bytes of each cgroup's swap */

enum tmem_mode {
	TMEM_MODE_SWAP = 1,
	TMEM_MODE_WRITETHROUGH = 2,
	TMEM_MODE_CACHE = 3,
	TMEM_MODE_SHARED_CACHE = 4, /* always read-only */
	TMEM_MODE_WRITE_BEHIND = 5,
	TMEM_MODE_DISKLESS = 6, /* swap with no backing device, in room that the node reserves */
};

static inline _Bool tmem_mode_is_swap(__u32 mode)
{
	return mode != TMEM_MODE_CACHE && mode != TMEM_MODE_SHARED_CACHE;
}

enum tmem_attach_flag {
	TMEM_ATTACH_READ_ONLY = 1 << 0,
	TMEM_ATTACH_BACKGROUND = 1 << 1, /* log in later; port 0 if the address is not known yet */
	TMEM_ATTACH_SWAP_FILE = 1 << 2,  /* the backing is a swap file */
	/*
	 * Makes no device, but gives the one with this label the mode, time-out and key, and the
	 * address if it has none. EXDEV if the client or the address is another.
	 */
	TMEM_ATTACH_UPDATE = 1 << 3,
};

struct tmem_attach {
	__u32 mode;
	__u32 flags;
	__u32 timeout;     /* in seconds; 0 for the default */
	__u32 connections; /* 0 for one for each CPU */
	__u8 address[16];  /* IPv6, or IPv4 mapped into it */
	__u16 port;
	__u8 reserved[58];
	__u32 pages; /* the size of a diskless device */
	__u8 key[WIRE_KEY_SIZE];
	__u8 uuid[WIRE_UUID_SIZE]; /* of a shared cache */
	char client[WIRE_NAME_SIZE];
	char label[WIRE_NAME_SIZE]; /* the client's pool of this label is replaced */
	char backing[240];          /* a path */
};

_Static_assert(sizeof(struct tmem_attach) == 512, "ioctl layout");

/* Makes /dev/tmemN and returns N. */
#define TMEM_IOC_ATTACH _IOW(0xb9, 0x70, struct tmem_attach)

/* The argument is N itself. Gives EBUSY while the device is open. */
#define TMEM_IOC_DETACH _IO(0xb9, 0x71)

#endif
