#!/bin/sh
# Runs the tests that use the addons with those built under ASan and UBSan, and builds them as usual again.
set -eu
cd "$(dirname "$0")/.."

reports=$(mktemp -d)
others=$(mktemp)
trap 'rm -r dist/*.node "$reports" "$others"; node scripts/build.js' EXIT
rm -f dist/*.node
CFLAGS="-O1 -g -fsanitize=address,undefined" node -e 'import("./scripts/native.js").then((native) => native.compileNativeParts(/node$/))' scripts/build.js

# The programs that the tests start get the sanitiser too. `ip` copies a string onto itself, and Node leaks at its exit.
echo interceptor_via_fun:print_route >"$others"
status=0
LD_PRELOAD=$(cc -print-file-name=libasan.so) ASAN_OPTIONS="detect_leaks=0:suppressions=$others:log_path=$reports/asan" \
  UBSAN_OPTIONS="log_path=$reports/ubsan" npx vitest run test/native test/system/kernel || status=$?
if [ -n "$(ls "$reports")" ]; then
  cat "$reports"/*
  status=1
fi
exit $status
