# The goals, and what every part shares. Each part describes itself in a file under mk/, and adds
# to ALL (built by default), TESTS (programs that print TAP) and TEST_NEEDS (what those run).

VERSION := 0.2.0
BUILD := build
MAKEFLAGS += --no-builtin-rules $(if $(filter 0,$(MAKELEVEL)),-j$(shell nproc))
.DELETE_ON_ERROR:
.SECONDARY:
.DEFAULT_GOAL := all

CC := gcc
# A newer compiler's new warnings must not stop someone who only builds a release's tarball.
WERROR := $(if $(wildcard vendor),,-Werror)
WARNINGS := -Wall -Wextra $(WERROR) -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla
BASE_CFLAGS := -std=c11 -g -I. $(WARNINGS)
BASE_CFLAGS += -DTMEM_VERSION=\"$(VERSION)\"

ALL :=
TESTS :=
TEST_NEEDS :=
LINTS :=
LINT_FORMAT_ONLY :=

lint_stamps = $(1:%=$(BUILD)/lint/%.tidy)

include mk/base/deps.mk mk/base/host.mk
include $(sort $(wildcard mk/*.mk))
include mk/base/lint.mk mk/base/fresh.mk

.PHONY: all test clean
all: $(ALL)

# `make test ONLY=store` runs the tests whose paths hold that word.
CHOSEN_TESTS := $(foreach test,$(TESTS),$(if $(findstring $(or $(ONLY),/),$(test)),$(test)))

test: $(ALL) $(TEST_NEEDS) $(CHOSEN_TESTS)
	@tests/run.sh $(CHOSEN_TESTS)

clean:
	@tools/scripts/tmem-node-qemu stop --dir $(BUILD)/run --quiet
	rm -rf $(BUILD)

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
