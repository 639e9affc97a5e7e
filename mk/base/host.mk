# Code that runs on Linux, in three flavours: host (optimised), asan (with UBSan) and tsan.
# $(call objects,FLAVOUR,SOURCES) names the objects; $(call link,FLAVOUR) links a rule's own.

HOST_CFLAGS := $(BASE_CFLAGS) -D_GNU_SOURCE -pthread
# A packager's flags are for what is installed. LTO would undo libtmem's hiding of its symbols.
FLAGS_host := -O2 $(CPPFLAGS) $(CFLAGS) -fPIC -fno-lto
FLAGS_asan := -O1 -fsanitize=address,undefined -fno-sanitize-recover=all -DTMEM_DEBUG
FLAGS_tsan := -O1 -fsanitize=thread -DTMEM_DEBUG

objects = $(patsubst %.c,$(BUILD)/obj/$(1)/%.o,$(2))
say = @printf '  %-5s %s\n' $(1) $@; mkdir -p $(@D);
link = $(call say,LINK) $(CC) $(FLAGS_$(1)) $(LDFLAGS) -pthread -o $@ \
	$(filter %.o,$^) $(filter %.a,$^)

define flavour
$(BUILD)/obj/$(1)/%.o: %.c $$(FRESH)
	$$(call say,CC) $$(CC) $$(HOST_CFLAGS) $$(FLAGS_$(1)) $$(EXTRA_CFLAGS) \
		-MD -MP -c -o $$@ $$<
endef
$(foreach name,host asan tsan,$(eval $(call flavour,$(name))))
