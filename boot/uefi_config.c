/*
 * Finds tmem.conf: inside the image; or else beside it, on its volume or its TFTP server; or in
 * the volume's root. No file means the defaults, which admit no client. A file that cannot be
 * read is never passed over for another.
 */
#include <stdio.h>
#include <string.h>

#include "boot/uefi.h"
#include "kernel/machine.h"
#include "net/config/embedded.h"

#define PATH_SIZE   512U
#define BUFFER_SIZE (CONFIG_MAX_FILE_SIZE + 1) /* so that the parser sees a file is too long */

#define DHCP_PAD       0U
#define DHCP_SERVER    54U
#define DHCP_BOOT_FILE 67U
#define DHCP_END       255U
#define UNWRITTEN      0xffU /* ends no text file */

struct file {
	uint8_t *bytes;
	UINTN size;
	char name[PATH_SIZE];
};

/* Not const, or the compiler would know it to be empty. */
__attribute__((section(".conf"))) struct embedded_config embedded_config = {
	.marker = EMBEDDED_MARKER,
	.capacity = sizeof(embedded_config.text),
};

static bool read_embedded(struct file *file)
{
	if (embedded_config.size == 0)
		return false;
	if (embedded_config.size > sizeof(embedded_config.text))
		fail_to_start("the tmem.conf inside the image is damaged. Embed it again.");
	file->size = embedded_config.size;
	memcpy(file->bytes, embedded_config.text, file->size);
	snprintf(file->name, sizeof(file->name), "the embedded tmem.conf");
	return true;
}

/* Writes the folder of the image's file, which may be spread over nodes. Returns its length. */
static size_t image_folder(const EFI_DEVICE_PATH *node, CHAR16 path[PATH_SIZE])
{
	size_t length = 0;

	for (; node && !IsDevicePathEnd(node); node = NextDevicePathNode(node)) {
		const uint8_t *bytes = (const uint8_t *)node;

		if (node->Type != MEDIA_DEVICE_PATH || node->SubType != MEDIA_FILEPATH_DP)
			continue;
		/* Each node starts a component. Its characters may be unaligned. */
		for (size_t at = 2; at + 2 <= (size_t)DevicePathNodeLength(node); at += 2) {
			CHAR16 character =
				at == 2 ? '\\' : (CHAR16)(bytes[at] | bytes[at + 1] << 8);

			character = character == '/' ? '\\' : character;
			if (character == 0 || length == PATH_SIZE / 2)
				break;
			if (character != '\\' || length == 0 || path[length - 1] != '\\')
				path[length++] = character;
		}
	}
	while (length > 0 && path[--length] != '\\')
		;
	return length;
}

static bool read_file(EFI_FILE *root, CHAR16 path[PATH_SIZE], size_t length, const char *name,
                      struct file *file)
{
	EFI_FILE *handle;
	EFI_STATUS status;

	do
		path[length++] = (CHAR16)*name;
	while (*name++);
	for (size_t i = 0; i < length; i++)
		file->name[i] = (char)(path[i] <= '~' ? path[i] : '?');

	status = root->Open(root, &handle, path, EFI_FILE_MODE_READ, 0);
	if (status == EFI_NOT_FOUND)
		return false;
	if (status == EFI_SUCCESS) {
		file->size = BUFFER_SIZE;
		status = handle->Read(handle, &file->size, file->bytes);
		handle->Close(handle);
	}
	if (status != EFI_SUCCESS)
		fail_to_start(
			"%s cannot be read (status 0x%lx). Check the disk, and write the file "
			"again.",
			file->name, status);
	return true;
}

static bool read_from_volume(const EFI_LOADED_IMAGE *image, struct file *file)
{
	/* Notepad adds ".txt" unasked, and Windows then hides it. */
	static const char *const names[] = { "\\tmem.conf", "\\tmem.conf.txt" };
	EFI_SIMPLE_FILE_SYSTEM_PROTOCOL *volume =
		uefi_protocol(image->DeviceHandle, GUID(EFI_SIMPLE_FILE_SYSTEM_PROTOCOL_GUID));
	CHAR16 path[PATH_SIZE];
	EFI_FILE *root;
	bool found = false;

	if (!volume)
		return false;
	if (volume->OpenVolume(volume, &root) != EFI_SUCCESS)
		fail_to_start("the volume that holds the image cannot be opened. Check the disk.");
	for (size_t i = 0; i < ARRAY_SIZE(names) && !found; i++)
		found = read_file(root, path, image_folder(image->FilePath, path), names[i],
		                  file) ||
		        read_file(root, path, 0, names[i], file);
	root->Close(root);
	return found;
}

