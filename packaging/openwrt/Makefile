# `npm run package` puts this beside files/ and src/. src/ has the bundled JavaScript, the eBPF
# objects, which suit any little-endian target, and the sources of all four addons.
include $(TOPDIR)/rules.mk

PKG_NAME:=braid
PKG_VERSION:=@VERSION@
PKG_RELEASE:=1
PKG_LICENSE:=MIT
PKG_LICENSE_FILES:=copyright
PKG_BUILD_PARALLEL:=1
PKG_BUILD_FLAGS:=no-mips16

include $(INCLUDE_DIR)/package.mk

define Package/braid
  SECTION:=net
  CATEGORY:=Network
  SUBMENU:=Routing and Redirection
  TITLE:=Mesh routing over all radios at once
  DEPENDS:=@!BIG_ENDIAN +node +libbpf +libstdcpp +kmod-sched-bpf +kmod-sched-core +kmod-veth
endef

define Package/braid/description
  A routing daemon for mesh routers with several radios. It bundles the links
  to each neighbour, chooses channels with the mesh, and speaks OLSR.
endef

define Package/braid/conffiles
/etc/config/braid
/etc/braid/
endef

define Build/Compile
	$(MAKE) $(PKG_JOBS) -C $(PKG_BUILD_DIR) -f addons.mk OUT=tree \
		NODE_INCLUDE="$(STAGING_DIR)/usr/include/node" \
		CC="$(TARGET_CC)" CXX="$(TARGET_CXX)" \
		CFLAGS="$(TARGET_CFLAGS)" CXXFLAGS="$(TARGET_CXXFLAGS)" \
		CPPFLAGS="$(TARGET_CPPFLAGS)" LDFLAGS="$(TARGET_LDFLAGS)"
endef

# sstrip would take from the eBPF objects the sections that libbpf reads.
RSTRIP:=:

define Package/braid/install
	$(INSTALL_DIR) $(1)/usr/lib/braid $(1)/usr/bin $(1)/etc/init.d $(1)/etc/config $(1)/etc/braid
	$(CP) $(PKG_BUILD_DIR)/tree/. $(1)/usr/lib/braid/
	$(FIND) $(1)/usr/lib/braid -name '*.node' -exec $(TARGET_CROSS)strip --strip-unneeded {} +
	$(INSTALL_BIN) ./files/braid.sh $(1)/usr/bin/braid
	$(INSTALL_BIN) ./files/braid.init $(1)/etc/init.d/braid
	$(INSTALL_CONF) ./files/braid.config $(1)/etc/config/braid
endef

$(eval $(call BuildPackage,braid))
