/* The frames fuzzer's network: what the script has the node's neighbours send. */
#ifndef TESTS_FUZZ_TRAFFIC_H
#define TESTS_FUZZ_TRAFFIC_H

#include "net/base/stream.h"
#include "tests/fake/nic.h"
#include "tests/fuzz/cpus.h"
#include "tests/net/craft.h"

#define CLIENT_PORT 7U
#define ADMIN_PORT  8U

extern struct traffic {
	struct delivery delivery;
	bool is_held_back; /* frames gather in the NIC, for the node to take in one turn */
	bool ignores_arp;
	bool has_no_link;
	bool is_spoilt;    /* so a connection's data may be anything */
	bool is_ending;    /* services give up */
	int64_t work_left; /* in bytes of frames, or the like: it keeps a run short */
	uint32_t dhcp_id;
	uint32_t services;
} traffic;

/* frames_fuzzer.c: gives the CPUs turns until none has work. */
void run_node(void);

/* traffic.c */

extern union packet {
	struct tcp_frame headers;
	uint8_t bytes[LARGEST_FRAME];
} packet;

/* Gives `packet`, of this size, its length and checksums, and sends it. */
void send_packet(uint32_t size);

/* The same, but the script may add IP options or padding, and spoil it. */
void send_packet_as_drawn(uint32_t size);

void send_raw(void);
void send_arp(void);
void send_icmp(void);
void send_udp(void);
void send_dhcp(void);
void hear_frame(const struct nic_transmission *sent, const uint8_t *frame, uint32_t size);

/* callers.c: TCP peers, and the service that they reach. */

extern const struct service checking_service;

void callers_set_up(void);
void callers_reset(void);
void callers_hear(const struct tcp_frame *frame);

void caller_connect(void);
void caller_send_segment(void);
void caller_converse(void);
void caller_shuffle(void);
void caller_change_service(void);
void callers_crowd_in(void);

/* Whether a new caller gets a connection, and an echo on it. */
bool newcomer_is_served(void);

#endif
