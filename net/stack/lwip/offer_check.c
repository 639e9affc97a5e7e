/*
 * Asks by ARP whether the address that DHCP has granted is in use, and has lwIP decline it if so.
 * This stands in for lwIP's acd.c, which takes up to 7 seconds over that, and later gives the
 * address up, with every connection, if any host claims it twice.
 */
#include "lwip/acd.h"

#include <string.h>

#define PROBES            2U
#define PROBE_INTERVAL_MS 500U

static bool is_probing(const struct acd *check)
{
	return check && check->state == ACD_STATE_PROBING;
}

static void conclude(struct netif *interface, struct acd *check, acd_callback_enum_t verdict)
{
	check->state = ACD_STATE_OFF;
	check->acd_conflict_callback(interface, verdict);
}

static void probe(struct netif *interface, struct acd *check)
{
	etharp_acd_probe(interface, &check->ipaddr);
	check->sent_num++;
	check->ttw = PROBE_INTERVAL_MS / ACD_TMR_INTERVAL;
}

err_t acd_add(struct netif *netif, struct acd *acd, acd_conflict_callback_t acd_conflict_callback)
{
	acd->acd_conflict_callback = acd_conflict_callback;
	netif->acd_list = acd;
	return ERR_OK;
}

void acd_remove(struct netif *netif, struct acd *acd)
{
	acd->state = ACD_STATE_OFF;
	netif->acd_list = NULL;
}

err_t acd_start(struct netif *netif, struct acd *acd, ip4_addr_t ipaddr)
{
	acd->ipaddr = ipaddr;
	acd->state = ACD_STATE_PROBING;
	acd->sent_num = 0;
	if (ip4_addr_eq(&ipaddr, netif_ip4_addr(netif))) /* the link is back, and the lease holds */
		conclude(netif, acd, ACD_IP_OK);
	else
		probe(netif, acd);
	return ERR_OK;
}

void acd_tmr(void)
{
	struct acd *check = netif_default->acd_list;

	if (!is_probing(check) || --check->ttw > 0)
		return;
	if (check->sent_num < PROBES)
		probe(netif_default, check);
	else
		conclude(netif_default, check, ACD_IP_OK);
}

void acd_arp_reply(struct netif *netif, struct etharp_hdr *hdr)
{
	struct acd *check = netif->acd_list;

	if (!is_probing(check) || hdr->opcode != PP_HTONS(ARP_REPLY) ||
	    memcmp(&hdr->sipaddr, &check->ipaddr, sizeof(hdr->sipaddr)) != 0)
		return;
	conclude(netif, check, ACD_DECLINE);
	conclude(netif, check, ACD_RESTART_CLIENT);
}

/* DHCP starts afresh when the link returns. */
void acd_network_changed_link_down(struct netif *netif)
{
	if (netif->acd_list)
		netif->acd_list->state = ACD_STATE_OFF;
}

void acd_netif_ip_addr_changed(struct netif *netif, const ip_addr_t *old_addr,
                               const ip_addr_t *new_addr)
{
	(void)netif, (void)old_addr, (void)new_addr;
}