/* Copies the option's value, if the packet has one that fits. */
static void read_dhcp_option(const EFI_PXE_BASE_CODE_PACKET *packet, uint8_t code, void *value,
                             size_t room)
{
	const uint8_t *at = packet->Raw + offsetof(EFI_PXE_BASE_CODE_DHCPV4_PACKET, DhcpOptions);
	const uint8_t *end = packet->Raw + sizeof(packet->Raw);

	for (; end - at >= 2 && at[0] != DHCP_END; at += at[0] == DHCP_PAD ? 1 : 2 + at[1]) {
		if (at[0] == code && at[1] <= room && at[1] <= end - at - 2) {
			memset(value, 0, room);
			memcpy(value, at + 2, at[1]);
			return;
		}
	}
}

static bool fetch(EFI_PXE_BASE_CODE *pxe, EFI_IP_ADDRESS *server, const char *folder,
                  struct file *file)
{
	const UINT8 *address = server->v4.Addr;
	UINT64 size = BUFFER_SIZE;
	char path[PATH_SIZE - 32];
	EFI_STATUS status;

	snprintf(path, sizeof(path), "%stmem.conf", folder);
	snprintf(file->name, sizeof(file->name), "tftp://%u.%u.%u.%u/%s", address[0], address[1],
	         address[2], address[3], path);
	memset(file->bytes, UNWRITTEN, BUFFER_SIZE);
	status = pxe->Mtftp(pxe, EFI_PXE_BASE_CODE_TFTP_READ_FILE, file->bytes, FALSE, &size, NULL,
	                    server, (UINT8 *)path, NULL, FALSE);
	/* Firmware does not pass on why a server refuses, so this may hide an unreadable file. */
	if (status == EFI_NOT_FOUND || status == EFI_TFTP_ERROR) {
		log_line("%s is missing, or the server may not read it", file->name);
		return false;
	}
	if (status != EFI_SUCCESS)
		fail_to_start("%s cannot be fetched (status 0x%lx). Check the server.", file->name,
		              status);
	/* iPXE does not say how much it has read. */
	if (size == BUFFER_SIZE)
		while (size > 0 && file->bytes[size - 1] == UNWRITTEN)
			size--;
	file->size = size;
	return true;
}

static bool read_from_server(const EFI_LOADED_IMAGE *image, struct file *file)
{
	EFI_PXE_BASE_CODE *pxe =
		uefi_protocol(image->DeviceHandle, GUID(EFI_PXE_BASE_CODE_PROTOCOL_GUID));
	const EFI_PXE_BASE_CODE_PACKET *reply;
	EFI_IP_ADDRESS server = { 0 };
	char folder[UINT8_MAX + 1] = "";
	size_t length;

	if (!pxe || !pxe->Mode->Started || pxe->Mode->UsingIpv6)
		return false;
	/* The last server to have had a say named the boot file. */
	reply = pxe->Mode->PxeReplyReceived     ? &pxe->Mode->PxeReply
	        : pxe->Mode->ProxyOfferReceived ? &pxe->Mode->ProxyOffer
	                                        : &pxe->Mode->DhcpAck;
	memcpy(&server, reply->Dhcpv4.BootpSiAddr, sizeof(server.v4));
	if (server.Addr[0] == 0)
		read_dhcp_option(reply, DHCP_SERVER, &server, sizeof(server.v4));
	memcpy(folder, reply->Dhcpv4.BootpBootFile, sizeof(reply->Dhcpv4.BootpBootFile));
	read_dhcp_option(reply, DHCP_BOOT_FILE, folder, sizeof(folder) - 1);
	for (length = strlen(folder); length > 0 && !strchr("/\\", folder[length - 1]); length--)
		folder[length - 1] = '\0';
	return fetch(pxe, &server, folder, file);
}

const struct config *uefi_read_config(void)
{
	const EFI_LOADED_IMAGE *image =
		uefi_protocol(uefi_image, GUID(EFI_LOADED_IMAGE_PROTOCOL_GUID));
	struct config *config = uefi_allocate(sizeof(*config));
	struct file file = { .bytes = uefi_allocate(BUFFER_SIZE) };
	struct config_error error;

	if (read_embedded(&file) || read_from_volume(image, &file) ||
	    read_from_server(image, &file))
		log_line("settings from %s", file.name);
	else
		log_line("no tmem.conf found: using DHCP, with no clients yet");
	if (!config_parse(file.bytes, file.size, config, &error))
		fail_to_start("%s, line %u: %s. Correct the file and boot again.", file.name,
		              error.line, error.message);
	memset(file.bytes, 0, file.size); /* it holds keys */
	uefi_free(file.bytes, BUFFER_SIZE);
	return config;
}
