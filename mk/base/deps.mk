# Debian's packages and source trees. Whatever needs them has $(DEPS) as an order-only prerequisite.
#
# The stamps are empty makefiles. Make brings those up to date before anything else and then starts
# afresh, so other rules may use $(wildcard) on the trees and $(shell) with the tools.

# Any point release of these will do.
VERSION_lwip := 2.2
VERSION_lz4 := 1.10
VERSION_mbedtls := 3.6

LWIP_DIR ?= $(BUILD)/src/lwip-$(VERSION_lwip)
LZ4_DIR ?= $(BUILD)/src/lz4-$(VERSION_lz4)
MBEDTLS_DIR ?= $(BUILD)/src/mbedtls-$(VERSION_mbedtls)

INSTALL_PACKAGES ?= yes
APT_STATE := $(BUILD)/apt

GOALS := $(or $(MAKECMDGOALS),all)
LINT_GOALS := lint% format
# Any other goal is taken for a test or a benchmark, so that a new one cannot lack its packages.
PLAIN_GOALS := all run stop clean deb install% uninstall check-packages $(BUILD)/% $(LINT_GOALS)
PACKAGE_GROUPS := build \
	$(if $(filter run,$(GOALS)),run) \
	$(if $(filter-out $(PLAIN_GOALS),$(GOALS)),run test) \
	$(if $(filter $(LINT_GOALS),$(GOALS)),lint)

PACKAGE_STAMP := $(BUILD)/src/packages.mk
FETCHED_TREES := $(filter $(BUILD)/src/%,$(LWIP_DIR) $(LZ4_DIR) $(MBEDTLS_DIR))
DEPS := $(PACKAGE_STAMP) $(FETCHED_TREES:=/fetched.mk)

.PHONY: check-packages
check-packages:
ifeq ($(INSTALL_PACKAGES),yes)
	@tools/scripts/install-packages $(PACKAGE_GROUPS)
endif

$(PACKAGE_STAMP): | check-packages
	@mkdir -p $(@D) && touch $@

# A tree's files keep the dates of their release, so what was built from another would look newer.
$(BUILD)/src/%/fetched.mk: | $(PACKAGE_STAMP)
	@tools/scripts/fetch-source $(APT_STATE) $(subst -, ,$*) $(@D)
	@rm -rf $(BUILD)/obj $(BUILD)/lint && touch $@

# $(call unpack_package,PACKAGE,DIRECTORY), for one that would do harm if it were installed.
unpack_package = (rm -rf $(2) && mkdir $(2) && cd $(2) && $(CURDIR)/tools/scripts/debian-apt \
	$(abspath $(APT_STATE)) bookworm deb apt-get -qq download $(1) && dpkg-deb -x *.deb .)

ifneq ($(filter-out clean stop,$(GOALS)),)
include $(DEPS)
endif
