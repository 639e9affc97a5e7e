/* The store as the protocols reach it. Like all globals of net/, these are private to each CPU. */
#ifndef NET_CLIENTS_CPU_STORE_H
#define NET_CLIENTS_CPU_STORE_H

#include "tmem/store.h"

extern struct store *node_store;
extern struct store_cpu *this_store_cpu;

#endif
