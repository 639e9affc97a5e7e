/* The store's fixed sizes. They are public: tmem/store.h includes this file. */
#ifndef TMEM_BASE_LIMITS_H
#define TMEM_BASE_LIMITS_H

#define STORE_PAGE_SIZE      4096U
#define STORE_MAX_CPUS       256U
#define STORE_MAX_NUMA_NODES 16U

#endif
