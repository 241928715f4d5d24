#!/bin/bash
# Builds the image with buildah and plays the demo in it, as the image's own user. It needs root, and no daemon.
# The base is made from Debian's packages, unless BASE names an image. Nothing is kept.
set -euo pipefail
cd "$(dirname "$0")/.."

need() { command -v "$1" >/dev/null || { echo "$1 is not installed (Debian: $1)" >&2; exit 2; }; }
need buildah
scratch=$(mktemp -d)
trap 'rm -rf --one-file-system "$scratch"' EXIT
# vfs and chroot work where overlays and cgroups do not, as inside another container.
export BUILDAH_ISOLATION=chroot
buildah() { command buildah --root "$scratch/images" --runroot "$scratch/run" --storage-driver vfs "$@"; }

if [ -z "${BASE:-}" ]; then
    need debootstrap
    BASE=localhost/dmm-monitor-base
    base=$(buildah from scratch)
    root=$(buildah mount "$base")
    debootstrap --variant=minbase --include=ca-certificates,python3,python3-venv,python3-dev \
        bookworm "$root" ${MIRROR:+"$MIRROR"}
    # So that pip reaches its index, and trusts it, as it does on this machine.
    for file in /etc/pip.conf /etc/ssl/certs/ca-certificates.crt; do
        [ ! -f "$file" ] || cp "$file" "$root$file"
    done
    buildah commit --rm --quiet "$base" "$BASE"
fi

# Docker's format, since OCI's has no HEALTHCHECK.
buildah bud --format docker --build-arg BASE="$BASE" --file deploy/Dockerfile --tag localhost/dmm-monitor .
image=$(buildah from localhost/dmm-monitor)
buildah run "$image" -- python3 -c '
import os, shutil
from monitor.engine import core
assert os.getuid() == 10104, "the image does not run as its own user"
assert core.__file__.endswith(".so"), "the engine is not compiled"
assert not shutil.which("gcc"), "the image holds a compiler"'
buildah run "$image" -- dmm-monitor demo --speed 0 --json --http 127.0.0.1:0 >"$scratch/alerts"
breaches=$(grep -c '"state":"open","kind":"breach"' "$scratch/alerts")
echo "The image builds, compiled, and its demo finds $breaches breaches as user 10104."
