# Debian's packages and source trees. Whatever needs them has $(DEPS) as an order-only prerequisite.
#
# The stamps are empty makefiles. Make brings those up to date before anything else and then starts
# afresh, so other rules may use $(wildcard) on the trees and $(shell) with the tools.

# Any point release of these will do.
VERSION_lwip := 2.2
VERSION_lz4 := 1.10
VERSION_mbedtls := 3.6

# The tarball of `make dist` has its own.
source_tree = $(or $(wildcard vendor/$(1)),$(BUILD)/src/$(1)-$(VERSION_$(1)))
LWIP_DIR ?= $(call source_tree,lwip)
LZ4_DIR ?= $(call source_tree,lz4)
MBEDTLS_DIR ?= $(call source_tree,mbedtls)
SOURCE_TREES := $(LWIP_DIR) $(MBEDTLS_DIR) $(LZ4_DIR)
FETCHED_TREES := $(filter $(BUILD)/src/%,$(SOURCE_TREES))

# Where Debian and Ubuntu, Arch, and Fedora keep console fonts. The last is for once it is installed.
FONT_PLACES := /usr/share/consolefonts /usr/share/kbd/consolefonts /usr/lib/kbd/consolefonts \
	vendor/spleen
FONT ?= $(firstword $(wildcard $(foreach place,$(FONT_PLACES), \
	$(place)/spleen-8x16.psfu.gz $(place)/spleen-8x16.psfu)) \
	/usr/share/consolefonts/spleen-8x16.psfu.gz)
GNU_EFI_INCLUDE ?= $(firstword $(wildcard /usr/local/include/efi) /usr/include/efi)

INSTALL_PACKAGES ?= yes
APT_STATE := $(BUILD)/apt

GOALS := $(or $(MAKECMDGOALS),all)
LINT_GOALS := lint% format
# These work in Debian systems of their own, and need only a little of this one.
ROOT_GOALS := test-distros test-install
# Any other goal is taken for a test or a benchmark, so that a new one cannot lack its packages.
PLAIN_GOALS := all run stop clean deb dist install% uninstall check-packages $(BUILD)/% \
	$(LINT_GOALS) $(ROOT_GOALS)
PACKAGE_GROUPS := build \
	$(if $(FETCHED_TREES),fetch) \
	$(if $(filter run,$(GOALS)),run) \
	$(if $(filter deb,$(GOALS)),deb) \
	$(if $(filter $(ROOT_GOALS) test-systemd,$(GOALS)),root) \
	$(if $(filter-out $(PLAIN_GOALS),$(GOALS)),fetch run test) \
	$(if $(filter $(LINT_GOALS),$(GOALS)),fetch lint)

PACKAGE_STAMP := $(BUILD)/src/packages.mk
DEPS := $(PACKAGE_STAMP) $(FETCHED_TREES:=/fetched.mk)
# fresh.mk
FRESH := $(BUILD)/obj/fresh.mk

.PHONY: check-packages
check-packages:
ifeq ($(INSTALL_PACKAGES),yes)
	@FONT='$(FONT)' GNU_EFI_INCLUDE='$(GNU_EFI_INCLUDE)' \
		tools/scripts/install-packages $(PACKAGE_GROUPS)
endif

$(PACKAGE_STAMP): | check-packages
	@mkdir -p $(@D) && touch $@

$(BUILD)/src/%/fetched.mk: | $(PACKAGE_STAMP)
	@tools/scripts/fetch-source $(APT_STATE) $(subst -, ,$*) $(@D) && touch $@

# $(call unpack_package,PACKAGE,DIRECTORY), for one that would do harm if it were installed.
# Debian 12's programs run on later systems too.
unpack_package = (rm -rf $(2) && mkdir $(2) && cd $(2) && $(CURDIR)/tools/scripts/debian-apt \
	$(abspath $(APT_STATE)) bookworm deb apt-get -qq download $(1) && dpkg-deb -x *.deb .)

ifneq ($(filter-out clean stop,$(GOALS)),)
include $(DEPS)
endif
