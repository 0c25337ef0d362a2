#!/bin/sh
# /var does not survive a reboot here.
export BRAID_CONFIG="${BRAID_CONFIG:-/etc/config/braid}"
export BRAID_STATE_DIR="${BRAID_STATE_DIR:-/etc/braid/state}"
export BRAID_SOCKET="${BRAID_SOCKET:-/var/run/braid/braid.sock}"
exec /usr/bin/node /usr/lib/braid/bin/braid.js "$@"
