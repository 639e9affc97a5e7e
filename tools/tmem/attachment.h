/* What the kernel needs in order to attach a device, gathered from the command line. */
#ifndef TOOLS_TMEM_ATTACHMENT_H
#define TOOLS_TMEM_ATTACHMENT_H

#include "tools/common/endpoint.h"
#include "tools/tmem/devices.h"

struct attachment {
	struct tmem_attach request; /* its port is 0 while the node's name cannot be resolved */
	struct endpoint node;
	const char *name;    /* of the backing as the user gave it, or else the label */
	bool nofail;         /* nothing that the node does or says is an error */
	struct cause absent; /* why the node did not answer, or empty */
};

/* Completes a request that has its mode, and its UUID or its size. Dies of bad input. */
void describe_attachment(struct attachment *attachment, const struct invocation *invocation);

/* Looks the node's name up again. Returns 0 or an error of getaddrinfo(). */
int resolve_node(struct attachment *attachment);

/* label.c */
void set_default_label(struct tmem_attach *request);

#endif
