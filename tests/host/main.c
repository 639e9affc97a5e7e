/* tmem-node-host: the node as Linux processes, under the sanitizers, with a tap for its NIC. */
#include "boot/node.h"
#include "net/config/file.h"
#include "net/config/values.h"
#include "tests/host/host.h"
#include "tests/host/tap.h"

#include <getopt.h>
#include <netinet/ether.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct options {
	const char *config, *tap;
	uint64_t memory_bytes;
	uint32_t cpus;
	struct nic nic;
};

static _Noreturn void usage(void)
{
	fputs("usage: tmem-node-host --config FILE --tap NAME [--memory 256M] [--cpus 1]\n"
	      "         [--queues 1] [--mac ADDRESS] [--receive-buffer 8K] [--offloads LIST]\n"
	      "LIST is all (the default), none, or some of tx-checksum, tx-segmentation,\n"
	      "rx-checksum and rx-coalescing, with commas between.\n",
	      stderr);
	exit(2);
}

static uint64_t size_within(const char *text, uint64_t least, uint64_t most)
{
	uint64_t value;

	if (!parse_size(text, &value) || value < least || value > most)
		usage();
	return value;
}

static uint32_t parse_offloads(char *list)
{
	static const struct {
		const char *name;
		uint32_t offloads;
	} known[] = {
		{ "all", ALL_OFFLOADS },
		{ "none", 0 },
		{ "tx-checksum", NIC_TX_CHECKSUM },
		{ "tx-segmentation", NIC_TX_CHECKSUM | NIC_TX_SEGMENTATION },
		{ "rx-checksum", NIC_RX_CHECKSUM },
		{ "rx-coalescing", NIC_RX_CHECKSUM | NIC_RX_COALESCING },
	};
	uint32_t offloads = 0;

	for (const char *name; (name = strsep(&list, ","));) {
		size_t i = 0;

		while (strcmp(name, known[i].name) != 0)
			if (++i == ARRAY_SIZE(known))
				usage();
		offloads |= known[i].offloads;
	}
	return offloads;
}

static void parse_option(struct options *options, int option)
{
	switch (option) {
	case 'f':
		options->config = optarg;
		break;
	case 't':
		options->tap = optarg;
		break;
	case 'm':
		options->memory_bytes = size_within(optarg, 16 << 20, UINT64_MAX);
		break;
	case 'c':
		options->cpus = (uint32_t)size_within(optarg, 1, KERNEL_MAX_CPUS);
		break;
	case 'q':
		options->nic.queue_count = (uint32_t)size_within(optarg, 1, FAKE_NIC_MAX_QUEUES);
		break;
	case 'a':
		if (!ether_aton_r(optarg, (struct ether_addr *)options->nic.mac))
			usage();
		break;
	case 'b':
		options->nic.receive_buffer_size = (uint32_t)size_within(optarg, 1400, 128 << 10);
		break;
	case 'o':
		options->nic.offloads = parse_offloads(strdupa(optarg));
		break;
	default:
		usage();
	}
}

static struct options parse_options(int count, char **arguments)
{
	static const struct option known[] = {
		{ "config", required_argument, NULL, 'f' },
		{ "tap", required_argument, NULL, 't' },
		{ "memory", required_argument, NULL, 'm' },
		{ "cpus", required_argument, NULL, 'c' },
		{ "queues", required_argument, NULL, 'q' },
		{ "mac", required_argument, NULL, 'a' },
		{ "receive-buffer", required_argument, NULL, 'b' },
		{ "offloads", required_argument, NULL, 'o' },
		{ 0 },
	};
	struct options options = {
		.memory_bytes = 256 << 20,
		.cpus = 1,
		.nic = { .mac = { 0x52, 0x54, 0, 0x12, 0x34, 0x56 },
		         .offloads = ALL_OFFLOADS,
		         .queue_count = 1,
		         .receive_buffer_size = 8 << 10 },
	};

	for (int option; (option = getopt_long(count, arguments, "", known, NULL)) != -1;)
		parse_option(&options, option);
	if (optind != count || !options.config || !options.tap ||
	    options.nic.queue_count > options.cpus)
		usage();
	return options;
}

static const struct config *read_config(const char *path)
{
	struct config *config = memory_claim(sizeof(*config), CACHE_LINE);
	char *bytes = malloc(CONFIG_MAX_FILE_SIZE + 1);
	FILE *file = fopen(path, "rbe");
	struct config_error error;

	host_require(bytes && file, path);
	if (!config_parse(bytes, fread(bytes, 1, CONFIG_MAX_FILE_SIZE + 1, file), config, &error))
		fail_to_start("%s, line %u: %s", path, error.line, error.message);
	fclose(file);
	free(bytes);
	return config;
}

int main(int count, char **arguments)
{
	struct options options = parse_options(count, arguments);

	host_machine_init(options.cpus, options.memory_bytes, arguments);
	node_start(read_config(options.config), tap_open(options.tap, &options.nic));
}
