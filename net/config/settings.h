/*
 * What an operator can set, for the node and for each client. One table of each drives tmem.conf,
 * `tmem-admin set` and `config dump`: a new setting is a field here and a row in settings.c.
 */
#ifndef NET_CONFIG_SETTINGS_H
#define NET_CONFIG_SETTINGS_H

#include "net/wire/pages.h"
#include "tmem/store.h"

#define CLIENTS_MAX 1024U

#define SETTINGS_ADMIN_PORT 7734U
#define SETTINGS_NBD_PORT   10809U
#define SETTINGS_MAX_SHARED 16U
#define SETTING_TEXT_SIZE   640U /* holds any value */
#define SETTING_ERROR_SIZE  200U

/* What text_is_name() asks, for messages. */
#define SETTINGS_NAME_RULE "1 to 63 bytes of printable UTF-8, without ; # [ ] or stray spaces"

struct optional_key {
	bool set;
	uint8_t bytes[WIRE_KEY_SIZE];
};

struct optional_mac {
	bool set;
	uint8_t bytes[6];
};

/* Here and below, IPv4 addresses are in network byte order. */
struct host_address {
	uint32_t ip; /* 0: ask DHCP */
	uint32_t netmask;
};

struct node_settings {
	struct host_address address;
	uint32_t gateway;        /* 0: none */
	struct optional_mac mac; /* of the NIC to use */
	bool firmware_driver;    /* use UEFI's driver even if the node has its own */
	uint32_t mtu;
	uint16_t page_port;
	uint16_t admin_port;
	uint16_t nbd_port; /* 0: no NBD */
	struct optional_key admin_key;
	struct optional_key read_key;
	struct store_tunables tunables;
};

/* The shared pools that a client may join. */
struct shared_rights {
	bool any;
	uint32_t count;
	uint8_t uuids[SETTINGS_MAX_SHARED][WIRE_UUID_SIZE];
};

struct client_settings {
	char name[WIRE_NAME_SIZE]; /* matched without regard to ASCII letter case */
	struct optional_key key;
	struct store_policy policy; /* but for its dedup_group, which comes from the name below */
	char dedup_group[WIRE_NAME_SIZE];
	struct shared_rights shared;
	bool tls_required;
	bool revoked;
};

struct setting_type;

struct setting {
	const char *name; /* NULL ends a table */
	const struct setting_type *type;
	size_t offset;
	uint32_t least, most; /* for numbers */
	bool boot_only;       /* a running node cannot change it */
	bool secret;
};

extern const struct setting node_setting_table[];
extern const struct setting client_setting_table[];

void node_settings_default(struct node_settings *node);

/* Returns false if `name` breaks SETTINGS_NAME_RULE. */
bool client_settings_default(struct client_settings *client, const char *name);

/* Ignores letter case, and takes a dash or a space for an underscore. NULL if there is none. */
const struct setting *setting_find(const struct setting *table, const char *name);

/* `settings` is the structure that the setting's table describes. An error never quotes `text`. */
bool setting_parse(const struct setting *setting, const char *text, void *settings,
                   char error[SETTING_ERROR_SIZE]);
void setting_format(const struct setting *setting, const void *settings,
                    char text[SETTING_TEXT_SIZE]);

/* Settings that are each valid may still conflict. */
struct settings_conflict {
	const char *setting; /* the setting at fault; NULL if there is no conflict */
	const char *message;
};

struct settings_conflict node_settings_check(const struct node_settings *node);
struct settings_conflict client_settings_check(const struct client_settings *client,
                                               const struct node_settings *node);

bool optional_key_is(const struct optional_key *key, const uint8_t bytes[WIRE_KEY_SIZE]);

bool shared_rights_allow(const struct shared_rights *rights, const uint8_t uuid[WIRE_UUID_SIZE]);

/* Returns false if the list is full. */
bool shared_rights_add(struct shared_rights *rights, const uint8_t uuid[WIRE_UUID_SIZE]);
void shared_rights_remove(struct shared_rights *rights, const uint8_t uuid[WIRE_UUID_SIZE]);

#endif
