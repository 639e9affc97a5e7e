/*
 * `image`: copies a blank node and adds a tmem.conf. In a disk image mtools puts it on the first
 * partition; an .efi file has a slot for it.
 */
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "net/config/embedded.h"
#include "net/config/text.h"
#include "tools/tmem-admin/command.h"
#include "tools/tmem-admin/config.h"
#include "tools/tmem-admin/display.h"
#include "tools/tmem-admin/files.h"

#define SECTOR_SIZE        512U
#define GPT_ENTRIES_LBA_AT 72U /* in the header, which is sector 1 */
#define GPT_FIRST_LBA_AT   32U /* in an entry */
#define MCOPY_IMAGE_FD     3

static void add_client(struct config *config, const char *name)
{
	if (config->client_count == CLIENTS_MAX)
		die(EXIT_USAGE, "there may be at most %u clients", CLIENTS_MAX);
	for (uint32_t i = 0; i < config->client_count; i++)
		if (text_equal_any_case(config->clients[i].name, name))
			die(EXIT_USAGE, "there is already a client %s", name);
	if (!client_settings_default(&config->clients[config->client_count], name))
		die(EXIT_USAGE, "a client's name is " SETTINGS_NAME_RULE);
	config->clients[config->client_count++].key = fresh_key();
}

static void set_node(struct config *config, char *assignment)
{
	const char *value = split_assignment(assignment);
	const struct setting *setting = setting_find(node_setting_table, assignment);
	char error[SETTING_ERROR_SIZE];

	if (!setting || setting->secret)
		die(EXIT_USAGE, "%.24s cannot be set here; see --help, or use --config",
		    assignment);
	if (!setting_parse(setting, value, &config->node, error))
		die(EXIT_USAGE, "%s", error);
}

static struct config *compose(char **arguments)
{
	struct config *config = config_read(options[OPTION_CONFIG]);

	for (; *arguments; arguments++)
		if (strchr(*arguments, '='))
			set_node(config, *arguments);
		else
			add_client(config, *arguments);
	if (!config->node.admin_key.set)
		config->node.admin_key = fresh_key();
	if (!config->node.read_key.set && !options[OPTION_CONFIG])
		config->node.read_key = fresh_key();

	struct settings_conflict conflict = node_settings_check(&config->node);

	if (conflict.setting)
		die(EXIT_USAGE, "%s", conflict.message);
	return config;
}

/* Beside this program in a build tree, or where `make install` puts it. */
static FILE *open_blank(const char *name)
{
	static const char *const places[] = { "", "/../share/tmem-node" };
	const char *given = options[OPTION_FROM];
	char program[PATH_MAX] = "";
	FILE *blank = given ? fopen(given, "rbe") : NULL;

	if (given && !blank)
		die(EXIT_USAGE, "cannot read %s: %m", given);
	if (readlink("/proc/self/exe", program, sizeof(program) - 1) > 0)
		*strrchr(program, '/') = '\0';
	for (size_t i = 0; !blank && i < COUNT_OF(places); i++)
		blank = fopen(phrase("%s%s/%s", program, places[i], name).text, "rbe");
	if (!blank)
		die(EXIT_USAGE, "cannot find %s: name it with --from", name);
	return blank;
}

static bool read_at(FILE *file, uint64_t offset, void *bytes, size_t size)
{
	return pread(fileno(file), bytes, size, (off_t)offset) == (ssize_t)size;
}

static uint64_t first_partition(FILE *image)
{
	char signature[8];
	uint64_t entries, first;

	if (!read_at(image, SECTOR_SIZE, signature, sizeof(signature)) ||
	    memcmp(signature, "EFI PART", sizeof(signature)) != 0 ||
	    !read_at(image, SECTOR_SIZE + GPT_ENTRIES_LBA_AT, &entries, sizeof(entries)) ||
	    !read_at(image, entries * SECTOR_SIZE + GPT_FIRST_LBA_AT, &first, sizeof(first)))
		die(EXIT_USAGE, "the blank image has no GPT: it is no tmem-node.img");
	return first * SECTOR_SIZE;
}

static void copy(FILE *from, FILE *to)
{
	char block[1 << 16];

	for (size_t size; (size = fread(block, 1, sizeof(block), from));)
		fwrite(block, 1, size, to);
	if (ferror(from) || fflush(to) || ferror(to))
		die(EXIT_ERROR, "cannot copy the image: %m");
}

/* A file to read tmem.conf from, which leaves no keys on any disk. */
static FILE *config_in_memory(json_t *config)
{
	FILE *text = fdopen(memfd_create("tmem.conf", MFD_CLOEXEC), "w+");

	if (!text)
		die(EXIT_ERROR, "cannot make a file in memory: %m");
	config_write(text, config);
	if (fflush(text) || ferror(text) || fseek(text, 0, SEEK_SET))
		die(EXIT_ERROR, "cannot write tmem.conf: %m");
	return text;
}

