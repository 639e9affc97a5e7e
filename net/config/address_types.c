/* The kinds of setting that name things: ports, addresses, NICs, keys and UUIDs. */
#include <stdio.h>
#include <string.h>

#include "net/config/text.h"
#include "net/config/types.h"
#include "net/config/values.h"

/* Copies `text` up to a separator. Returns what follows the separators, or NULL if too long. */
static const char *split(const char *text, const char *separators, char *word, size_t size)
{
	size_t length = 0;

	for (; *text && !strchr(separators, *text); text++) {
		if (length + 1 == size)
			return NULL;
		word[length++] = *text;
	}
	word[length] = '\0';
	while (*text && strchr(separators, *text))
		text++;
	return text;
}

/* The network */

PARSER(port)
{
	uint64_t number = 0;

	parse_number(text, &number);
	*(uint16_t *)field = (uint16_t)number;
	return number > 0 && number <= UINT16_MAX;
}

PARSER(optional_port)
{
	return read_port(setting, text, field) || is_off(text);
}

FORMATTER(port)
{
	if (*(const uint16_t *)field)
		WRITE("%u", *(const uint16_t *)field);
	else
		WRITE("off");
}

TYPE(port, port, "a port from 1 to 65535");
TYPE(optional_port, port, "off, or a port from 1 to 65535");

static bool read_host(const char *text, uint32_t *ip)
{
	if (!parse_ipv4(text, ip))
		return false;

	uint32_t first = __builtin_bswap32(*ip) >> 24;

	return first != 0 && first != 127 && first < 224;
}

PARSER(address)
{
	struct host_address *address = field;
	char ip[IPV4_TEXT_SIZE];
	uint64_t prefix;

	*address = (struct host_address){ 0 };
	if (IS_ONE_OF(text, "dhcp"))
		return true;
	text = split(text, " /", ip, sizeof(ip));
	if (!text || !read_host(ip, &address->ip))
		return false;
	if (parse_number(text, &prefix) && prefix >= 1 && prefix <= 32)
		address->netmask = __builtin_bswap32(UINT32_MAX << (32 - prefix));
	else if (!parse_ipv4(text, &address->netmask))
		return false;

	uint32_t hosts = ~__builtin_bswap32(address->netmask);
	uint32_t host = __builtin_bswap32(address->ip) & hosts;

	return address->netmask && (hosts & (hosts + 1)) == 0 &&
	       (hosts <= 1 || (host != 0 && host != hosts));
}

FORMATTER(address)
{
	const struct host_address *address = field;
	char ip[IPV4_TEXT_SIZE];

	format_ipv4(address->ip, ip);
	if (address->ip)
		WRITE("%s/%d", ip, 32 - __builtin_ctz(__builtin_bswap32(address->netmask)));
	else
		WRITE("dhcp");
}

TYPE(address, address, "dhcp, or a host's address and prefix such as 192.0.2.2/24");

PARSER(gateway)
{
	*(uint32_t *)field = 0;
	return IS_ONE_OF(text, "none", "0.0.0.0") || read_host(text, field);
}

FORMATTER(gateway)
{
	if (*(const uint32_t *)field)
		format_ipv4(*(const uint32_t *)field, text);
	else
		WRITE("none");
}

TYPE(gateway, gateway, "none, or an address such as 192.0.2.1");

PARSER(mac)
{
	struct optional_mac *mac = field;

	*mac = (struct optional_mac){ .set = !IS_ONE_OF(text, "auto") };
	return !mac->set || parse_hex(text, mac->bytes, sizeof(mac->bytes));
}

FORMATTER(mac)
{
	const struct optional_mac *mac = field;
	const uint8_t *b = mac->bytes;

	if (mac->set)
		WRITE("%02x:%02x:%02x:%02x:%02x:%02x", b[0], b[1], b[2], b[3], b[4], b[5]);
	else
		WRITE("auto");
}

TYPE(mac, mac, "auto, or a MAC address such as 52:54:00:12:34:56");

PARSER(driver)
{
	*(bool *)field = IS_ONE_OF(text, "firmware");
	return IS_ONE_OF(text, "auto", "firmware");
}

FORMATTER(driver)
{
	WRITE("%s", *(const bool *)field ? "firmware" : "auto");
}

TYPE(driver, driver, "auto or firmware");

/* Access */

PARSER(key)
{
	struct optional_key *key = field;

	*key = (struct optional_key){ .set = !IS_ONE_OF(text, "none") };
	return !key->set || parse_hex(text, key->bytes, sizeof(key->bytes));
}

FORMATTER(key)
{
	const struct optional_key *key = field;

	if (key->set)
		format_hex(key->bytes, sizeof(key->bytes), text);
	else
		WRITE("none");
}

TYPE(key, key, "64 hex digits");

PARSER(shared)
{
	struct shared_rights *rights = field;

	*rights = (struct shared_rights){ .any = IS_ONE_OF(text, "any") };
	if (rights->any || is_off(text))
		return true;
	do {
		char word[UUID_TEXT_SIZE + 2];
		uint8_t uuid[WIRE_UUID_SIZE];

		text = split(text, " ,\"'", word, sizeof(word));
		if (!text || !parse_uuid(word, uuid) || !shared_rights_add(rights, uuid))
			return false;
	} while (*text);
	return true;
}

FORMATTER(shared)
{
	const struct shared_rights *rights = field;

	_Static_assert(SETTINGS_MAX_SHARED * UUID_TEXT_SIZE <= SETTING_TEXT_SIZE, "the list fits");
	WRITE("%s", rights->any ? "any" : "none");
	for (uint32_t i = 0; i < rights->count; i++) {
		if (i > 0)
			text[i * UUID_TEXT_SIZE - 1] = ',';
		format_uuid(rights->uuids[i], text + i * UUID_TEXT_SIZE);
	}
}

TYPE(shared, shared, "none, any, or up to 16 UUIDs with commas between");
