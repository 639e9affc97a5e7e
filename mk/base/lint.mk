# `make lint` checks every C and shell file; `make lint FILES="net/wire tests/run.sh"` checks those
# files and folders. Each check leaves a stamp, so only what has changed is checked again.
#
# A part says how its files are compiled with variables on their stamps:
#	$(call lint_stamps,boot/%): LINT_CFLAGS = ...      in place of the host's flags
#	$(call lint_stamps,net/%): EXTRA_CFLAGS += ...     beside them
# It adds patterns of C that clang cannot compile to LINT_FORMAT_ONLY, and its own checks to LINTS.

# A name that is misspelt, or has become a goal for want of quotes, must not pass as if checked.
ifneq ($(and $(FILES),$(filter lint format,$(GOALS))),)
$(foreach name,$(FILES),$(if $(wildcard $(name)),,$(error FILES: there is no $(name))))
$(foreach name,$(wildcard $(filter-out $(BUILD)/%,$(GOALS))), \
	$(error $(name) is not in FILES: put quotes around the list))
endif

LINT_FILES := $(patsubst ./%,%,$(shell find $(or $(FILES),. .ci) \
	\( -path ./$(BUILD) -o -path ./vendor -o -path './.*' \) -prune -o -type f -print))
LINT_C := $(filter %.c %.h,$(LINT_FILES))
LINT_TIDY := $(filter-out $(LINT_FORMAT_ONLY),$(filter %.c,$(LINT_C)))
LINT_SHELL := $(sort $(filter %.sh,$(LINT_FILES)) \
	$(shell grep -lE '^#!/bin/(ba)?sh' /dev/null $(filter-out %.c %.h %.md,$(LINT_FILES))))

LINT_CFLAGS = $(HOST_CFLAGS)
TYPE_CHECKS = $(if $(filter tests/%,$<),,-Wconversion)

LINTS += lint-includes

.PHONY: lint lint-includes format
lint: $(LINT_C:%=$(BUILD)/lint/%.format) $(LINT_SHELL:%=$(BUILD)/lint/%.shell) \
	$(call lint_stamps,$(LINT_TIDY)) $(if $(FILES),,$(LINTS))

lint-includes:
	@tools/scripts/check-includes

format: | $(DEPS)
	clang-format -i $(LINT_C)

$(BUILD)/lint/%.format: % .clang-format $(wildcard tools/*/.clang-format) $(FRESH)
	@clang-format --dry-run --Werror $< && mkdir -p $(@D) && touch $@

# Libraries' headers are not ours to mend.
lint_flags = $(patsubst -I$(BUILD)/src/%,-isystem $(BUILD)/src/%,$(LINT_CFLAGS) $(EXTRA_CFLAGS))

$(BUILD)/lint/%.tidy: % .clang-tidy $(FRESH)
	@printf '  %-5s %s\n' LINT $<; mkdir -p $(@D)
	@$(CC) $(lint_flags) $(TYPE_CHECKS) -fsyntax-only -MD -MP -MT $@ -MF $@.d $<
	@clang-tidy --quiet $< -- $(lint_flags) -Wno-unknown-warning-option \
		-Wno-unused-command-line-argument -Wno-ignored-optimization-argument \
		>$@ 2>&1 || { cat $@; false; }

# A script that is not executable is there to be sourced by others.
SHELL_LIBRARIES := $(shell find tests -name '*.sh' ! -perm -u=x)

$(BUILD)/lint/%.shell: % .shellcheckrc $(SHELL_LIBRARIES) $(FRESH)
	@printf '  %-5s %s\n' LINT $<; mkdir -p $(@D)
	@shellcheck --shell=$(if $(shell head -1 $< | grep -x '.!/bin/sh'),sh,bash) \
		--external-sources --source-path=.:SCRIPTDIR $< && touch $@

-include $(shell find $(BUILD)/lint -name '*.d' 2>/dev/null)
