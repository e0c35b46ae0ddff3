#!/usr/bin/env bash
# Make the images basinplan-stand-in-python and basinplan-stand-in-rust in buildah's storage, for a
# machine that cannot pull the Dockerfile's real bases. They are Debian bookworm with its Python,
# and the same with gcc and this machine's Rust. Needs root, debootstrap and rustc.
set -euo pipefail

root=$(mktemp -d)
trap 'rm -rf --one-file-system "$root"' EXIT
debootstrap --variant=minbase --include=ca-certificates,python3,python3-venv \
    bookworm "$root" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"}
chmod 755 "$root"
rm -f "$root"/var/cache/apt/archives/*.deb

image=$(buildah from scratch)
buildah copy "$image" "$root" /
buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$image"
# Behind a proxy with its own authority, pip and cargo must trust what this machine trusts.
if [[ -n ${SSL_CERT_FILE:-} ]]; then
    buildah copy "$image" "$SSL_CERT_FILE" /trusted.pem
    buildah config --env PIP_CERT=/trusted.pem --env CARGO_HTTP_CAINFO=/trusted.pem "$image"
fi
buildah commit "$image" basinplan-stand-in-python

buildah run "$image" -- sh -c \
    'apt-get update && apt-get install --yes --no-install-recommends gcc libc6-dev && apt-get clean'
for part in bin lib; do
    buildah copy "$image" "$(rustc --print sysroot)/$part" "/usr/local/$part"
done
buildah commit --rm "$image" basinplan-stand-in-rust
