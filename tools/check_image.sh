#!/usr/bin/env bash
# Builds the image with buildah, and has its server make a plan. It must have no kernel left to compile.
# With BASE=debian no registry is asked: mmdebstrap makes a base from Debian's own Python instead.
set -euo pipefail
cd "$(dirname "$0")/.."
export BUILDAH_ISOLATION=chroot
name=pathloom-check-$$
scratch=$(mktemp -d)
trap '{ buildah rm "$name" "$name-base"; buildah rmi "$name" "$name-base"; } &> /dev/null || true; rm -rf "$scratch"' EXIT

base=()
if [[ ${BASE:-} == debian ]]; then
  # It trusts the certificates that this machine trusts, so pip works behind the same proxy.
  mmdebstrap --quiet --variant=apt --include=python3-pip,python3-venv,python-is-python3 \
    --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/man/*' \
    --dpkgopt='path-exclude=/usr/share/locale/*' \
    --customize-hook='copy-in /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs' bookworm "$scratch/base.tar"
  buildah from --quiet --name "$name-base" scratch > /dev/null
  buildah add --quiet "$name-base" "$scratch/base.tar" /
  buildah config --env PATH=/usr/sbin:/usr/bin "$name-base"
  buildah commit --quiet "$name-base" "$name-base" > /dev/null
  base=(--from "localhost/$name-base" --pull-never)
  echo "The base took $SECONDS s."
fi

# Kernels are filed by their content and their CPU, so the build finds only those that it would compile itself.
kernels=${XDG_CACHE_HOME:-$HOME/.cache}/pathloom/kernels
mkdir -p "$kernels"
buildah build --quiet "${base[@]}" --volume "$kernels:/root/.cache/pathloom/kernels" \
  --file deploy/Dockerfile --tag "$name" . > /dev/null
echo "The image is built after $SECONDS s. It has $(buildah images --format '{{.Size}}' "$name")."

buildah from --quiet --pull-never --name "$name" "$name" > /dev/null
buildah run --volume "$PWD/examples:/examples:ro" "$name" -- bash -euo pipefail -s < tools/inside_image.sh
echo "The image has passed after $SECONDS s."
