#!/bin/sh
# Installs what the demo, the tests, the benchmarks or the packages need, then builds.
# usage: setup.sh demo|test|bench|package
set -eu
cd "$(dirname "$0")/.."

node_root=$(dirname "$(dirname "$(readlink -f "$(command -v node)")")")
missing=""
need_command() { PATH="$PATH:/usr/sbin:/sbin" command -v "$1" >/dev/null || missing="$missing $2"; }
need_file() { [ -e "$1" ] || missing="$missing $2"; }

need_command make make
need_command cc gcc
need_command g++ g++
need_command python3 python3
need_command clang clang
need_command ip iproute2
need_command iperf3 iperf3
need_command ping iputils-ping
need_file /usr/include/stdio.h libc6-dev
need_file /usr/include/bpf/libbpf.h libbpf-dev
need_file "$node_root/include/node/node_api.h" libnode-dev
if [ "$1" = test ]; then
  need_command tshark tshark
  need_command nft nftables
  need_command iptables-legacy iptables
  need_command tcpdump tcpdump
  need_command traceroute traceroute
  need_command ethtool ethtool
  need_command setpriv util-linux
  need_command qemu-system-x86_64 qemu-system-x86
  need_command depmod kmod
  need_command iw iw
  need_command lintian lintian
  need_command musl-gcc musl-tools
  need_command systemd-nspawn systemd-container
  need_command git git
  need_command ssh-keygen openssh-client
  need_command chromium chromium
  need_command busybox busybox
  need_command aria2c aria2
  need_command curl curl
  need_command openssl openssl
fi

if [ "$1" = bench ]; then
  need_command babeld babeld
  need_command mptcpize mptcpize
  need_command gtlsclient ngtcp2-client
  need_command gtlsserver ngtcp2-server
  need_command openssl openssl
  need_command aria2c aria2
  need_command nft nftables
fi

if [ "$1" = package ]; then
  need_command lintian lintian
  need_command qemu-arm qemu-user
  need_command x86_64-linux-gnu-g++ g++-x86-64-linux-gnu
  need_command aarch64-linux-gnu-g++ g++-aarch64-linux-gnu
  need_command arm-linux-gnueabihf-g++ g++-arm-linux-gnueabihf
fi

if [ -n "$missing" ]; then
  if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    echo "installing Debian packages:$missing"
    apt-get -qq update
    # shellcheck disable=SC2086 # one word for each package
    DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends $missing >/dev/null
  else
    echo "the lab needs these packages, which root can install:$missing"
  fi
fi

if [ ! -e node_modules/.package-lock.json ] || [ package-lock.json -nt node_modules/.package-lock.json ]; then
  npm ci --include=dev --ignore-scripts --no-audit --no-fund
fi
if [ -d node_modules/raw-socket ] && [ ! -e node_modules/raw-socket/build/Release/raw.node ]; then
  npm_config_nodedir="$node_root" npm rebuild raw-socket >/dev/null 2>&1 ||
    echo "raw-socket could not be built, so links to olsrd neighbours will not be measured"
fi
node scripts/build.js
