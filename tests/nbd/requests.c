/*
 * nbd-requests [--fill] URI
 * Requests of every kind, offset and length through libnbd, checked against a copy of the export.
 * With --fill, the export is thin and larger than the node, and is left filling it.
 */
#include "tests/pages/pattern.h"

#include <errno.h>
#include <libnbd.h>
#include <stdlib.h>

#define PAGE       4096U
#define MOST_BYTES (1U << 20)

#define assert_done(call) assert_string_equal((call) < 0 ? nbd_get_error() : "", "")
#define assert_fails(call, error)                         \
	do {                                              \
		assert_int_equal((call), -1);             \
		assert_int_equal(nbd_get_errno(), error); \
	} while (0)

static const char *uri;
static uint8_t model[MOST_BYTES];
static uint8_t buffer[MOST_BYTES];

static void fill_noise(uint8_t *bytes, size_t size, uint64_t seed)
{
	for (size_t i = 0; i < size; i++)
		bytes[i] = (uint8_t)next_random(&seed);
}

static struct nbd_handle *connect_with(bool structured, uint32_t handshake_flags)
{
	struct nbd_handle *nbd = nbd_create();

	assert_non_null(nbd);
	assert_done(nbd_set_strict_mode(nbd, 0));
	assert_done(nbd_set_request_structured_replies(nbd, structured));
	assert_done(nbd_set_handshake_flags(nbd, handshake_flags));
	assert_done(nbd_add_meta_context(nbd, LIBNBD_CONTEXT_BASE_ALLOCATION));
	assert_done(nbd_connect_uri(nbd, uri));
	assert_int_equal(nbd_get_structured_replies_negotiated(nbd), structured);
	return nbd;
}

static void assert_as_model(struct nbd_handle *nbd, uint32_t offset, uint32_t length)
{
	assert_done(nbd_pread(nbd, buffer, length, offset, 0));
	assert_memory_equal(buffer, model + offset, length);
}

/* Whatever is called a hole must be zeros. Adds the holes' bytes to `*holes`. */
static int check_extents(void *holes, const char *context, uint64_t offset, uint32_t *entries,
                         size_t count, int *error) /* NOLINT(readability-non-const-parameter) */
{
	(void)context;
	(void)error;
	for (size_t i = 0; i < count; offset += entries[i], i += 2) {
		assert_in_range(entries[i], 1, MOST_BYTES - offset);
		if (!entries[i + 1])
			continue;
		*(uint32_t *)holes += entries[i];
		for (uint32_t byte = 0; byte < entries[i]; byte++)
			assert_int_equal(model[offset + byte], 0);
	}
	return 0;
}

static int map_holes(struct nbd_handle *nbd, uint32_t offset, uint32_t length, uint32_t flags)
{
	uint32_t holes = 0;
	nbd_extent_callback callback = { .callback = check_extents, .user_data = &holes };

	return nbd_block_status(nbd, length, offset, callback, flags) < 0 ? -1 : (int)holes;
}

static void random_request(struct nbd_handle *nbd, uint32_t size, uint64_t *random)
{
	uint32_t offset = next_random(random) % size;
	uint32_t length = 1 + next_random(random) % (1U << next_random(random) % 18);
	bool either = next_random(random) % 2;

	if (next_random(random) % 4 == 0)
		offset -= offset % PAGE;
	if (length > size - offset)
		length = size - offset;

	uint32_t first_whole = (offset + PAGE - 1) / PAGE, end_whole = (offset + length) / PAGE;

	switch (next_random(random) % 8) {
	case 0:
		assert_done(nbd_zero(nbd, length, offset, either ? LIBNBD_CMD_FLAG_NO_HOLE : 0));
		memset(model + offset, 0, length);
		break;
	case 1:
		assert_done(nbd_trim(nbd, length, offset, 0));
		if (first_whole < end_whole)
			memset(model + first_whole * PAGE, 0, (end_whole - first_whole) * PAGE);
		break;
	case 2:
		if (nbd_get_structured_replies_negotiated(nbd))
			assert_done(map_holes(nbd, offset, length,
			                      either ? LIBNBD_CMD_FLAG_REQ_ONE : 0));
		break;
	case 3:
	case 4:
		assert_as_model(nbd, offset, length);
		break;
	default:
		fill_noise(model + offset, length, *random);
		assert_done(nbd_pwrite(nbd, model + offset, length, offset,
		                       either ? LIBNBD_CMD_FLAG_FUA : 0));
	}
}

/* Three connections take turns: structured, simple, and by the oldest handshake. */
static void random_requests_match_the_model(void **state)
{
	struct nbd_handle *nbds[] = { connect_with(true, LIBNBD_HANDSHAKE_FLAG_MASK),
		                      connect_with(false, LIBNBD_HANDSHAKE_FLAG_MASK),
		                      connect_with(false, 0) };
	uint32_t size = (uint32_t)nbd_get_size(nbds[0]);
	uint64_t random = 1;

	(void)state;
	assert_in_range(size, 1, MOST_BYTES);
	for (uint32_t n = 0; n < 2000; n++)
		random_request(nbds[next_random(&random) % 3], size, &random);
	for (uint32_t n = 0; n < 3; n++) {
		assert_as_model(nbds[n], 0, size);
		assert_done(nbd_flush(nbds[n], 0));
		assert_done(nbd_shutdown(nbds[n], 0));
		nbd_close(nbds[n]);
	}
}

