/* Memory that can be put back as it was, at a cost that follows how much of it has been written. */
#ifndef TESTS_FUZZ_ROLLBACK_H
#define TESTS_FUZZ_ROLLBACK_H

#include <stdint.h>

#define ROLLBACK_BYTES (48U << 20)

/* Zeroed, and aligned so that a store in it is laid out alike in every process. */
uint8_t *rollback_memory(void);

/* What AddressSanitizer knows of the memory goes back with it. Mark only once. */
void rollback_mark(void);
void rollback(void);

#endif
