/* tmem.conf: each way of saving a file reads alike, and each mistake is refused at its line. */
#include "net/config/file.h"

#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernel/kernel.h"
#include "net/config/values.h"
#include "tests/store/test.h"

#define KEY_A  "00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff"
#define KEY_B  "ffeeddccbbaa99887766554433221100ffeeddccbbaa99887766554433221100"
#define UUID   "3f2b8c1e-5d47-4a09-b6e3-91c0d2a47f58"
#define CLIENT "[client a]\nkey = " KEY_B "\n"

static const char clean[] = "[node]\n"
			    "address = 192.0.2.2/24\n"
			    "admin_key = " KEY_A "\n"
			    "free_min = 0.7%\n"
			    "[client zoë 😀]\n"
			    "key = " KEY_B "\n"
			    "limit = 1536M\n"
			    "shared = " UUID "\n"
			    "tls = required\n";

static struct config config;
static struct config_error error;

/* From an allocation of just that size, so that a read past the end is seen. */
static bool parse_bytes(const void *bytes, size_t size)
{
	void *copy = memcpy(malloc(size), bytes, size);
	bool parsed = config_parse(copy, size, &config, &error);

	free(copy);
	return parsed;
}

static bool parse(const char *text)
{
	return parse_bytes(text, strlen(text));
}

static void assert_as_clean(bool parsed)
{
	const struct client_settings *client = &config.clients[0];

	if (!parsed)
		fail_msg("line %u: %s", error.line, error.message);
	assert_memory_equal(&config.node.address, "\xc0\0\2\2\xff\xff\xff\0", 8);
	assert_true(config.node.admin_key.set);
	assert_memory_equal(config.node.admin_key.bytes + 29, "\xdd\xee\xff", 3);
	assert_int_equal(config.node.tunables.free_min_permille, 7);
	assert_int_equal(config.client_count, 1);
	assert_string_equal(client->name, "zoë 😀");
	assert_memory_equal(client->key.bytes, "\xff\xee\xdd", 3);
	assert_int_equal(client->policy.limit_pages, 1536 * 256);
	assert_false(client->shared.any);
	assert_int_equal(client->shared.count, 1);
	assert_memory_equal(client->shared.uuids[0], "\x3f\x2b\x8c\x1e\x5d", 5);
	assert_true(client->tls_required);
}

static size_t encode(const char *encoding, char *text, char *bytes, size_t size)
{
	iconv_t converter = iconv_open(encoding, "UTF-8");
	size_t left = strlen(text);
	size_t room = size;

	assert_int_equal(iconv(converter, &text, &left, &bytes, &room), 0);
	iconv_close(converter);
	return size - room;
}

static void every_encoding_reads_alike(void **state)
{
	static const char *const encodings[] = { "UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE",
		                                 "UTF-32BE" };
	char text[512], bytes[2048];
	uint8_t key[WIRE_KEY_SIZE];

	(void)state;
	for (size_t i = 0; i < 2 * ARRAY_SIZE(encodings); i++) {
		const char *mark = i % 2 ? "\ufeff" : "";

		snprintf(text, sizeof(text), "%s%s", mark, clean);
		assert_as_clean(parse_bytes(bytes, encode(encodings[i / 2], text, bytes, 2048)));
		snprintf(text, sizeof(text), "%s \"0x%s\" \r\n\r\n", mark, KEY_B);
		memset(key, 0, sizeof(key));
		assert_true(
			parse_key_file(bytes, encode(encodings[i / 2], text, bytes, 2048), key));
		assert_memory_equal(key, config.clients[0].key.bytes, sizeof(key));
	}
	assert_false(parse_key_file(KEY_A "\n" KEY_B, 129, key));
	assert_false(parse_key_file(KEY_A, 63, key));
}

static void untidy_files_read_alike(void **state)
{
	(void)state;
	assert_as_clean(parse("# caf\xe9, in a code page\r\n\r\n"
	                      "  [ Client  “zoë 😀” ]  ; first\r\n"
	                      "\tKEY\t=\t'" KEY_B "'\r\n"
	                      "Limit: 1.5\u00a0GiB # by a word processor\r"
	                      "shared={3F2B8C1E-5D47-4A09-B6E3-91C0D2A47F58},\r"
	                      "TLS = Yes\u200b\n"
	                      "[NODE]\n"
	                      "Admin-Key = \"00112233445566778899AABBCCDDEEFF "
	                      "00112233445566778899AABBCCDDEEFF\"\n"
	                      "free min = .7\n"
	                      "address = 192.0.2.2 / 255.255.255.0\x1a"));
}

