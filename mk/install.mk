# `make install`, `make uninstall` and `make deb` (docs/installing.md), and their tests.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
UNITDIR ?= $(PREFIX)/lib/systemd/system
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
.PHONY: install uninstall deb test-install $(INSTALL_PARTS)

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
	sed -e 's|@PREFIX@|$(PREFIX)|; s|@VERSION@|$(VERSION)|; s|@LIBS@|$(LIBTMEM_LIBS)|' \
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

install-unit:
	sed -E 's|^(Exec[A-Za-z]*=)tmem |\1"$(BIN)/tmem" |' tools/linux/tmem-swap@.service | \
		$(call put_output,$(UNITDIR)/tmem-swap@.service)

# Installs into a scratch tree to learn the names, so that there is no second list of them.
uninstall:
	+@tree=$$(mktemp -d) && trap 'rm -rf "$$tree"' EXIT && \
		$(MAKE) -s install DESTDIR="$$tree" && cd "$$tree" && \
		find . -depth ! -type d -exec rm -f '$(DESTDIR)/{}' ';' -o -path '*/tmem-*' \
			-exec rmdir --ignore-fail-on-non-empty '$(DESTDIR)/{}' ';' 2>/dev/null

DEBS := $(BUILD)/deb

# $(call stage,PACKAGE,PARTS)
stage = $(MAKE) -s $(addprefix install-,$(2)) DESTDIR='$(abspath $(DEBS))/debian/$(1)' PREFIX=/usr \
	LIBDIR=/usr/lib/$$($(CC) -print-multiarch) INCLUDEDIR=/usr/include \
	UNITDIR=/lib/systemd/system

deb: all
	@rm -rf $(DEBS)
	+@$(call stage,tmem-node,image)
	+@$(call stage,tmem-tools,tools)
	+@$(call stage,libtmem1,library)
	+@$(call stage,libtmem-dev,headers)
	+@$(call stage,tmem-dkms,dkms unit)
	@$(PACKAGING)/make-debs $(DEBS) $(VERSION) $(LWIP_DIR) $(MBEDTLS_DIR) $(LZ4_DIR)
	@ls $(DEBS)/*.deb

# Unpacked rather than installed, since its package hooks into the machine's kernel updates.
$(BUILD)/tests/dkms: | $(DEPS)
	$(call say,FETCH) $(call unpack_package,dkms,$@.new) && mv $@.new $@

TESTS += tests/install/prefix.sh

test-install: deb $(BUILD)/tests/tmem-node-host $(BUILD)/tests/dkms $(BUILD)/linux/6.1/build
	@tests/run.sh $(addprefix tests/install/,prefix.sh packages.sh clone.sh)

$(call lint_stamps,tests/install/%): EXTRA_CFLAGS += -Itools/libtmem
