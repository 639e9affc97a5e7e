/* Set by boot/node.c. These globals are defined in net/ so that each CPU has its own copy. */
#include "net/clients/cpu_store.h"

struct store *node_store;
struct store_cpu *this_store_cpu;
