#!/bin/sh
# Installs what the demo, the tests or the benchmarks need, then builds.
# usage: setup.sh demo|test|bench
set -eu
cd "$(dirname "$0")/.."

missing=""
need_command() { PATH="$PATH:/usr/sbin:/sbin" command -v "$1" >/dev/null || missing="$missing $2"; }
need_file() { [ -e "$1" ] || missing="$missing $2"; }

need_command make make
need_command cc gcc
need_command clang clang
need_command ip iproute2
need_command iperf3 iperf3
need_command ping iputils-ping
need_file /usr/include/stdio.h libc6-dev
need_file /usr/include/bpf/libbpf.h libbpf-dev
need_file "$(dirname "$(readlink -f "$(command -v node)")")/../include/node/node_api.h" libnode-dev
if [ "$1" = test ]; then
  need_command tshark tshark
  need_command setpriv util-linux
fi

if [ "$1" = bench ]; then
  need_command babeld babeld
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
node scripts/build.js
