#include "tests/fuzz/scripted_node.h"

#include "tools/libtmem/internal.h"

#include <errno.h>
#include <lz4.h>
#include <poll.h>
#include <sys/socket.h>

#define NO_SUCH_FD (1 << 30)
#define PAUSE_MS   100U
#define MOST_MS    100000000U /* that a run may take, by its own clock */

enum mischief {
	NONE,
	BREAK,
	SILENCE,
	SKIP,
	REPEAT,
	RAW,
	MISCHIEFS,
};

struct bytes {
	size_t start, end;
	uint8_t at[2 * WIRE_MAX_RUN * (sizeof(struct wire_request) + WIRE_PAGE_SIZE)];
};

const uint8_t scripted_node_key[WIRE_KEY_SIZE] = { 1 };
bool scripted_node_has_forged;

static uint64_t now_ms;
static uint8_t incarnation;
static struct bytes heard, said;

static struct {
	enum {
		AWAITS_HELLO,
		AWAITS_PROOF,
		SERVES,
		HAS_REFUSED
	} phase;
	struct transcript transcript;
	uint64_t next_tag;
} connection;

int __wrap_endpoint_connect(const struct endpoint *endpoint, uint32_t timeout_ms,
                            struct cause *cause);
uint64_t __wrap_monotonic_ms(void);
bool __wrap_wait_for_socket(int fd, short events, uint64_t deadline_ms);
int __wrap_getentropy(void *buffer, size_t size);
int __wrap_setsockopt(int fd, int level, int name, const void *value, socklen_t size);
int __wrap_poll(struct pollfd *wanted, nfds_t count, int timeout_ms);
ssize_t __wrap_send(int fd, const void *bytes, size_t size, int flags);
ssize_t __wrap_sendmsg(int fd, const struct msghdr *message, int flags);
ssize_t __wrap_recv(int fd, void *bytes, size_t size, int flags);

void scripted_node_reset(void)
{
	now_ms = incarnation = 0;
	scripted_node_has_forged = false;
}

static size_t size_of(const struct bytes *bytes)
{
	return bytes->end - bytes->start;
}

static bool take(struct bytes *bytes, void *to, size_t size)
{
	if (size_of(bytes) < size)
		return false;
	memcpy(to, bytes->at + bytes->start, size);
	bytes->start += size;
	return true;
}

static void say(const void *bytes, size_t size)
{
	REQUIRE(size <= sizeof(said.at) - said.end);
	memcpy(said.at + said.end, bytes, size);
	said.end += size;
}

static enum mischief draw_mischief(void)
{
	uint8_t choice = draw8();

	return choice < RARELY ? NONE : choice % MISCHIEFS;
}

static ssize_t fail_with(int error)
{
	now_ms += PAUSE_MS;
	errno = error;
	return -1;
}

static void challenge(void)
{
	struct transcript *transcript = &connection.transcript;

	transcript->challenge = (struct wire_challenge){ WIRE_MAGIC, WIRE_VERSION,
		                                         .features = transcript->hello.features };
	spoil(&transcript->challenge, sizeof(transcript->challenge));
	say(&transcript->challenge, sizeof(transcript->challenge));
	connection.phase = AWAITS_PROOF;
}

static void welcome(void)
{
	struct wire_welcome *signed_one = &connection.transcript.welcome, sent;

	*signed_one =
		(struct wire_welcome){ .flags = WIRE_WELCOME_RESUMED, .moved_port = WIRE_PORT };
	if (rarely()) {
		uint8_t choices = draw8();

		signed_one->status = draw8() % (WIRE_MOVED + 2);
		signed_one->flags = choices & 1;
		incarnation += choices & 2;
		signed_one->moved_address[10] = signed_one->moved_address[11] =
			choices & 4 ? 0xff : 0;
	}
	signed_one->incarnation[0] = incarnation;
	spoil(signed_one, sizeof(*signed_one));
	REQUIRE(make_proof(PROVER_NODE, scripted_node_key, &connection.transcript,
	                   signed_one->mac));
	sent = *signed_one;
	spoil(&sent, sizeof(sent));
	say(&sent, sizeof(sent));
	connection.phase = sent.status == WIRE_OK && memcmp(&sent, signed_one, sizeof(sent)) == 0
	                           ? SERVES
	                           : HAS_REFUSED;
}

static void check_payload(const struct wire_request *put, const uint8_t *at)
{
	const uint8_t *end = at + put->length;
	char page[WIRE_PAGE_SIZE];

	for (uint32_t i = 0; i < put->count; i++) {
		wire_u16 size = sizeof(page);

		if (put->flags & WIRE_LZ4) {
			memcpy(&size, at, sizeof(size));
			at += sizeof(size);
		}
		if (size == sizeof(page))
			memcpy(page, at, size);
		else
			REQUIRE(LZ4_decompress_safe((const char *)at, page, size, sizeof(page)) ==
			        sizeof(page));
		REQUIRE(page_check(page) ==
		        value_at_handle(put->pool, put->object[0], put->index + i));
		at += size;
	}
	REQUIRE(at == end);
}

