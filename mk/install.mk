# `make install`, `uninstall`, `dist` and `deb` (docs/installing.md), and their tests.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
SYSTEMDIR ?= $(PREFIX)/lib
UNITDIR ?= $(SYSTEMDIR)/systemd/system
# The programs find the image relative to themselves, so these two follow PREFIX alone.
BIN := $(PREFIX)/bin
SHARE := $(PREFIX)/share

PACKAGING := tools/packaging
PROGRAMS := $(addprefix $(BUILD)/,tmem tmem-admin tmem-bench)
IMAGES := $(addprefix $(BUILD)/tmem-node.,efi img elf)

# $(call put,MODE,DIRECTORY,FILES)
put = install -D -m $(1) -t '$(DESTDIR)$(2)' $(3)
# $(call put_output,FILE) takes it from a pipe.
put_output = install -D -m 644 /dev/stdin '$(DESTDIR)$(1)'

SUMMARY_tmem := keep pages in the memory of a tmem-node
SUMMARY_tmem-bench := measure a tmem-node, and check every page
SUMMARY_tmem-node-qemu := run a tmem-node in QEMU
MAN_PAGES := $(patsubst %,$(BUILD)/man/%.1,tmem tmem-bench tmem-node-qemu)

$(BUILD)/man/tmem.1: $(BUILD)/tmem
$(BUILD)/man/tmem-bench.1: $(BUILD)/tmem-bench
$(BUILD)/man/tmem-node-qemu.1: tools/scripts/tmem-node-qemu
$(MAN_PAGES): $(BUILD)/man/%.1: $(PACKAGING)/help-to-man
	$(call say,MAN) $< $(filter %/$*,$^) '$(SUMMARY_$*)' >$@

ALL += $(MAN_PAGES)

INSTALL_PARTS := $(addprefix install-,tools library headers image dkms unit)
.PHONY: install uninstall dist deb test-install test-distros $(INSTALL_PARTS)

install: $(INSTALL_PARTS)
	$(call put,644,$(SHARE)/doc/tmem-node,$(PACKAGING)/copyright)
	@if [ -z '$(DESTDIR)' ] && [ "$$(id -u)" = 0 ]; then PATH=$$PATH:/sbin ldconfig; fi

install-tools: $(PROGRAMS) $(BUILD)/man/tmem.1 $(BUILD)/man/tmem-bench.1
	$(call put,755,$(BIN),$(PROGRAMS))
	$(call put,644,$(SHARE)/man/man1,$(filter %.1,$^) tools/tmem-admin/tmem-admin.1)
	$(call put,644,$(SHARE)/man/man5,tools/tmem-admin/tmem.conf.5)
	$(call put_output,$(SHARE)/bash-completion/completions/tmem-admin) \
		<tools/tmem-admin/tmem-admin.bash

install-library: $(BUILD)/$(LIBTMEM_SONAME)
	$(call put,644,$(LIBDIR),$<)

install-headers: $(BUILD)/libtmem.a
	$(call put,644,$(LIBDIR),$<)
	$(call put,644,$(INCLUDEDIR),tools/libtmem/tmem.h)
	ln -sf $(LIBTMEM_SONAME) '$(DESTDIR)$(LIBDIR)/libtmem.so'
	sed -e 's|@PREFIX@|$(PREFIX)|; s|@VERSION@|$(VERSION)|' \
		-e 's|@LIBDIR@|$(LIBDIR)|; s|@INCLUDEDIR@|$(INCLUDEDIR)|' \
		-e 's|dir=$(PREFIX)/|dir=$${prefix}/|; /^[a-z]*=/s/ /\\ /g' \
		$(PACKAGING)/libtmem.pc.in | $(call put_output,$(LIBDIR)/pkgconfig/libtmem.pc)