/* The image reaches mcopy by descriptor, whatever its name holds. */
static void insert_config(FILE *image, json_t *config)
{
	FILE *text = config_in_memory(config);
	struct phrase volume =
		phrase("/proc/self/fd/%d@@%" PRIu64, MCOPY_IMAGE_FD, first_partition(image));
	char *command[] = { "mcopy", "-o", "-i", volume.text, "-", "::/tmem.conf", NULL };
	posix_spawn_file_actions_t actions;
	pid_t child;
	int status;

	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, fileno(text), STDIN_FILENO);
	posix_spawn_file_actions_adddup2(&actions, fileno(image), MCOPY_IMAGE_FD);
	errno = posix_spawnp(&child, command[0], &actions, NULL, command, environ);
	if (errno)
		die(EXIT_ERROR, "cannot run mcopy, of the package mtools: %m");
	if (waitpid(child, &status, 0) != child || status != 0)
		die(EXIT_ERROR, "mcopy could not add tmem.conf to the image");
	posix_spawn_file_actions_destroy(&actions);
	fclose(text);
}

/* `image` is a copy of tmem-node.efi, whose stream stands at its end. */
static void embed_config(FILE *image, json_t *config)
{
	size_t size = (size_t)ftell(image);
	char *bytes = mmap(NULL, size, PROT_READ, MAP_PRIVATE, fileno(image), 0);
	char *slot = bytes == MAP_FAILED
	                     ? NULL
	                     : memmem(bytes, size, EMBEDDED_MARKER, strlen(EMBEDDED_MARKER));
	struct embedded_config embedded = { 0 };

	if (!slot || (size_t)(bytes + size - slot) < sizeof(embedded))
		die(EXIT_USAGE, "the blank image has no room for settings: it is no tmem-node.efi");
	memcpy(&embedded, slot, offsetof(struct embedded_config, size));

	FILE *text = config_in_memory(config);

	embedded.size = (uint32_t)fread(embedded.text, 1, sizeof(embedded.text), text);
	if (fgetc(text) != EOF || embedded.size > embedded.capacity)
		die(EXIT_USAGE, "the settings take more than the %u bytes that fit in an .efi",
		    embedded.capacity);
	if (fseek(image, slot - bytes, SEEK_SET) || !fwrite(&embedded, sizeof(embedded), 1, image))
		die(EXIT_ERROR, "cannot write the image: %m");
	fclose(text);
	munmap(bytes, size);
}

static void save_key(json_t *paths, const char *directory, struct phrase name,
                     const struct optional_key *key)
{
	if (!key->set)
		return;
	/* No name has a '#', so two names never come to one file. */
	for (char *slash; (slash = strchr(name.text, '/'));)
		*slash = '#';

	struct phrase path = phrase("%s/%s.key", directory, name.text);

	key_file_write(path.text, key);
	json_array_append_new(paths, json_text(path.text));
}

json_t *run_image(char **arguments)
{
	const char *path = arguments[0];
	struct phrase directory =
		options[OPTION_KEYS] ? phrase("%s", options[OPTION_KEYS]) : phrase("%s.keys", path);
	struct config *config = compose(arguments + 1);
	json_t *settings = config_to_json(config);
	json_t *keys = json_array();
	const char *ending = strrchr(path, '.');
	bool is_efi = ending && text_equal_any_case(ending, ".efi");
	FILE *blank = open_blank(is_efi ? "tmem-node.efi" : "tmem-node.img");

	if (access(path, F_OK) == 0)
		die(EXIT_USAGE, "%s already exists; name a new file, and copy it to the stick",
		    path);

	struct private_file *image = private_file_begin(path);

	copy(blank, image->stream);
	(is_efi ? embed_config : insert_config)(image->stream, settings);
	if (mkdir(directory.text, S_IRWXU))
		die(EXIT_USAGE, "cannot make %s for the keys: %m", directory.text);
	save_key(keys, directory.text, phrase("admin"), &config->node.admin_key);
	save_key(keys, directory.text, phrase("read"), &config->node.read_key);
	for (uint32_t i = 0; i < config->client_count; i++)
		save_key(keys, directory.text, phrase("client-%s", config->clients[i].name),
		         &config->clients[i].key);
	private_file_finish(image, false);
	fclose(blank);
	json_decref(settings);
	free(config);
	return json_pack("{soso}", "image", json_text(path), "key_files", keys);
}

void print_image(json_t *result)
{
	json_t *path;

	printf("wrote %s\n", harmless(text_at(result, "image")).text);
	FOR_EACH(path, value_at(result, "key_files"))
		printf("wrote %s\n", harmless(json_string_value(path)).text);
}
