# The C parts. Run from the project's root; scripts/build.js does that.
CLANG ?= clang
NODE_INCLUDE ?= /usr/include/node
ARCH_INCLUDE ?= /usr/include
CFLAGS ?= -O2
WARNINGS = -Wall -Wextra -Werror
ADDON = $(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) -shared -fPIC -isystem $(NODE_INCLUDE) $(LDFLAGS)

all: dist/sockets.node dist/bpf.node dist/packet-path.o dist/switchboard.o dist/air

dist/sockets.node: native/addon/sockets.c native/addon/heap.h native/addon/values.h
	$(ADDON) -o $@ $<

dist/bpf.node: native/addon/bpf.c native/addon/bell.h native/addon/values.h
	$(ADDON) -o $@ $< -lbpf

# libbpf reads the maps' shapes from the debug information; the kernel needs none of it.
dist/%.o: native/bpf/%.c $(wildcard native/bpf/*.h)
	$(CLANG) -target bpf -O2 -g -fdebug-prefix-map=$(CURDIR)=. $(WARNINGS) -isystem $(ARCH_INCLUDE) -c -o $@ $<

dist/air: $(wildcard lab/air/*.c lab/air/*.h)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) $(LDFLAGS) -o $@ $(filter %.c,$^) -lm
