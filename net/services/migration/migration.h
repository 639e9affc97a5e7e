/*
 * Copying a client out of a node (source.c) or into one (target.c), for live migration and for
 * snapshots. docs/migration.md has the whole course. A node is the source of at most one copy at a
 * time, and the target of at most one. Each copy is leased to the admin connection that began it,
 * and is undone if that connection ends first. Everything here runs under the admin lock.
 *
 * A "transfer" is one copy of a client, for a migration or a snapshot.
 */
#ifndef NET_SERVICES_MIGRATION_MIGRATION_H
#define NET_SERVICES_MIGRATION_MIGRATION_H

/* Adds the admin commands transfer.*. Call it after admin_init(), before memory_claim_rest(). */
void migration_init(void);

#endif
