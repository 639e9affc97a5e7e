/*
 * A pool's default label. It must be the same after a reboot, whatever has been renamed, so that
 * the old pool is replaced. And it must be another on any other machine, even a clone of this one.
 */
#include "tools/tmem/attachment.h"

#include <blkid/blkid.h>
#include <dirent.h>
#include <inttypes.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#define FNV_BASIS        0xcbf29ce484222325U
#define FNV_PRIME        0x100000001b3U
#define MAX_ADDRESS_SIZE 32U

/* FNV-1a. A machine's ids are not to be shown as they are. */
static uint64_t hash_bytes(uint64_t hash, const void *bytes, size_t size)
{
	for (size_t i = 0; i < size; i++)
		hash = (hash ^ ((const uint8_t *)bytes)[i]) * FNV_PRIME;
	return hash;
}

static uint64_t hash_file(uint64_t hash, const char *path)
{
	FILE *file = fopen(path, "re");
	char text[64];

	if (!file)
		return hash;
	hash = hash_bytes(hash, text, fread(text, 1, sizeof(text), file));
	fclose(file);
	return hash;
}

/* The address that a card was made with, which bonding does not change. Virtual ones have none. */
static bool hash_card(int probe, const char *name, uint64_t *hash)
{
	static const uint8_t none[MAX_ADDRESS_SIZE];
	union {
		struct ethtool_perm_addr head;
		uint8_t room[sizeof(struct ethtool_perm_addr) + MAX_ADDRESS_SIZE];
	} answer = { .head = { .cmd = ETHTOOL_GPERMADDR, .size = MAX_ADDRESS_SIZE } };
	const uint8_t *address = answer.room + sizeof(answer.head);
	struct ifreq request = { .ifr_data = (void *)&answer };

	snprintf(request.ifr_name, sizeof(request.ifr_name), "%.15s", name);
	if (ioctl(probe, SIOCETHTOOL, &request) != 0 || !memcmp(address, none, answer.head.size))
		return false;
	*hash = hash_bytes(FNV_BASIS, address, answer.head.size);
	return true;
}

/* The least of the cards' hashes, so that their names and their order do not matter. */
static uint64_t hash_of_a_card(void)
{
	int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	DIR *cards = opendir("/sys/class/net");
	uint64_t least = UINT64_MAX, hash;

	for (const struct dirent *card; cards && (card = readdir(cards));)
		if (hash_card(probe, card->d_name, &hash) && hash < least)
			least = hash;
	if (cards)
		closedir(cards);
	if (probe >= 0)
		close(probe);
	return least;
}

/* By the UUID of its swap area, file system or partition table, and by its path if it has none. */
static uint64_t hash_backing(uint64_t hash, const char *path)
{
	blkid_probe probe = blkid_new_probe_from_filename(path);
	const char *id = path;

	if (probe && blkid_probe_enable_partitions(probe, 1) == 0 &&
	    blkid_do_safeprobe(probe) == 0 &&
	    blkid_probe_lookup_value(probe, "UUID", &id, NULL) != 0)
		blkid_probe_lookup_value(probe, "PTUUID", &id, NULL);
	hash = hash_bytes(hash, id, strlen(id));
	blkid_free_probe(probe);
	return hash;
}

void set_default_label(struct tmem_attach *request)
{
	bool swap = tmem_mode_is_swap(request->mode);
	uint64_t hash = hash_file(FNV_BASIS, "/etc/machine-id");
	uint32_t twin, self;

	hash = hash_file(hash, "/sys/class/dmi/id/product_uuid");
	/* A cache starts before the cards are found, and loses nothing if it is mistaken. */
	if (swap) {
		uint64_t card = hash_of_a_card();

		hash = hash_bytes(hash, &card, sizeof(card));
	}
	if (request->backing[0])
		hash = hash_backing(hash, request->backing);
	snprintf(request->label, sizeof(request->label), "%s-%016" PRIx64, swap ? "swap" : "cache",
	         hash);

	/* A copy of a disk has the same UUID. */
	if (request->backing[0] && find_device(request->label, &twin) &&
	    !(find_device(request->backing, &self) && self == twin)) {
		size_t length = strlen(request->label);

		snprintf(request->label + length, sizeof(request->label) - length, ":%.32s",
		         basename(request->backing));
	}
}