static void sizes_are_exact(void **state)
{
	static const struct {
		const char *text;
		uint64_t bytes;
	} good[] = {
		{ "0", 0 },
		{ "4096 bytes", 4096 },
		{ "512M", 512 << 20 },
		{ "512 MiB", 512 << 20 },
		{ "512mb", 512 << 20 },
		{ "1.5G", 1536 << 20 },
		{ "0.1k", 102 },
		{ "0.0009765625T", 1 << 30 },
		{ "18446744073709551615", UINT64_MAX },
	};
	static const char *const bad[] = {
		"",     "M",  "-1",  "1,5G", "1,024M", "1.5",    "1.G",
		"1 2M", "5X", "1e3", "1MM",  "1i",     "16384P", "18446744073709551616"
	};
	uint64_t bytes;

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(good); i++) {
		assert_true(parse_size(good[i].text, &bytes));
		assert_int_equal(bytes, good[i].bytes);
	}
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		if (parse_size(bad[i], &bytes))
			fail_msg("took %s", bad[i]);
}

static void mistakes_are_refused_at_their_line(void **state)
{
	static const struct {
		const char *text;
		uint32_t line;
		const char *says;
	} cases[] = {
		{ "admin_key = " KEY_A, 1, "belongs under [node]" },
		{ "[node]\r\n\r\nlimit = 1G", 3, "belongs under [client" },
		{ "[nodes]", 1, "a heading is" },
		{ "[node] admin_key = " KEY_A, 1, "stands alone" },
		{ "[node]\n[node]", 2, "already" },
		{ "[node]\nadmin_key =", 2, "64 hex digits" },
		{ "[node]\nadmin_key = " KEY_A "0", 2, "64 hex digits" },
		{ "[node]\n" KEY_A, 2, "expected NAME = VALUE" },
		{ "[node]\n" KEY_A " = admin_key", 2, "no setting" },
		{ "[node]\nadmin_key = " KEY_A "\nread_key = " KEY_A, 3, "must differ" },
		{ "[node]\naddress = 192.0.2.2", 2, "prefix" },
		{ "[node]\naddress = 192.0.2.255/24", 2, "host's address" },
		{ "[node]\naddress = 192.0.2.2/255.0.255.0", 2, "prefix" },
		{ "[node]\ngateway = 10.0.0.1\naddress = 192.0.2.2/24", 2, "outside" },
		{ "[node]\nadmin_port = 7733", 2, "must differ" },
		{ "[node]\npage_port = 73269", 2, "65535" },
		{ "[node]\nmtu = 4294968796", 2, "576 to 9000" },
		{ "[node]\nfree_min = 0.55%", 2, "steps" },
		{ "[node]\n; \1 damage", 2, "not plain text" },
		{ "\n[client a]\nlimit = 1G\n[node]", 2, "needs a key" },
		{ "[client]", 1, "a heading is" },
		{ "[client caf\xe9]", 1, "UTF-8" },
		{ CLIENT "[client A]", 3, "already" },
		{ CLIENT "lmit = 1G", 3, "\"lmit\"" },
		{ CLIENT "limit = 512", 3, "at least 4K" },
		{ CLIENT "limit = " KEY_A, 3, "a size" },
		{ CLIENT "tls = required\ntls = optional", 4, "on line 3" },
		{ CLIENT "tls = requierd", 3, "required or optional" },
		{ CLIENT "shared = any, " UUID, 3, "UUIDs" },
		{ CLIENT "shared =", 3, "UUIDs" },
		{ CLIENT "reserve = 2G\nlimit = 1G", 3, "above limit" },
		{ CLIENT "[node]\nadmin_key = " KEY_B, 4, "must differ" },
		{ "[node]\nread_key = " KEY_B "\n" CLIENT, 4, "must differ" },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		if (parse(cases[i].text))
			fail_msg("took: %s", cases[i].text);
		if (error.line != cases[i].line || !strstr(error.message, cases[i].says) ||
		    strstr(error.message, "0011223344") || strstr(error.message, "ffeeddccbb"))
			fail_msg("line %u: %s, for: %s", error.line, error.message, cases[i].text);
	}
}

