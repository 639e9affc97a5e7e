/*
 * Decides between a native driver and the firmware's. That has to happen while the firmware still
 * runs, since its driver goes with it. A native driver wins wherever there is one for the NIC.
 */
#include <string.h>

#include "boot/uefi.h"
#include "drivers/driver.h"

#define SNP_GUID    GUID(EFI_SIMPLE_NETWORK_PROTOCOL_GUID)
#define PCI_IO_GUID GUID(EFI_PCI_IO_PROTOCOL_GUID)
#define PATH_GUID   GUID(EFI_DEVICE_PATH_PROTOCOL_GUID)

/* The NIC, if any, that is this handle or lies above it. */
static const struct pci_device *nic_behind(EFI_HANDLE handle)
{
	EFI_DEVICE_PATH *path = uefi_protocol(handle, PATH_GUID);
	const struct pci_device *device = NULL;
	UINTN segment, bus, slot, function;
	EFI_PCI_IO_PROTOCOL *pci;

	if (!path || uefi_services->LocateDevicePath(PCI_IO_GUID, &path, &handle) != EFI_SUCCESS)
		return NULL;
	pci = uefi_protocol(handle, PCI_IO_GUID);
	if (!pci || pci->GetLocation(pci, &segment, &bus, &slot, &function) != EFI_SUCCESS)
		return NULL;
	while ((device = pci_next_nic(device)))
		if (device->segment == segment && device->bus == bus && device->slot == slot &&
		    device->function == function)
			break;
	return device;
}

static uint32_t count_nics(bool native)
{
	const struct pci_device *device = NULL;
	uint32_t count = 0;

	while ((device = pci_next_nic(device)))
		count += (driver_for(device) != NULL) == native;
	return count;
}

/* Firmware that boots from a disk seldom starts its network drivers unasked. */
static void start_firmware_drivers(void)
{
	EFI_HANDLE *handles;
	size_t count = uefi_handles(PCI_IO_GUID, &handles);

	for (size_t i = 0; i < count; i++)
		if (nic_behind(handles[i]))
			uefi_services->ConnectController(handles[i], NULL, NULL, TRUE);
}

/* The firmware's IP stacks put the protocol on handles of their own as well, below the NIC's. */
static bool is_the_nic_itself(EFI_HANDLE handle)
{
	const EFI_DEVICE_PATH *node = uefi_protocol(handle, PATH_GUID);
	bool ends_in_address = false;

	for (; node && !IsDevicePathEnd(node); node = NextDevicePathNode(node))
		ends_in_address =
			node->Type == MESSAGING_DEVICE_PATH && node->SubType == MSG_MAC_ADDR_DP;
	return ends_in_address;
}

static const uint8_t *address_of(EFI_HANDLE handle)
{
	const EFI_SIMPLE_NETWORK *protocol = uefi_protocol(handle, SNP_GUID);

	if (!protocol || protocol->Mode->HwAddressSize != NIC_MAC_SIZE)
		return NULL;
	return protocol->Mode->CurrentAddress.Addr;
}

/* Those on PCI come first: a service processor's virtual USB NIC always has a link. */
static size_t list_firmware_nics(EFI_HANDLE nics[MAX_NICS])
{
	EFI_HANDLE *handles;
	size_t all, count = 0;

	start_firmware_drivers();
	all = uefi_handles(SNP_GUID, &handles);
	for (size_t i = 0; i < 2 * all && count < MAX_NICS; i++) {
		EFI_HANDLE handle = handles[i < all ? i : i - all];

		if (!address_of(handle) || !is_the_nic_itself(handle) ||
		    (nic_behind(handle) != NULL) != (i < all))
			continue;
		log_line("card " MAC_FORMAT ": known to the firmware",
		         MAC_BYTES(address_of(handle)));
		nics[count++] = handle;
	}
	return count;
}

static EFI_STATUS initialise(EFI_SIMPLE_NETWORK *protocol)
{
	EFI_STATUS status = EFI_SUCCESS;

	if (protocol->Mode->State == EfiSimpleNetworkStopped)
		status = protocol->Start(protocol);
	if (status == EFI_SUCCESS && protocol->Mode->State == EfiSimpleNetworkStarted)
		status = protocol->Initialize(protocol, 0, 0);
	return status;
}

