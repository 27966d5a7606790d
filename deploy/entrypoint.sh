#!/bin/sh
# Numba ignores a cache that it cannot write to, and the root file system is read-only.
set -eu
mkdir -p "$NUMBA_CACHE_DIR"
cp -R "$WARM_KERNELS/." "$NUMBA_CACHE_DIR"
exec pathloom "$@"
