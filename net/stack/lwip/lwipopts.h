/* How lwIP is built. Each CPU runs its own, so it needs no locks and no threads. */
#ifndef NET_STACK_LWIP_LWIPOPTS_H
#define NET_STACK_LWIP_LWIPOPTS_H

#include "net/base/checksum.h"
#include "net/base/limits.h"
#include "net/stack/lwip/port.h"

#define NO_SYS               1
#define SYS_LIGHTWEIGHT_PROT 0
#define LWIP_NETCONN         0
#define LWIP_SOCKET          0
#define LWIP_STATS           0
#define LWIP_SINGLE_NETIF    1

/* Its memory comes from port.c, and what it receives stays in the NIC's buffers. */
#define MEM_CUSTOM_ALLOCATOR     1
#define MEMP_MEM_MALLOC          1
#define MEM_ALIGNMENT            8
#define MEM_CUSTOM_MALLOC        lwip_port_allocate
#define MEM_CUSTOM_CALLOC        lwip_port_allocate_zeroed
#define MEM_CUSTOM_FREE          lwip_port_free
#define PBUF_POOL_SIZE           0
#define LWIP_SUPPORT_CUSTOM_PBUF 1

/* Either of these would have it keep received packets. net/stack/tcp/input.c reorders TCP's. */
#define IP_REASSEMBLY   0
#define TCP_QUEUE_OOSEQ 0

#define IP_FRAG        0
#define LWIP_DHCP      1
#define ARP_TABLE_SIZE 128

/* link/interface.c announces each address, which lwIP leaves undone if it checks DHCP's. */
#define LWIP_NETIF_STATUS_CALLBACK 1
#define LWIP_NETIF_LINK_CALLBACK   1

/* Tells the interface whose segment it is sending, so that connections need no ARP entry. */
#define LWIP_NETIF_HWADDRHINT 1

/* net/stack/link/frame.c checks TCP's and UDP's checksums, when the NIC has not. */
#define CHECKSUM_CHECK_TCP      0
#define CHECKSUM_CHECK_UDP      0
#define LWIP_CHKSUM(data, size) checksum_bytes(data, (uint32_t)(size))

#define TCP_MSS                   (LIMIT_MTU - 40)
#define TCP_WND                   LIMIT_WINDOW_MOST
#define LWIP_WND_SCALE            1
#define TCP_RCV_SCALE             2
#define LWIP_TCP_KEEPALIVE        1
#define TCP_KEEPIDLE_DEFAULT      LIMIT_KEEP_ALIVE_IDLE_MS
#define TCP_KEEPINTVL_DEFAULT     LIMIT_KEEP_ALIVE_INTERVAL_MS
#define TCP_KEEPCNT_DEFAULT       LIMIT_KEEP_ALIVE_PROBES
#define LWIP_TCP_PCB_NUM_EXT_ARGS 1

#endif