install-image: $(IMAGES) $(BUILD)/man/tmem-node-qemu.1
	$(call put,644,$(SHARE)/tmem-node,$(IMAGES))
	sed "s/local version=''.*/local version=$(VERSION)/" tools/scripts/tmem-node-qemu | \
		install -D -m 755 /dev/stdin '$(DESTDIR)$(BIN)/tmem-node-qemu'
	$(call put,644,$(SHARE)/man/man1,$(filter %.1,$^))
	$(call put,644,$(SHARE)/doc/tmem-node,docs/*.*)

DKMS_TREE := $(PREFIX)/src/tmem-$(VERSION)

install-dkms:
	for file in $(MODULE_SOURCES); do \
		install -D -m 644 $$file '$(DESTDIR)$(DKMS_TREE)'/$$file || exit; done
	sed 's/@VERSION@/$(VERSION)/' tools/linux/dkms.conf | \
		$(call put_output,$(DKMS_TREE)/dkms.conf)

# The Linux client's units, udev rules and their helper, laid out as in /usr/lib.
SYSTEM_TREE := tools/linux/system
SYSTEM_FILES := $(shell find $(SYSTEM_TREE) -type f)

install-unit:
	for file in $(SYSTEM_FILES); do \
		case $$file in \
		$(SYSTEM_TREE)/systemd/system/*) to='$(UNITDIR)'/$${file#*/systemd/system/} ;; \
		*) to='$(SYSTEMDIR)'/$${file#$(SYSTEM_TREE)/} ;; \
		esac; \
		sed 's#@BIN@#$(BIN)#g; s#@LIB@#$(SYSTEMDIR)#g' $$file | \
			install -D -m $$([ -x $$file ] && echo 755 || echo 644) /dev/stdin \
				'$(DESTDIR)'"$$to" || exit; \
	done
	@[ -n '$(DESTDIR)' ] || [ "$$(id -u)" != 0 ] || '$(SYSTEMDIR)/tmem-node/tmem-system' installed

# Installs into a scratch tree to learn the names, so that there is no second list of them.
uninstall:
	+@tree=$$(mktemp -d) && trap 'rm -rf "$$tree"' EXIT && \
		$(MAKE) -s install DESTDIR="$$tree" && cd "$$tree" && \
		find . -depth ! -type d -exec rm -f '$(DESTDIR)/{}' ';' -o -path '*/tmem-*' \
			-exec rmdir --ignore-fail-on-non-empty '$(DESTDIR)/{}' ';' 2>/dev/null

RELEASE := tmem-node-$(VERSION)
lay_out = $(PACKAGING)/lay-out $(1)/$(RELEASE) $(SOURCE_TREES) $(FONT)
release_date = $${SOURCE_DATE_EPOCH:-$$([ -e .git ] && git log -1 --format=%ct || stat -c %Y Makefile)}

dist:
	@$(call lay_out,$(BUILD)/dist)
	@tar -C $(BUILD)/dist --sort=name --owner=0 --group=0 --numeric-owner --mode=go=rX \
		--mtime=@$(release_date) -czf $(BUILD)/$(RELEASE).tar.gz $(RELEASE)
	@rm -r $(BUILD)/dist && echo $(BUILD)/$(RELEASE).tar.gz

deb:
	@$(call lay_out,$(BUILD)/deb)
	@echo 'Building the packages; the log is $(BUILD)/deb/log'
	@SOURCE_DATE_EPOCH=$(release_date) $(PACKAGING)/make-debs $(BUILD)/deb/$(RELEASE) $(VERSION)
	@ls $(BUILD)/deb/*.deb

TESTS += $(addprefix tests/install/,prefix.sh missing.sh fresh.sh)

# $(call on_suites,SUITES,TESTS): SUITES="bookworm trixie" takes the place of the first argument.
on_suites = status=0; for suite in $(or $(SUITES),$(1)); do echo "Debian $$suite"; \
	SUITE=$$suite TEST_JOBS=1 TEST_LOGS=$(BUILD)/logs/$$suite \
	tests/run.sh $(filter $(wildcard tests/install/*$(ONLY)*),$(2:%=tests/install/%)) || \
	status=1; done; exit $$status

test-install:
	@$(call on_suites,bookworm trixie,packages.sh)

test-distros: dist
	@$(call on_suites,trixie,tarball.sh clone.sh)

$(call lint_stamps,tests/install/%): EXTRA_CFLAGS += -Itools/libtmem