static void zeroing_makes_holes_unless_told_not_to(void **state)
{
	struct nbd_handle *nbd = connect_with(true, LIBNBD_HANDSHAKE_FLAG_MASK);

	(void)state;
	memset(model, 0, 8 * PAGE);
	assert_done(nbd_zero(nbd, 8 * PAGE, 0, LIBNBD_CMD_FLAG_NO_HOLE));
	assert_int_equal(map_holes(nbd, 0, 8 * PAGE, 0), 0);
	assert_done(nbd_zero(nbd, 3 * PAGE, 100, LIBNBD_CMD_FLAG_FAST_ZERO));
	assert_done(nbd_trim(nbd, PAGE, 5 * PAGE, 0));
	assert_int_equal(map_holes(nbd, 0, 8 * PAGE, 0), 3 * PAGE);
	assert_int_equal(map_holes(nbd, PAGE + 1, 7 * PAGE, LIBNBD_CMD_FLAG_REQ_ONE), 2 * PAGE - 1);
	nbd_close(nbd);
}

static void bad_requests_fail_and_change_nothing(void **state)
{
	(void)state;
	for (int structured = 0; structured < 2; structured++) {
		struct nbd_handle *nbd = connect_with(structured, LIBNBD_HANDSHAKE_FLAG_MASK);
		uint32_t size = (uint32_t)nbd_get_size(nbd);

		memset(buffer, 1, sizeof(buffer));
		assert_fails(nbd_pwrite(nbd, buffer, size, 1, 0), ENOSPC);
		assert_fails(nbd_pwrite(nbd, buffer, 2, UINT64_MAX, 0), ENOSPC);
		assert_fails(nbd_pwrite(nbd, buffer, PAGE, 0, LIBNBD_CMD_FLAG_NO_HOLE), EINVAL);
		assert_fails(nbd_zero(nbd, size + 1, 0, 0), ENOSPC);
		assert_fails(nbd_trim(nbd, UINT32_MAX, 0, 0), EINVAL);
		assert_fails(nbd_pread(nbd, buffer, 1, size, 0), EINVAL);
		assert_fails(nbd_pread(nbd, buffer, 1, 1ULL << 44, 0), EINVAL);
		assert_fails(nbd_cache(nbd, PAGE, 0, 0), EINVAL);
		assert_done(nbd_pread(nbd, buffer, 0, 0, 0));
		assert_done(nbd_pwrite(nbd, buffer, 0, size, 0));
		assert_as_model(nbd, 0, size);
		nbd_close(nbd);
	}
}

/* Writes noise a megabyte at a time from `start`, and returns the first that does not all fit. */
static uint64_t fill_node(struct nbd_handle *nbd, uint64_t start)
{
	for (uint64_t megabyte = start; megabyte < 1024; megabyte++) {
		fill_noise(model, MOST_BYTES, megabyte);
		if (nbd_pwrite(nbd, model, MOST_BYTES, megabyte * MOST_BYTES, 0) < 0) {
			assert_int_equal(nbd_get_errno(), ENOSPC);
			return megabyte;
		}
	}
	fail_msg("the node never filled");
	return 0;
}

static void a_full_thin_export_keeps_its_data(void **state)
{
	static uint8_t small[MOST_BYTES];
	struct nbd_handle *nbd = connect_with(true, LIBNBD_HANDSHAKE_FLAG_MASK);
	uint32_t refused = 0;

	(void)state;
	memset(small, 0x5a, sizeof(small));
	assert_done(nbd_pwrite(nbd, small, MOST_BYTES, 0, 0));

	uint64_t end = fill_node(nbd, 1);

	/* Same-filled pages take no room, so replacing them needs some. */
	assert_in_range(end, 2, 1024);
	for (uint32_t offset = 0; offset < MOST_BYTES; offset += PAGE) {
		if (nbd_pwrite(nbd, model + offset, PAGE - 1, offset, 0) == 0) {
			memcpy(small + offset, model + offset, PAGE - 1);
			continue;
		}
		assert_int_equal(nbd_get_errno(), ENOSPC);
		refused++;
	}
	assert_int_not_equal(refused, 0);
	for (uint64_t megabyte = 0; megabyte < end; megabyte++) {
		fill_noise(model, MOST_BYTES, megabyte);
		assert_done(nbd_pread(nbd, buffer, MOST_BYTES, megabyte * MOST_BYTES, 0));
		assert_true(memcmp(buffer, megabyte ? model : small, MOST_BYTES) == 0);
	}
	assert_done(nbd_trim(nbd, 8 * MOST_BYTES, 0, 0));
	assert_in_range(fill_node(nbd, end), end + 4, end + 16);
	nbd_close(nbd);
}

int main(int argc, char **argv)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(random_requests_match_the_model),
		cmocka_unit_test(zeroing_makes_holes_unless_told_not_to),
		cmocka_unit_test(bad_requests_fail_and_change_nothing),
	};
	const struct CMUnitTest fill_tests[] = { cmocka_unit_test(
		a_full_thin_export_keeps_its_data) };

	uri = argv[argc - 1];
	if (argc == 3 && strcmp(argv[1], "--fill") == 0)
		return cmocka_run_group_tests(fill_tests, NULL, NULL);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
