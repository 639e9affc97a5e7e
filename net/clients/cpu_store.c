/* Set by boot/node.c. They lie here so that each CPU has its own. */
#include "net/clients/cpu_store.h"

struct store *node_store;
struct store_cpu *this_store_cpu;
