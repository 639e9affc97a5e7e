/* Sockets over the simulated wire: as much of them as libtmem and tmem-admin use. */
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#include "tests/sim/node.h"
#include "tests/sim/process.h"
#include "tools/common/tls.h"

#define FIRST_FD 1000000 /* so that no real call could take one */

WRAPPER(getaddrinfo);
WRAPPER(freeaddrinfo);
WRAPPER(socket);
WRAPPER(getsockopt);
WRAPPER(setsockopt);
WRAPPER(fcntl);
WRAPPER(close);
WRAPPER(poll);
WRAPPER(send);
WRAPPER(sendmsg);
WRAPPER(recv);
WRAPPER(tls_client_open);
WRAPPER(tls_client_holds_input);
int __wrap_connect(int fd, const struct sockaddr *address, socklen_t size);

static struct line *line_of(int fd)
{
	uint32_t number = (uint32_t)fd - FIRST_FD;

	EXPECT(number < MAX_LINES && lines[number].open &&
	               lines[number].caller == &this_process()->caller,
	       "descriptor %d is not open", fd);
	return &lines[number];
}

static int fail_with(int error)
{
	errno = error;
	return -1;
}

/* Now and then a process loses its CPU, or is even stopped for a while. */
static bool is_interrupted(void)
{
	if (!strikes(world.odds.system_call))
		return false;
	fiber_sleep(spread(MICROSECOND, one_in(16) ? 4 * SECOND : MILLISECOND));
	count(EVENT_INTERRUPTION);
	errno = EINTR;
	return true;
}

int __wrap_getaddrinfo(const char *host, const char *port, const struct addrinfo *hints,
                       struct addrinfo **found)
{
	struct answer {
		struct addrinfo info;
		struct sockaddr_in address;
	} *answer = process_allocate(sizeof(*answer));

	(void)hints;
	*answer = (struct answer){
		.info = { .ai_family = AF_INET,
		          .ai_addr = (struct sockaddr *)&answer->address,
		          .ai_addrlen = sizeof(answer->address) },
		.address.sin_port = port ? htons((uint16_t)strtoul(port, NULL, 10)) : 0,
	};
	EXPECT(inet_pton(AF_INET, host, &answer->address.sin_addr) == 1, "no such host: %s", host);
	*found = &answer->info;
	return 0;
}

void __wrap_freeaddrinfo(struct addrinfo *found)
{
	process_free(found);
}

int __wrap_socket(int family, int type, int protocol)
{
	struct line *line = NULL;

	(void)family;
	(void)type;
	(void)protocol;
	if (!process_runs_short(world.odds.system_call, EVENT_NO_SOCKET))
		line = line_open(&this_process()->caller);
	return line ? FIRST_FD + (int)(line - lines) : fail_with(EMFILE);
}

/* A node that is down may refuse, or say nothing. */
int __wrap_connect(int fd, const struct sockaddr *address, socklen_t size)
{
	struct line *line = line_of(fd);
	struct sockaddr_in to;

	memcpy(&to, address, size);
	fiber_sleep(spread(10 * MICROSECOND, 200 * MICROSECOND));

	struct node *node = node_at_address(to.sin_addr.s_addr);

	this_process()->last_node = node->number;
	if (node_accept(node, line, ntohs(to.sin_port)))
		return 0;
	return fail_with(strikes(2) ? EINPROGRESS : ECONNREFUSED);
}

int __wrap_getsockopt(int fd, int level, int name, void *value, socklen_t *size)
{
	EXPECT(line_of(fd) && level == SOL_SOCKET && name == SO_ERROR, "an unknown socket option");
	*size = sizeof(int);
	memset(value, 0, *size);
	return 0;
}

int __wrap_setsockopt(int fd, int level, int name, const void *value, socklen_t size)
{
	struct line *line = line_of(fd);
	const struct timeval *time = value;

	(void)size;
	if (level == SOL_SOCKET && name == SO_LINGER)
		line->lingers_not = true;
	if (level == SOL_SOCKET && name == SO_RCVTIMEO)
		line->patience_ns = time->tv_sec * SECOND + time->tv_usec * MICROSECOND;
	return 0;
}

