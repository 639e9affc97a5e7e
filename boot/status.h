/* Tells whoever is at the console that the node is ready, or why it is not, and how full it is. */
#ifndef BOOT_STATUS_H
#define BOOT_STATUS_H

/* Call it on every CPU after each network_turn(). It is cheap until something changes. */
void status_poll(void);

#endif
