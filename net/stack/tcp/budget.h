/*
 * Who may have a buffer. Windows promise far more memory than there is, so as a CPU's buffers run
 * low, the last are kept for the connections that hold few and for the uses that free others.
 */
#ifndef NET_STACK_TCP_BUDGET_H
#define NET_STACK_TCP_BUDGET_H

#include "net/stack/link/buffer.h"

enum budget_use {
	BUDGET_INPUT,
	BUDGET_OUTPUT,
};

/* One connection's buffer usage. All zeros is the budget of an unauthenticated peer. */
struct budget {
	uint32_t held[2]; /* by use */
	bool authenticated;
	bool for_admin; /* has a share that peers on the clients' ports cannot take */
};

/* NULL if the connection must do without for now. */
struct buffer *budget_take(struct budget *budget, enum budget_use use);
void budget_return(struct budget *budget, enum budget_use use, struct buffer *buffer);

void budget_authenticate(struct budget *budget);

static inline uint32_t budget_held(const struct budget *budget)
{
	return budget->held[BUDGET_INPUT] + budget->held[BUDGET_OUTPUT];
}

/* Whether the buffers for connections such as this one are running out. */
bool budget_is_short(const struct budget *budget);

/* The largest receive window that the connection should advertise. */
uint32_t budget_window(const struct budget *budget);

#endif
