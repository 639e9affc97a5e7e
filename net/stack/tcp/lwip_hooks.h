/* Where lwIP's TCP calls out to net/stack/tcp/. */
#ifndef NET_STACK_TCP_LWIP_HOOKS_H
#define NET_STACK_TCP_LWIP_HOOKS_H

#include "lwip/err.h"

struct pbuf;
struct tcp_hdr;
struct tcp_pcb;

/* Sees each segment before lwIP acts on it. Any result but ERR_OK drops it. */
err_t receive_hook(struct tcp_pcb *pcb, const struct tcp_hdr *header, const struct pbuf *payload);

/* Add selective acknowledgements to the segments that lwIP makes. */
uint8_t options_size_hook(const struct tcp_pcb *pcb);
uint32_t *options_write_hook(const struct tcp_pcb *pcb, const struct tcp_hdr *header,
                             uint32_t *options);

#define LWIP_HOOK_TCP_INPACKET_PCB(pcb, header, size, first_size, second, payload) \
	receive_hook(pcb, header, payload)
#define LWIP_HOOK_TCP_OUT_TCPOPT_LENGTH(pcb, size) (uint8_t)((size) + options_size_hook(pcb))
#define LWIP_HOOK_TCP_OUT_ADD_TCPOPTS(packet, header, pcb, options) \
	options_write_hook(pcb, header, options)
#define LWIP_HOOK_TCP_ISN(local, local_port, peer, peer_port) lwip_port_random()

#endif
