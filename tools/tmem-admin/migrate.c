/*
 * `migrate` and `drain`. The source's transfer.redirect alone decides which node is in charge: the
 * target serves nobody until it hears of that, from us or from the client. So this program may end
 * at any point, and has nothing to undo.
 */
#include <arpa/inet.h>
#include <netdb.h>
#include <unistd.h>

#include "net/config/text.h"
#include "tools/tmem-admin/command.h"
#include "tools/tmem-admin/copy.h"

struct route {
	struct sink sink;
	struct peer source, target;
	struct link_target target_link;
	char address[INET_ADDRSTRLEN]; /* with `port`, how clients reach the target */
	uint16_t port;
};

static bool relay(struct sink *sink, const struct record *record, struct failure *failure)
{
	struct route *route = (struct route *)sink;
	const char *export = record_get(record, "export.name");
	struct record reply;

	/* For one that is made during the copy; check_exports() names the others. */
	if (export && !options[OPTION_WITH_EXPORTS])
		return failure_set(failure, EXIT_REFUSED, "its NBD export %s cannot follow",
		                   export);
	if (item_of(record) != ITEM_CLIENT)
		return peer_write(&route->target, record, failure);
	if (peer_receive_client(&route->target, record, "migrate", options[OPTION_YES] != NULL,
	                        &reply, failure))
		return true;
	/* No question is put, as the client would be held up meanwhile. */
	if (failure->status == ADMIN_UNCONFIRMED)
		cause_set(&failure->cause, "%s; give --yes to go ahead",
		          phrase("%s", failure->cause.text).text);
	return false;
}

static bool settle_target(struct sink *sink, struct failure *failure)
{
	return peer_settle(&((struct route *)sink)->target, 0, failure);
}

static void find_address(struct route *route, const struct endpoint *endpoint)
{
	const struct addrinfo hints = { .ai_family = AF_INET, .ai_socktype = SOCK_STREAM };
	struct addrinfo *found;
	int error = getaddrinfo(endpoint->host, NULL, &hints, &found);

	if (error)
		die(EXIT_USAGE, "no IPv4 address for %s: %s", endpoint->host, gai_strerror(error));
	inet_ntop(AF_INET, &((const struct sockaddr_in *)(void *)found->ai_addr)->sin_addr,
	          route->address, sizeof(route->address));
	route->port = endpoint->port;
	freeaddrinfo(found);
}

/* Clients that were sent to a port where nothing listens could not be called back. */
static void check_page_port(const struct route *route)
{
	struct endpoint endpoint = { .port = route->port };
	struct cause cause;

	snprintf(endpoint.host, sizeof(endpoint.host), "%s", route->address);

	int fd = endpoint_connect(&endpoint, route->target_link.timeout_ms, &cause);

	if (fd < 0)
		die(EXIT_UNREACHABLE, "%s", cause.text);
	close(fd);
}

static void plan_route(struct route *route)
{
	const char *advertised = options[OPTION_ADVERTISE];
	struct endpoint pages;
	struct cause cause;

	if (!options[OPTION_TO])
		die(EXIT_USAGE, "say where to with --to");
	*route = (struct route){
		.sink = { relay, settle_target },
		.source = { .target = node_target() },
		.target = { .target = &route->target_link },
		.target_link = *node_target(),
	};
	find_admin_port(options[OPTION_TO], options[OPTION_TO_ADMIN_PORT],
	                &route->target_link.endpoint);
	if (!endpoint_parse(advertised ? advertised : options[OPTION_TO], &pages, &cause) ||
	    (options[OPTION_TO_KEY_FILE] &&
	     !key_file_read(options[OPTION_TO_KEY_FILE], route->target_link.key, &cause)))
		die(EXIT_USAGE, "%s", cause.text);
	find_address(route, &pages);
}

/* The names of the client's exports. */
static json_t *exports_of(json_t *listing, const char *client)
{
	json_t *names = json_array();
	json_t *export;

	FOR_EACH(export, value_at(listing, "exports"))
		if (text_equal_any_case(text_at(export, "client"), client))
			json_array_append(names, value_at(export, "name"));
	return names;
}

static struct phrase show_names(json_t *names)
{
	struct phrase list = { "" };
	json_t *name;

	FOR_EACH(name, names)
		list = phrase("%s%s%s", list.text, *list.text ? ", " : "",
		              harmless(json_string_value(name)).text);
	return list;
}

static bool check_exports(json_t *names, struct failure *failure)
{
	return json_array_size(names) == 0 || options[OPTION_WITH_EXPORTS] ||
	       failure_set(failure, EXIT_REFUSED,
	                   "the peers of NBD export %s cannot follow; --with-exports cuts them off",
	                   show_names(names).text);
}

static bool explain(struct failure *failure, const char *consequence)
{
	return cause_set(&failure->cause, "%s; %s", phrase("%s", failure->cause.text).text,
	                 consequence);
}

static bool hand_over(struct route *route, struct progress *progress, struct failure *failure)
{
	struct record request, reply;

	request_start(&request, "transfer.redirect", NULL);
	record_text(&request, "address", route->address);
	record_number(&request, "port", route->port);
	if (!peer_call(&route->source, &request, &reply, failure))
		return explain(failure, failure->status == ADMIN_OK
		                                ? "it may have moved: repeat the command"
		                                : "it stays where it was");
	progress->pause_ns = number_in(&reply, "pause_ns");
	return peer_start_client(&route->target, progress->client, progress->transfer, failure) ||
	       explain(failure, "it has moved, but may not be started: repeat the command");
}