static void defaults_grant_nothing(void **state)
{
	(void)state;
	assert_false(parse(CLIENT "dedup_group = Default"));
	assert_true(parse(CLIENT "dedup_group = Off"));
	assert_string_equal(config.clients[0].dedup_group, "");
	assert_false(config.clients[0].shared.any || config.clients[0].shared.count);
	assert_true(config_parse(NULL, 0, &config, &error));
	assert_false(config.client_count || config.node.admin_key.set || config.node.read_key.set);
}

static void the_clients_have_a_limit(void **state)
{
	static char text[(CLIENTS_MAX + 1) * 100];
	size_t size = 0;

	(void)state;
	for (uint32_t i = 0; i <= CLIENTS_MAX; i++) {
		if (i == CLIENTS_MAX)
			assert_true(parse(text));
		size += (size_t)sprintf(text + size, "[client %u]\nkey = " KEY_A "\n", i);
	}
	assert_false(parse(text));
	assert_int_equal(error.line, 2 * CLIENTS_MAX + 1);
}

static void assert_refused_for(bool parsed, const char *cause)
{
	assert_false(parsed);
	assert_non_null(strstr(error.message, cause));
}

static void the_file_its_lines_names_and_uuids_have_limits(void **state)
{
	static char text[CONFIG_MAX_FILE_SIZE + 1];
	size_t size;

	(void)state;
	memset(text, ';', sizeof(text));
	assert_true(parse_bytes(text, sizeof(text) - 1));
	assert_refused_for(parse_bytes(text, sizeof(text)), "larger than 4 MiB");

	sprintf(text, "[node]\nmtu=%01016u", 1500);
	assert_true(parse(text));
	sprintf(text, "[node]\nmtu=%01017u", 1500);
	assert_refused_for(parse(text), "too long");

	sprintf(text, "[client %063u]\nkey = " KEY_A, 0);
	assert_true(parse(text));
	sprintf(text, "[client %064u]\nkey = " KEY_A, 0);
	assert_refused_for(parse(text), "63");

	size = (size_t)sprintf(text, CLIENT "shared = ");
	for (uint32_t i = 0; i < SETTINGS_MAX_SHARED; i++)
		size += (size_t)sprintf(text + size, "%032x,", i);
	assert_true(parse(text));
	sprintf(text + size, UUID);
	assert_refused_for(parse(text), "16");
}

static void assert_round_trip(const struct setting *table, void *settings)
{
	char text[SETTING_TEXT_SIZE], again[SETTING_TEXT_SIZE], message[SETTING_ERROR_SIZE];

	for (; table->name; table++) {
		setting_format(table, settings, text);
		assert_true(setting_parse(table, text, settings, message));
		setting_format(table, settings, again);
		assert_string_equal(text, again);
	}
}

static void damaged_files_are_refused_or_dump_as_they_read(void **state)
{
	unsigned int seed = 1;
	uint32_t taken = 0;
	char bytes[sizeof(clean)];

	(void)state;
	for (uint32_t round = 0; round < 20000; round++) {
		size_t size = sizeof(bytes) - 1 - (size_t)(round % 4 ? 0 : rand_r(&seed) % 200);

		memcpy(bytes, clean, sizeof(bytes));
		for (uint32_t i = 0; i <= round % 3; i++)
			bytes[(size_t)rand_r(&seed) % size] = (char)rand_r(&seed);
		if (!parse_bytes(bytes, size)) {
			assert_in_range(error.line, 1, 12);
			continue;
		}
		taken++;
		assert_round_trip(node_setting_table, &config.node);
		if (config.client_count)
			assert_round_trip(client_setting_table, &config.clients[0]);
	}
	assert_in_range(taken, 100, 10000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_encoding_reads_alike),
		cmocka_unit_test(untidy_files_read_alike),
		cmocka_unit_test(sizes_are_exact),
		cmocka_unit_test(mistakes_are_refused_at_their_line),
		cmocka_unit_test(defaults_grant_nothing),
		cmocka_unit_test(the_clients_have_a_limit),
		cmocka_unit_test(the_file_its_lines_names_and_uuids_have_limits),
		cmocka_unit_test(damaged_files_are_refused_or_dump_as_they_read),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
