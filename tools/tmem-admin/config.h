/*
 * A set-up in its three forms: the file, `struct config`, and JSON as the node reports it:
 * { "settings": { NAME: TEXT }, "clients": [ { "name": TEXT, "settings": { NAME: TEXT } } ] }.
 */
#ifndef TOOLS_TMEM_ADMIN_CONFIG_H
#define TOOLS_TMEM_ADMIN_CONFIG_H

#include <jansson.h>
#include <stdio.h>

#include "net/config/file.h"

/* Dies on a mistake. "-" is stdin and NULL an empty file. The caller frees the result. */
struct config *config_read(const char *path);

json_t *config_to_json(const struct config *config);

/* The running node's. */
json_t *config_fetch(bool with_keys);

/* Leaves out the settings that have their default values. */
void config_write(FILE *out, json_t *config);

/* Cuts SETTING=VALUE after its name and returns the value, or dies. */
const char *split_assignment(char *assignment);

#endif
