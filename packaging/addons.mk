# The compiled addons of a package's tree, by any toolchain. Run it where this file, native/ and
# node_modules/ are; OUT gets the same layout.
NODE_INCLUDE ?= /usr/include/node
OUT ?= .
SHARED = $(CPPFLAGS) -shared -fPIC -isystem $(NODE_INCLUDE) $(LDFLAGS)
OURS = $(CC) $(CFLAGS) -Wall -Wextra -Werror $(SHARED)
THEIRS = $(CXX) $(CXXFLAGS) -std=gnu++20 -w $(SHARED)

NETLINK = $(OUT)/node_modules/netlink/build/Release/netlink_binding.node
RAW_SOCKET = $(OUT)/node_modules/raw-socket/build/Release/raw.node

all: ours $(NETLINK) $(RAW_SOCKET)
ours: $(OUT)/dist/sockets.node $(OUT)/dist/bpf.node

$(OUT)/dist/sockets.node: native/addon/sockets.c
	mkdir -p $(@D)
	$(OURS) -o $@ $<

$(OUT)/dist/bpf.node: native/addon/bpf.c
	mkdir -p $(@D)
	$(OURS) -o $@ $< -lbpf

$(NETLINK): node_modules/netlink/src/binding.cc
	mkdir -p $(@D)
	$(THEIRS) -fexceptions -DNODE_GYP_MODULE_NAME=netlink_binding -Inode_modules/node-addon-api -o $@ $<

$(RAW_SOCKET): node_modules/raw-socket/src/raw.cc
	mkdir -p $(@D)
	$(THEIRS) -DNODE_GYP_MODULE_NAME=raw -Inode_modules/nan -o $@ $<