int __wrap_fcntl(int fd, int command, ...)
{
	EXPECT(line_of(fd) && command == F_SETFL, "an unknown fcntl()");
	return 0;
}

int __wrap_close(int fd)
{
	struct line *line = line_of(fd);

	line_close(line, line->lingers_not || line->down.arrived > 0);
	return 0;
}

static bool has_ended(const struct line *line)
{
	return line->accepted && !line->cpu && line->reset_ns == NEVER && line->down.size == 0;
}

static int events_of(const struct line *line)
{
	if (line->reset)
		return POLLIN | POLLOUT | POLLERR | POLLHUP;
	return (line->down.arrived > 0 || has_ended(line) ? POLLIN : 0) |
	       (line->up.size < line->up.capacity ? POLLOUT : 0);
}

static int await(const struct line *line, int wanted, uint64_t patience_ns)
{
	uint64_t deadline_ns = world.now_ns + patience_ns;

	wanted |= POLLERR | POLLHUP;
	while (!(events_of(line) & wanted) && world.now_ns < deadline_ns)
		fiber_wait(deadline_ns);
	return events_of(line) & wanted;
}

int __wrap_poll(struct pollfd *wanted, nfds_t fds, int timeout_ms)
{
	if (fds == 0) {
		fiber_sleep(timeout_ms * MILLISECOND + MICROSECOND);
		return 0;
	}
	if (is_interrupted())
		return -1;
	wanted->revents =
		(short)await(line_of(wanted->fd), wanted->events, timeout_ms * MILLISECOND);
	return wanted->revents != 0;
}

ssize_t __wrap_sendmsg(int fd, const struct msghdr *message, int flags)
{
	struct line *line = line_of(fd);
	size_t most = strikes(world.odds.fragment) ? spread(1, PIPE_SIZE) : SIZE_MAX;
	size_t sent = 0;

	EXPECT(flags == (MSG_DONTWAIT | MSG_NOSIGNAL), "a send that could wait or raise SIGPIPE");
	this_process()->last_line = line;
	if (is_interrupted())
		return -1;
	if (line->reset)
		return fail_with(ECONNRESET);
	if (has_ended(line))
		return fail_with(EPIPE);
	for (size_t i = 0; i < message->msg_iovlen; i++) {
		const struct iovec *piece = &message->msg_iov[i];
		size_t taken = line_write(line, &line->up, piece->iov_base,
		                          min_u64(piece->iov_len, most - sent));

		sent += taken;
		if (taken < piece->iov_len) {
			event_counts[EVENT_PARTIAL_WRITE] += sent > 0;
			break;
		}
	}
	return sent > 0 ? (ssize_t)sent : fail_with(EAGAIN);
}

ssize_t __wrap_send(int fd, const void *bytes, size_t size, int flags)
{
	struct iovec piece = { (void *)bytes, size };

	return __wrap_sendmsg(fd, &(struct msghdr){ .msg_iov = &piece, .msg_iovlen = 1 }, flags);
}

ssize_t __wrap_recv(int fd, void *bytes, size_t size, int flags)
{
	struct line *line = line_of(fd);

	if (is_interrupted())
		return -1;
	if (!await(line, POLLIN, flags & MSG_DONTWAIT ? 0 : line->patience_ns))
		return fail_with(EAGAIN);
	if (line->down.arrived == 0)
		return line->reset ? fail_with(ECONNRESET) : 0;
	size = min_u64(size, line->down.arrived);
	memcpy(bytes, line->down.bytes, size);
	line_consume(line, &line->down, (uint32_t)size);
	return (ssize_t)size;
}

/* A handshake would cost more than a whole seed, so the admin port speaks in the clear. */
enum tls_outcome __wrap_tls_client_open(int fd, const char *identity,
                                        const uint8_t key[WIRE_KEY_SIZE], uint64_t deadline_ms,
                                        struct tls_client **client)
{
	(void)identity;
	(void)key;
	(void)deadline_ms;
	EXPECT(line_of(fd)->admin, "TLS is not simulated");
	*client = NULL;
	return TLS_ESTABLISHED;
}

bool __wrap_tls_client_holds_input(const struct tls_client *client)
{
	(void)client;
	return false;
}