static bool has_link(EFI_HANDLE device)
{
	EFI_SIMPLE_NETWORK *protocol = uefi_protocol(device, SNP_GUID);
	UINT32 interrupts;

	return protocol->GetStatus(protocol, &interrupts, NULL) == EFI_SUCCESS &&
	       (!protocol->Mode->MediaPresentSupported || protocol->Mode->MediaPresent);
}

static EFI_HANDLE nic_with_link(const EFI_HANDLE *handles, size_t count)
{
	uint64_t deadline;

	if (count < 2)
		return count ? handles[0] : NULL;
	for (size_t i = 0; i < count; i++)
		initialise(uefi_protocol(handles[i], SNP_GUID));
	deadline = clock_ns() + LINK_WAIT;
	for (bool last_look = false; !last_look;) {
		last_look = clock_ns() > deadline;
		for (size_t i = 0; i < count; i++)
			if ((last_look || nic_behind(handles[i])) && has_link(handles[i]))
				return handles[i];
	}
	return handles[0];
}

/* The NIC with this address; for NULL, the one that fetched the image, or one with a link. */
static EFI_HANDLE find_firmware_nic(const uint8_t *mac)
{
	const EFI_LOADED_IMAGE *image =
		uefi_protocol(uefi_image, GUID(EFI_LOADED_IMAGE_PROTOCOL_GUID));
	EFI_HANDLE handles[MAX_NICS];
	size_t count = list_firmware_nics(handles);
	const struct pci_device *booted_from = nic_behind(image->DeviceHandle);

	for (size_t i = 0; i < count; i++)
		if (mac ? memcmp(address_of(handles[i]), mac, NIC_MAC_SIZE) == 0
		        : booted_from && nic_behind(handles[i]) == booted_from)
			return handles[i];
	return mac ? NULL : nic_with_link(handles, count);
}

static EFI_SIMPLE_NETWORK *open_firmware_nic(EFI_HANDLE handle)
{
	const UINT32 filters =
		EFI_SIMPLE_NETWORK_RECEIVE_UNICAST | EFI_SIMPLE_NETWORK_RECEIVE_BROADCAST;
	EFI_SIMPLE_NETWORK *protocol;
	/* Exclusively, or the firmware's own stack would take some of the frames. */
	EFI_STATUS status =
		uefi_services->OpenProtocol(handle, SNP_GUID, (void **)&protocol, uefi_image, NULL,
	                                    EFI_OPEN_PROTOCOL_EXCLUSIVE);

	if (status == EFI_SUCCESS)
		status = initialise(protocol);
	if (status != EFI_SUCCESS)
		fail_to_start(
			"the firmware's network driver does not start (status 0x%lx). Check the "
			"cable, or fit a card that has a native driver.",
			status);
	/* Some drivers have no filters to set, and receive all the same. */
	protocol->ReceiveFilters(protocol, filters & protocol->Mode->ReceiveFilterMask, 0, FALSE, 0,
	                         NULL);
	return protocol;
}

static _Noreturn void fail_without_nic(const uint8_t *mac)
{
	const struct pci_device *device = NULL;

	while ((device = pci_next_nic(device)))
		log_line("card of type %04x:%04x at PCI %04x:%02x:%02x.%u", device->vendor_id,
		         device->device_id, device->segment, device->bus, device->slot,
		         device->function);
	if (!pci_next_nic(NULL))
		fail_to_start("there is no network card. Fit one, or enable it in the firmware's "
		              "set-up.");
	if (mac)
		fail_for_address(mac);
	fail_to_start(
		"there is no driver for the network card. Enable the UEFI network stack (PXE) "
		"in the firmware's set-up.");
}

EFI_SIMPLE_NETWORK *uefi_choose_nic(const struct node_settings *settings)
{
	const uint8_t *mac = settings->mac.set ? settings->mac.bytes : NULL;
	bool native_will_do = !settings->firmware_driver && count_nics(true) > 0;
	const struct pci_device *device;
	EFI_HANDLE handle;

	if (native_will_do && (!mac || count_nics(false) == 0))
		return NULL;
	handle = find_firmware_nic(mac);
	device = nic_behind(handle);
	if (native_will_do && (!handle || (device && driver_for(device))))
		return NULL;
	if (!handle)
		fail_without_nic(mac);
	return open_firmware_nic(handle);
}
