# Keeps $(FRESH) newer than any change that dates do not show (tools/scripts/build-facts). Whatever
# is compiled or checked depends on it. Like the stamps of deps.mk, it is an empty makefile.

BUILD_VARIABLES := CC LD AR %_CC VERSION% %WARNINGS WERROR %CFLAGS CPPFLAGS LDFLAGS %_FLAGS FLAGS_% \
	%_LIBS %_SOURCES %_SONAME EFI_% FUZZ_SANITIZERS FUZZ_FEEDBACK FUZZ_WRAPS_% SIMULATED_% COUNTED \
	CPATH C_INCLUDE_PATH LIBRARY_PATH
# Those that the makefiles set are covered by the makefiles' own checksum.
SETTINGS := $(foreach name,$(sort $(filter $(BUILD_VARIABLES),$(.VARIABLES))), \
	$(if $(filter command environment,$(origin $(name))),$(name)=$(value $(name))))

.PHONY: check-facts
check-facts: | $(DEPS)
	@tools/scripts/build-facts $(FRESH) '$(subst ','\'',$(strip $(SETTINGS)))' \
		'Makefile $(sort $(wildcard mk/*.mk mk/base/*.mk))' \
		'$(lastword $(CC)) $(LD) objcopy $(FUZZ_CC) clang-format clang-tidy shellcheck sparse' \
		'/usr/include $(GNU_EFI_INCLUDE) $(FONT) $(SOURCE_TREES)'

# The empty recipe has make look at the date again.
$(FRESH): check-facts ;

ifneq ($(filter-out clean stop,$(GOALS)),)
include $(FRESH)
endif
