/*
 * The part of the NBD protocol that the node speaks, under the names of the protocol's document
 * (doc/proto.md in the NetworkBlockDevice/nbd repository). Integers are big-endian and unaligned.
 */
#ifndef NET_SERVICES_NBD_PROTOCOL_H
#define NET_SERVICES_NBD_PROTOCOL_H

#include <stdint.h>
#include <string.h>

/* The handshake */

#define NBD_MAGIC              0x4e42444d41474943ULL /* "NBDMAGIC" */
#define NBD_OPTION_MAGIC       0x49484156454f5054ULL /* "IHAVEOPT" */
#define NBD_OPTION_REPLY_MAGIC 0x0003e889045565a9ULL

#define NBD_GREETING_SIZE     18U /* magic, option magic, flags */
#define NBD_OPTION_SIZE       16U /* magic, option, length */
#define NBD_OPTION_REPLY_SIZE 20U /* magic, option, type, length */
#define NBD_EXPORT_PADDING    124U

enum nbd_handshake_flag {
	NBD_FLAG_FIXED_NEWSTYLE = 1 << 0,
	NBD_FLAG_NO_ZEROES = 1 << 1,
};

enum nbd_option {
	NBD_OPT_EXPORT_NAME = 1,
	NBD_OPT_ABORT = 2,
	NBD_OPT_LIST = 3,
	NBD_OPT_STARTTLS = 5,
	NBD_OPT_INFO = 6,
	NBD_OPT_GO = 7,
	NBD_OPT_STRUCTURED_REPLY = 8,
	NBD_OPT_LIST_META_CONTEXT = 9,
	NBD_OPT_SET_META_CONTEXT = 10,
};

#define NBD_REP_ACK          1U
#define NBD_REP_INFO         3U
#define NBD_REP_META_CONTEXT 4U
#define NBD_REP_ERR_UNSUP    0x80000001U
#define NBD_REP_ERR_POLICY   0x80000002U
#define NBD_REP_ERR_INVALID  0x80000003U
#define NBD_REP_ERR_TLS_REQD 0x80000005U
#define NBD_REP_ERR_UNKNOWN  0x80000006U
#define NBD_REP_ERR_TOO_BIG  0x80000009U

enum nbd_info {
	NBD_INFO_EXPORT = 0,
	NBD_INFO_BLOCK_SIZE = 3,
};

enum nbd_transmission_flag {
	NBD_FLAG_HAS_FLAGS = 1 << 0,
	NBD_FLAG_SEND_FLUSH = 1 << 2,
	NBD_FLAG_SEND_FUA = 1 << 3,
	NBD_FLAG_SEND_TRIM = 1 << 5,
	NBD_FLAG_SEND_WRITE_ZEROES = 1 << 6,
	NBD_FLAG_SEND_DF = 1 << 7,
	NBD_FLAG_CAN_MULTI_CONN = 1 << 8,
	NBD_FLAG_SEND_FAST_ZERO = 1 << 11,
};

/* Transmission */

#define NBD_REQUEST_MAGIC          0x25609513U
#define NBD_SIMPLE_REPLY_MAGIC     0x67446698U
#define NBD_STRUCTURED_REPLY_MAGIC 0x668e33efU

#define NBD_REQUEST_SIZE 28U /* magic, flags, command, cookie, offset, length */
#define NBD_CHUNK_SIZE   20U /* magic, flags, type, cookie, length */

enum nbd_command {
	NBD_CMD_READ = 0,
	NBD_CMD_WRITE = 1,
	NBD_CMD_DISC = 2,
	NBD_CMD_FLUSH = 3,
	NBD_CMD_TRIM = 4,
	NBD_CMD_WRITE_ZEROES = 6,
	NBD_CMD_BLOCK_STATUS = 7,
};

enum nbd_command_flag {
	NBD_CMD_FLAG_FUA = 1 << 0,
	NBD_CMD_FLAG_NO_HOLE = 1 << 1,
	NBD_CMD_FLAG_DF = 1 << 2,
	NBD_CMD_FLAG_REQ_ONE = 1 << 3,
	NBD_CMD_FLAG_FAST_ZERO = 1 << 4,
};

#define NBD_REPLY_FLAG_DONE 1U

enum nbd_reply_type {
	NBD_REPLY_TYPE_NONE = 0,
	NBD_REPLY_TYPE_OFFSET_DATA = 1,
	NBD_REPLY_TYPE_BLOCK_STATUS = 5,
	NBD_REPLY_TYPE_ERROR = 0x8001,
};

enum nbd_error {
	NBD_SUCCESS = 0,
	NBD_EIO = 5,
	NBD_EINVAL = 22,
	NBD_ENOSPC = 28,
	NBD_EOVERFLOW = 75,
};

#define NBD_ALLOCATION_CONTEXT "base:allocation"
#define NBD_STATE_HOLE         1U
#define NBD_STATE_ZERO         2U

/* Each of these moves the cursor past the field. The caller has checked that there is room. */

static inline void nbd_put_bytes(uint8_t **cursor, const void *data, size_t size)
{
	__builtin_memcpy(*cursor, data, size);
	*cursor += size;
}

static inline void nbd_get_bytes(const uint8_t **cursor, void *data, size_t size)
{
	__builtin_memcpy(data, *cursor, size);
	*cursor += size;
}

#define NBD_ACCESSORS(bits)                                                      \
	static inline void nbd_put##bits(uint8_t **cursor, uint##bits##_t value) \
	{                                                                        \
		value = __builtin_bswap##bits(value);                            \
		nbd_put_bytes(cursor, &value, sizeof(value));                    \
	}                                                                        \
	static inline uint##bits##_t nbd_get##bits(const uint8_t **cursor)       \
	{                                                                        \
		uint##bits##_t value;                                            \
		nbd_get_bytes(cursor, &value, sizeof(value));                    \
		return __builtin_bswap##bits(value);                             \
	}

NBD_ACCESSORS(16)
NBD_ACCESSORS(32)
NBD_ACCESSORS(64)

#endif
