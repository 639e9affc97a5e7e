/* Circular lists that run through their members. A link that is in no list points at itself. */
#ifndef NET_BASE_LIST_H
#define NET_BASE_LIST_H

#include <stdbool.h>

struct list {
	struct list *next, *previous;
};

static inline void list_init(struct list *link)
{
	link->next = link->previous = link;
}

static inline bool list_is_alone(const struct list *link)
{
	return link->next == link;
}

static inline void list_remove(struct list *link)
{
	link->previous->next = link->next;
	link->next->previous = link->previous;
	list_init(link);
}

/* Puts `link` last in `list`, out of whichever list it was in. */
static inline void list_append(struct list *list, struct list *link)
{
	list_remove(link);
	link->next = list;
	link->previous = list->previous;
	list->previous->next = link;
	list->previous = link;
}

/* Moves all of `from` to `to`, which need not be initialised. */
static inline void list_move_all(struct list *to, struct list *from)
{
	list_init(to);
	list_append(from, to);
	list_remove(from);
}

#endif