/* Returns NULL on failure. */
static json_t *copy_and_hand_over(struct route *route, const char *client, struct failure *failure)
{
	struct progress progress = { .verb = "migrating" };
	/*
	 * The target is asked first: one that is away then does not hold the client up, and a copy
	 * that it has then is stale if the source goes on to begin this one.
	 */
	bool moved = (peer_find_transfer(&route->target, client, failure) &&
	              copy_out(&route->source, client, true, &route->sink, &progress, failure)) ||
	             explain(failure, "it stays where it was");

	if (moved) {
		hold_signals();
		moved = hand_over(route, &progress, failure);
		release_signals();
	}

	json_t *result = progress_finish(&progress);

	json_object_set_new(result, "pause_ns", json_integer((json_int_t)progress.pause_ns));
	if (moved)
		return result;
	json_decref(result);
	return NULL;
}

/* Finishes an earlier migration, if that was to this target. */
static json_t *start_moved(struct route *route, const char *client, const struct record *status,
                           struct failure *failure)
{
	if (peer_start_client(&route->target, client, number_in(status, "transfer"), failure))
		return json_pack("{so sb}", "client", json_text(client), "already_moved", true);
	if (failure->status == ADMIN_NOT_FOUND)
		cause_set(&failure->cause, "it moved to %s earlier, and %s does not have it",
		          record_get(status, "moved_to"), route->target_link.endpoint.host);
	return NULL;
}

static json_t *migrate(struct route *route, const char *client, json_t *exports,
                       struct failure *failure)
{
	struct record request, status;
	json_t *result = NULL;

	request_start(&request, "transfer.status", client);
	if (!peer_call(&route->source, &request, &status, failure))
		result = NULL;
	else if (record_get(&status, "moved_to"))
		result = start_moved(route, client, &status, failure);
	else if (check_exports(exports, failure))
		result = copy_and_hand_over(route, client, failure);
	if (result)
		json_object_set_new(result, "to",
		                    json_sprintf("%s:%u", route->address, route->port));
	peer_hang_up(&route->source);
	peer_hang_up(&route->target);
	return result;
}

static json_t *ask_source(const char *command)
{
	struct record request;

	request_start(&request, command, NULL);

	json_t *reply = node_call(&request);

	node_hang_up();
	return reply;
}

/* Returns the source's exports. */
static json_t *set_out(struct route *route)
{
	plan_route(route);

	json_t *exports = ask_source("export.list");

	if (!options[OPTION_ADVERTISE])
		check_page_port(route);
	return exports;
}

json_t *run_migrate(char **arguments)
{
	struct failure failure;
	struct route route;
	json_t *listing = set_out(&route);
	json_t *exports = exports_of(listing, arguments[0]);
	json_t *result = migrate(&route, arguments[0], exports, &failure);

	json_decref(listing);
	json_decref(exports);
	if (!result)
		die(failure.code, "cannot migrate %s: %s", arguments[0], failure.cause.text);
	return result;
}

void print_migrated(json_t *result)
{
	json_t *exports = value_at(result, "exports"), *shared = value_at(result, "shared");
	const char *to = text_at(result, "to");

	if (true_at(result, "already_moved"))
		printf("%s is served by %s\n", harmless(text_at(result, "client")).text, to);
	else
		printf("moved %s to %s; it paused for %s\n", show_copy(result).text, to,
		       show_time(number_at(result, "pause_ns")).text);
	if (json_array_size(exports) > 0)
		printf("  the peers of NBD export %s cannot follow: give them the new node's URI\n",
		       show_names(exports).text);
	if (json_array_size(shared) > 0)
		printf("  it no longer shares pool %s with clients that stay behind\n",
		       show_names(shared).text);
}

/* Returns false if there is no use in trying the next client. */
static bool drain_client(struct route *route, json_t *client, json_t *listing, json_t *result)
{
	const char *name = text_at(client, "name");
	json_t *exports = exports_of(listing, name);
	struct failure failure;
	json_t *moved = migrate(route, name, exports, &failure);
	/* One that went to another node earlier is no concern of this run. */
	bool left = !moved && !(value_at(client, "moved_to") && failure.status == ADMIN_NOT_FOUND);

	if (moved)
		json_array_append_new(value_at(result, "moved"), moved);
	if (left) {
		json_array_append_new(value_at(result, "left"),
		                      json_pack("{sO sO so}", "client", value_at(client, "name"),
		                                "exports", exports, "error",
		                                json_text(failure.cause.text)));
		exit_code = failure.code;
	}
	json_decref(exports);
	return !left || (failure.code != EXIT_UNREACHABLE && failure.code != EXIT_DENIED);
}

json_t *run_drain(char **arguments)
{
	struct route route;
	json_t *listing = set_out(&route);
	json_t *config = ask_source("config.show");
	json_t *result = json_pack("{s[] s[]}", "moved", "left");
	bool going = true;
	json_t *client;

	(void)arguments;
	FOR_EACH(client, value_at(config, "clients")) {
		if (going)
			going = drain_client(&route, client, listing, result);
		else if (!value_at(client, "moved_to"))
			json_array_append_new(
				value_at(result, "left"),
				json_pack("{sO so ss}", "client", value_at(client, "name"),
			                  "exports", exports_of(listing, text_at(client, "name")),
			                  "error", "not tried"));
	}
	json_decref(listing);
	json_decref(config);
	return result;
}

void print_drained(json_t *result)
{
	json_t *client;

	FOR_EACH(client, value_at(result, "moved"))
		print_migrated(client);
	fflush(stdout);
	FOR_EACH(client, value_at(result, "left"))
		complain("cannot migrate %s: %s", text_at(client, "client"),
		         text_at(client, "error"));
	if (json_array_size(value_at(result, "left")) == 0)
		puts("the node serves no client now");
}
