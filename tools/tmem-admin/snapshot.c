/* A header, the records of a copy as the node sent them, and a checksum of both. */
#include "tools/tmem-admin/snapshot.h"

#define XXH_INLINE_ALL
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "net/wire/snapshot.h"
#include "tools/common/command.h"
#include "tools/tmem-admin/files.h"

#define SNAPSHOT_VERSION 1U
#define BUFFER_SIZE      (256U << 10)

static const struct header {
	char magic[8];
	wire_u32 version;
	wire_u32 reserved;
} our_header = { { 'T', 'M', 'E', 'M', 'S', 'N', 'A', 'P' }, SNAPSHOT_VERSION, 0 };

struct snapshot {
	const char *path;
	FILE *stream;
	struct private_file *file; /* while it is written */
	XXH64_state_t checksum;
	uint64_t records_read;
	bool ended;
	char buffer[BUFFER_SIZE];
};

static struct snapshot *snapshot_of(const char *path, FILE *stream)
{
	struct snapshot *snapshot = allocate_or_die(1, sizeof(*snapshot));

	snapshot->path = path;
	snapshot->stream = stream;
	setvbuf(stream, snapshot->buffer, _IOFBF, sizeof(snapshot->buffer));
	XXH64_reset(&snapshot->checksum, 0);
	return snapshot;
}

static void write_bytes(struct snapshot *snapshot, const void *bytes, size_t size)
{
	if (fwrite(bytes, 1, size, snapshot->stream) != size)
		die(EXIT_ERROR, "cannot write %s: %m", snapshot->path);
	XXH64_update(&snapshot->checksum, bytes, size);
}

struct snapshot *snapshot_create(const char *path)
{
	struct private_file *file = private_file_begin(path);
	struct snapshot *snapshot = snapshot_of(path, file->stream);

	snapshot->file = file;
	write_bytes(snapshot, &our_header, sizeof(our_header));
	return snapshot;
}

void snapshot_write(struct snapshot *snapshot, const struct record *record)
{
	write_bytes(snapshot, record, record_wire_size(record));
}

void snapshot_sync(struct snapshot *snapshot)
{
	if (fflush(snapshot->stream) != 0 || fdatasync(fileno(snapshot->stream)) != 0)
		die(EXIT_ERROR, "cannot write %s: %m", snapshot->path);
}

void snapshot_finish(struct snapshot *snapshot)
{
	wire_u64 checksum = XXH64_digest(&snapshot->checksum);

	write_bytes(snapshot, &checksum, sizeof(checksum));
	private_file_finish(snapshot->file, true);
	free(snapshot);
}

static _Noreturn void die_of_damage(const struct snapshot *snapshot, const char *how)
{
	die(EXIT_USAGE, "%s is damaged: %s", snapshot->path, how);
}

static void read_bytes(struct snapshot *snapshot, void *bytes, size_t size)
{
	if (fread(bytes, 1, size, snapshot->stream) != size) {
		if (ferror(snapshot->stream))
			die(EXIT_ERROR, "cannot read %s: %m", snapshot->path);
		die_of_damage(snapshot, "it ends too soon");
	}
	XXH64_update(&snapshot->checksum, bytes, size);
}

static void start_reading(struct snapshot *snapshot)
{
	struct header header;

	if (fseek(snapshot->stream, 0, SEEK_SET) != 0)
		die(EXIT_ERROR, "cannot read %s: %m", snapshot->path);
	XXH64_reset(&snapshot->checksum, 0);
	snapshot->records_read = 0;
	snapshot->ended = false;
	read_bytes(snapshot, &header, sizeof(header));
	if (memcmp(header.magic, our_header.magic, sizeof(header.magic)) != 0)
		die(EXIT_USAGE, "%s is not a snapshot", snapshot->path);
	if (header.version != SNAPSHOT_VERSION)
		die(EXIT_USAGE, "%s is a snapshot of version %u, and this program knows only %u",
		    snapshot->path, header.version, SNAPSHOT_VERSION);
}

static void read_trailer(struct snapshot *snapshot)
{
	wire_u64 expected = XXH64_digest(&snapshot->checksum), checksum;

	read_bytes(snapshot, &checksum, sizeof(checksum));
	if (checksum != expected)
		die_of_damage(snapshot, "its checksum is wrong");
	if (getc(snapshot->stream) != EOF)
		die_of_damage(snapshot, "something follows its end");
	snapshot->ended = true;
}

bool snapshot_read(struct snapshot *snapshot, struct record *record)
{
	const struct admin_frame *frame = &record->frame;

	if (snapshot->ended)
		return false;
	read_bytes(snapshot, &record->frame, sizeof(record->frame));
	if (frame->version != SNAPSHOT_VERSION || frame->type != ADMIN_FRAME_ITEM ||
	    frame->length > ADMIN_MAX_RECORD)
		die_of_damage(snapshot, "a record has a bad header");
	read_bytes(snapshot, record->bytes, frame->length);
	if (!record_is_sound(record))
		die_of_damage(snapshot, "a record has a bad field");

	enum transfer_item item = item_of(record);

	if (item == ITEM_UNKNOWN || (item == ITEM_CLIENT) != (snapshot->records_read++ == 0))
		die_of_damage(snapshot, "a record is of no kind that belongs there");
	if (item == ITEM_END)
		read_trailer(snapshot);
	return true;
}

struct snapshot *snapshot_open(const char *path)
{
	struct record record;
	struct stat status;

	if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
		die(EXIT_USAGE, "%s is not a plain file", path);

	FILE *stream = fopen(path, "rbe");

	if (!stream)
		die(EXIT_USAGE, "cannot read %s: %m", path);

	struct snapshot *snapshot = snapshot_of(path, stream);

	start_reading(snapshot);
	while (snapshot_read(snapshot, &record))
		continue;
	start_reading(snapshot);
	return snapshot;
}

void snapshot_close(struct snapshot *snapshot)
{
	fclose(snapshot->stream);
	free(snapshot);
}
