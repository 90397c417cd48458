#!/bin/bash
# Builds the Dockerfile with no Docker engine, on a base made by debootstrap, and runs the demo and
# a worker from the result. It needs root, buildah and debootstrap.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export BUILDAH_ISOLATION=chroot
buildah() { command buildah --root "$work/store" --runroot "$work/run" --storage-driver vfs "$@"; }

debootstrap --variant=minbase --include=python3-venv,ca-certificates bookworm "$work/base" \
    ${MIRROR:+"$MIRROR"} >"$work/debootstrap.log"
# So that pip trusts what this machine trusts.
cp /etc/ssl/certs/ca-certificates.crt "$work/base/etc/ssl/certs/"
printf '[global]\ncert = /etc/ssl/certs/ca-certificates.crt\n' >"$work/base/etc/pip.conf"
base=$(buildah from scratch)
buildah add --quiet "$base" "$work/base" /
buildah config --env PATH=/usr/sbin:/usr/bin "$base"
buildah commit --quiet --rm "$base" csbewma-base

buildah build --quiet --format docker --build-arg BASE=localhost/csbewma-base --tag csbewma .
container=$(buildah from localhost/csbewma)
root=$(buildah mount "$container")
buildah run "$container" id -u | grep -x 10001

touch "$work/before"
buildah run "$container" csbewma demo --duration 40s | tee "$work/demo.log"
grep -q firing "$work/demo.log"

# With no broker the worker waits, and SIGTERM ends it with status 0.
printf 'kafka: {bootstrap_servers: "127.0.0.1:1"}\nmonitors: {m: {topics: [a], window: 1s, streams: {a: {median: 0}}}}\n' \
    >"$root/tmp/csbewma.yaml"
buildah run --env CSBEWMA_HTTP_HOST=127.0.0.1 --env CSBEWMA_HTTP_PORT=0 "$container" \
    timeout --preserve-status 10 csbewma run -c /tmp/csbewma.yaml

echo "Files written outside /data and /tmp:"
if find "$root" -type f -newer "$work/before" -not -path "$root/data/*" -not -path "$root/tmp/*" |
    grep .; then
    exit 1
fi
echo "none"