static void answer_once(const struct wire_request *request, uint32_t offset)
{
	struct {
		struct wire_reply header;
		char body[WIRE_PAGE_SIZE];
	} reply = { .header = { request->op, .value = 1, .tag = request->tag } };
	enum mischief mischief = draw_mischief();
	char page[WIRE_PAGE_SIZE];
	size_t size;

	if (request->op == WIRE_GET)
		reply.header.value = request->index + offset;
	else if (request->op == WIRE_PUT)
		reply.header.value = (1ULL << request->count) - 1;
	if (rarely()) {
		reply.header.status = draw8() % (WIRE_MOVED + 2);
		reply.header.value ^= draw_number();
	}
	if (request->op == WIRE_GET && reply.header.status == WIRE_OK) {
		page_make(page,
		          value_at_handle(request->pool, request->object[0], reply.header.value));
		if (request->flags & WIRE_LZ4)
			reply.header.length = LZ4_compress_default(page, reply.body, sizeof(page),
			                                           sizeof(page) - 1);
		if (reply.header.length == 0)
			memcpy(reply.body, page, reply.header.length = sizeof(page));
	}
	size = sizeof(reply.header) + reply.header.length;
	scripted_node_has_forged |= spoil(&reply, size);
	for (uint32_t i = 0; i < (mischief == SKIP ? 0 : mischief == REPEAT ? 2 : 1); i++)
		say(&reply, size);
}

static void answer(void)
{
	struct wire_request request;

	if (!take(&heard, &request, sizeof(request)))
		return;
	if (size_of(&heard) < request.length) {
		heard.start -= sizeof(request);
		return;
	}
	REQUIRE(request.op >= WIRE_NEW_POOL && request.op <= WIRE_GOODBYE && request.tag > 0);
	REQUIRE(!connection.next_tag || request.tag == connection.next_tag);
	connection.next_tag = request.tag + 1;
	if (request.op == WIRE_PUT)
		check_payload(&request, heard.at + heard.start);
	heard.start += request.length;
	for (uint32_t i = 0; i < (request.op == WIRE_GET ? request.count : 1U); i++)
		answer_once(&request, i);
}

static void think(void)
{
	struct wire_proof proof;

	said.start = said.end = 0;
	if (connection.phase == AWAITS_HELLO &&
	    take(&heard, &connection.transcript.hello, sizeof(struct wire_hello)))
		challenge();
	else if (connection.phase == AWAITS_PROOF && take(&heard, &proof, sizeof(proof)))
		welcome();
	else if (connection.phase == SERVES)
		answer();
}

ssize_t __wrap_recv(int fd, void *bytes, size_t size, int flags)
{
	enum mischief mischief = draw_mischief();

	(void)fd, (void)flags;
	REQUIRE(size > 0);
	if (mischief == BREAK)
		return rarely() ? fail_with(ECONNRESET) : 0;
	if (size_of(&said) == 0 && mischief != SILENCE)
		think();
	if (size_of(&said) == 0 || mischief == SILENCE)
		return fail_with(EAGAIN);
	if (mischief == RAW && connection.phase == SERVES && connection.next_tag) {
		draw_bytes(said.at + said.start, draw8() % size_of(&said));
		scripted_node_has_forged = true;
	}
	size = size < size_of(&said) ? size : size_of(&said);
	if (mischief == SKIP)
		size = draw16() % size + 1;
	take(&said, bytes, size);
	return (ssize_t)size;
}

ssize_t __wrap_sendmsg(int fd, const struct msghdr *message, int flags)
{
	enum mischief mischief = draw_mischief();
	size_t room = sizeof(heard.at) - size_of(&heard), taken = 0;

	(void)fd, (void)flags;
	REQUIRE(connection.phase != HAS_REFUSED);
	if (mischief == BREAK || mischief == SILENCE || room == 0)
		return fail_with(mischief == BREAK ? EPIPE : EAGAIN);
	if (mischief == SKIP)
		room = draw16() % room + 1;
	memmove(heard.at, heard.at + heard.start, size_of(&heard));
	heard.end -= heard.start;
	heard.start = 0;
	for (size_t i = 0; i < message->msg_iovlen; i++) {
		const struct iovec *piece = &message->msg_iov[i];
		size_t size = piece->iov_len < room - taken ? piece->iov_len : room - taken;

		memcpy(heard.at + heard.end + taken, piece->iov_base, size);
		taken += size;
	}
	heard.end += taken;
	return (ssize_t)taken;
}

ssize_t __wrap_send(int fd, const void *bytes, size_t size, int flags)
{
	struct iovec piece = { (void *)bytes, size };

	return __wrap_sendmsg(fd, &(struct msghdr){ .msg_iov = &piece, .msg_iovlen = 1 }, flags);
}

int __wrap_endpoint_connect(const struct endpoint *endpoint, uint32_t timeout_ms,
                            struct cause *cause)
{
	(void)endpoint, (void)timeout_ms;
	memset(&connection, 0, sizeof(connection));
	heard.start = heard.end = said.start = said.end = 0;
	if (!rarely())
		return NO_SUCH_FD;
	cause_set(cause, "nobody is there");
	return (int)fail_with(ECONNREFUSED);
}

uint64_t __wrap_monotonic_ms(void)
{
	REQUIRE(now_ms < MOST_MS);
	return now_ms;
}

bool __wrap_wait_for_socket(int fd, short events, uint64_t deadline_ms)
{
	(void)fd, (void)events;
	errno = ETIMEDOUT;
	return now_ms < deadline_ms;
}

int __wrap_poll(struct pollfd *wanted, nfds_t count, int timeout_ms)
{
	REQUIRE(timeout_ms >= 0);
	if (count == 0)
		now_ms += timeout_ms;
	else
		wanted->revents = wanted->events;
	return (int)count;
}

int __wrap_getentropy(void *buffer, size_t size)
{
	memset(buffer, 7, size);
	return 0;
}

int __wrap_setsockopt(int fd, int level, int name, const void *value, socklen_t size)
{
	(void)fd, (void)level, (void)name, (void)value, (void)size;
	return 0;
}
