# lwIP, unpatched, as both builds of the node compile it. LWIP_CFLAGS is for it and for all of net/.
# Its sources need no warning turned off.

LWIP_SOURCES := $(addprefix $(LWIP_DIR)/src/, \
	$(addprefix core/,def.c inet_chksum.c init.c ip.c mem.c memp.c netif.c pbuf.c tcp.c \
		tcp_in.c tcp_out.c timeouts.c udp.c) \
	$(addprefix core/ipv4/,dhcp.c etharp.c icmp.c ip4.c ip4_addr.c) \
	netif/ethernet.c)
LWIP_CFLAGS := -isystem $(LWIP_DIR)/src/include -Inet/stack/lwip \
	'-DLWIP_HOOK_FILENAME="net/stack/tcp/lwip_hooks.h"'
