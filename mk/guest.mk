# Debian's kernels and their headers, unpacked for Linux guests (tests/linux/guest/guest.sh).

# "newest" is that of Debian 13's backports, on the day when it is fetched.
LINUX_SERIES ?= 6.1 6.12 newest

$(BUILD)/linux/%/vmlinuz: | $(DEPS)
	@tests/linux/guest/fetch.sh image $* $(@D) $(APT_STATE)

$(BUILD)/linux/%/build: $(BUILD)/linux/%/vmlinuz
	@tests/linux/guest/fetch.sh headers $* $(@D) $(APT_STATE)

$(BUILD)/linux/programs: | $(DEPS)
	@tests/linux/guest/fetch.sh programs "mdadm nbd-client" $(@D) $(APT_STATE)
