/* Loads the kernel module, and says why if it will not load. */
#include "tools/tmem/devices.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#define CONTROL_PATH "/dev/" TMEM_CONTROL_NAME
#define MODPROBE     "LC_ALL=C PATH=/usr/sbin:/sbin:/usr/bin:/bin modprobe tmem 2>&1"

static _Noreturn void die_of_modprobe(char *said)
{
	struct utsname system = { 0 };

	/* EKEYREJECTED and ENOKEY, which is all that the kernel tells of a signature. */
	if (strstr(said, "Key was rejected") || strstr(said, "key not available"))
		die(EXIT_ERROR,
		    "the kernel refuses the module tmem, since Secure Boot does not know the key "
		    "that DKMS signs with; run `mokutil --import /var/lib/dkms/mok.pub` (on "
		    "Ubuntu, "
		    "/var/lib/shim-signed/mok/MOK.der), reboot, and enrol the key when asked");
	uname(&system);
	if (strstr(said, "not found in"))
		die(EXIT_ERROR,
		    "the module tmem is not built for Linux %s; install that kernel's headers and "
		    "tmem-dkms, and see what `dkms status` says",
		    system.release);
	said[strcspn(said, "\n")] = '\0';
	die(EXIT_ERROR, "cannot load the kernel module tmem: %s", said);
}

static void load_module(void)
{
	FILE *modprobe = popen(MODPROBE, "re"); /* NOLINT(cert-env33-c): a constant */
	char said[512] = "";

	if (!modprobe)
		die(EXIT_ERROR, "cannot run modprobe: %s", strerror(errno));
	said[fread(said, 1, sizeof(said) - 1, modprobe)] = '\0';
	if (pclose(modprobe) != 0 && access(CONTROL_PATH, F_OK) != 0)
		die_of_modprobe(said);
}

int open_control(void)
{
	int control;

	if (geteuid() != 0)
		die(EXIT_DENIED, "only root may attach, stop and detach devices");
	if (access(CONTROL_PATH, F_OK) != 0)
		load_module();
	control = open(CONTROL_PATH, O_RDWR | O_CLOEXEC);
	if (control < 0)
		die(EXIT_ERROR, "cannot open %s: %s", CONTROL_PATH, strerror(errno));
	return control;
}
